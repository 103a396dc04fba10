package simulation

import (
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// This file checks what requests write: who may delete a login, that each alarm is right and
// none is missing, and that no token or acknowledgement is dropped.

// checkWrite brings the model up to date with a write that has just applied.
func (w *world) checkWrite(change *write) {
	rows := map[uuid.UUID]bool{}
	for _, user := range []string{"alice", "bob", "mallory"} {
		stored, _ := w.store.List(w.t.Context(), user)
		for _, row := range stored {
			rows[row.ID] = true
			l := w.loginByID(row.ID)
			if l == nil {
				l = w.newLogin(change.by, row.ID)
				l.ranOut = change.late // no browser gets its token, and its time may be up already
			} else if row.Version != l.row.Version {
				w.noteUpdate(change, l, row)
			}
			l.row = row
		}
	}
	for _, l := range w.logins {
		if !rows[l.id] && l.goneAt.IsZero() {
			w.checkDeletion(change, l)
		}
	}
}

func (w *world) noteUpdate(change *write, l *login, row storage.Login) {
	switch f := change.by; {
	case change.setsData:
		l.addData(f, w.now)
	case row.Generation == l.row.Generation:
		w.count("a ticked login's activity was recorded", l.Remember && !change.inHandler && f.kind.keyOf == nil && l.row.Pending == 0)
	case row.PreviousHash == [32]byte{}:
		l.renewals++
		f.renewal, l.renewedAs = l.renewals, row.Generation
		f.noteReplaced()
	default:
		f.issued, l.issuers = row.Generation, append(l.issuers, f)
		w.count("a reissue was postponed", change.inHandler)
	}
}

// checkDeletion checks that a request was entitled to delete l.
func (w *world) checkDeletion(change *write, l *login) {
	f := change.by
	l.goneAt, l.deadAt, l.endedBy = w.now, w.now.Add(recheck), f
	if l == f.login && f.replaces() && f.made != nil {
		f.noteReplaced()
	}
	// Before the handler, nothing but an alarm ends a login.
	l.needsAlarm = !change.inHandler
	w.count("an alarm's deletion got no answer", l.needsAlarm && f.faulted)
	switch {
	case w.mayHaveExpired(l):
	case change.inHandler && f.kind.byPerson && (l == f.login || l.madeIn == f.from):
	case change.inHandler && (f.is(logOut) || f.is(revokeOthers)) && f.login != nil && l.user == f.login.user:
	case l == f.login && f.mayAlarm():
	default:
		w.failf(f, "SIGNED OUT: deleted the honest login %v", l)
	}
}

func (w *world) checkEvent(f *flight, event middleware.EventKind) {
	w.seen[string(event)]++
	if event != middleware.EventTheft && event != middleware.EventNeverAcknowledged {
		return
	}
	if !f.mayAlarm() || event == middleware.EventTheft && !f.login.stolen {
		w.failf(f, "FALSE ALARM: %s", event)
	}
	f.login.alarmed = true
}

// checkAlarms runs when no request is under way.
func (w *world) checkAlarms() {
	for _, l := range w.logins {
		if l.needsAlarm && !l.alarmed {
			w.failf(l.endedBy, "ALARM LOST: the login has ended, and the app was not told")
		}
	}
}

// lostTooMany reports whether lostInARow tokens never came back. Only the first few of them may
// have stayed on the server, because their write got no answer or their handler was slow.
func (f *flight) lostTooMany() bool {
	stored, left := 0, 0
	for _, issuer := range f.login.issuers {
		if issuer.issued <= f.token.Generation() {
			continue
		}
		if stored++; issuer.stage == inStore || issuer.sentToken() {
			left++
		}
	}
	return stored >= lostInARow && left >= lostInARow-countedUnsent
}

func (f *flight) sentToken() bool {
	if f.response == nil {
		return false
	}
	c := f.response.Cookie(apptest.TokenCookie)
	return c != nil && c.Value != ""
}

// excused reports whether binding rules out an alarm: the instance demands a proof, or the
// request comes from the device and says so.
func (f *flight) excused() bool {
	return f.bound || f.from.thief == honest && f.afterFirstProof && (f.proof != nil || f.skipped)
}

// mayAlarm reports whether the request may look like theft.
func (f *flight) mayAlarm() bool { return !f.excused() && (f.login.stolen || f.lostTooMany()) }

// checkNothingDropped checks a request that was served. Only a fault or a newer token may cost it
// its token or its acknowledgement, and no other write that came between.
func (w *world) checkNothingDropped(f *flight) {
	l := f.login
	if l == nil || f.faulted || f.kind.byPerson || !l.goneAt.IsZero() {
		return
	}
	dataCameBetween := len(l.data) > f.dataOnArrival+1
	if f.issued == l.row.Generation {
		if !f.sentToken() {
			w.failf(f, "TOKEN DROPPED: it is the newest, and was not sent")
		}
		w.count("a late token left after a write of data", f.late && dataCameBetween)
	}
	saved := w.config.AcknowledgeAfter == 0 || f.arrived.Sub(l.row.RotatedAt) >= w.config.AcknowledgeAfter+maxSkew
	// A handshake that is due for a rotation writes nothing.
	if f.token.Generation() == l.row.Generation && saved && !f.kind.upgrade {
		if l.row.Pending > 0 {
			w.failf(f, "ACKNOWLEDGEMENT DROPPED: the previous token stays good")
		}
		w.count("an acknowledgement raced a write of data", f.acknowledges && dataCameBetween && !f.kind.setsData)
	}
}
