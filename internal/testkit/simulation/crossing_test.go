package simulation

import (
	"net/http"
	"slices"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

// This file is about requests that cross a new login: they carry a token that Reauthenticate,
// RevokeOthers or a second Login is replacing.

const (
	// For crossingPeriod a browser with a replaced token is told to try again, and for
	// sparedPeriod no page clears that token.
	crossingPeriod = 10 * time.Second
	sparedPeriod   = crossingPeriod + grace
)

// A replacement is what the model knows about the attempts to replace a login's token.
type replacement struct {
	// attempts holds every request that has tried.
	attempts []*flight
	// replacedBy is the last one that succeeded, unless a fault may have kept it from leaving a note.
	replacedBy *flight
	// renewedAs is the generation of the last renewal's token.
	renewedAs int64
}

func (f *flight) replaces() bool { return f.kind.byPerson && !f.logsOut() && f.login != nil }

// noteReplaced records that f has put an end to the token that it showed.
func (f *flight) noteReplaced() {
	if f.login.replacedBy = nil; !f.faulted {
		f.login.replacedBy = f
	}
}

// replacer returns the request that has surely replaced f's token, or nil.
func (w *world) replacer(f *flight) *flight {
	l := f.login
	if l == nil || l.replacedBy == nil {
		return nil
	}
	if l.replacedBy.renewal > 0 && (!w.alive(l) || f.token.Generation() >= l.renewedAs) {
		return nil
	}
	return l.replacedBy
}

// fromScript reports whether nothing about the request suggests a browser.
func (f *flight) fromScript() bool { return f.from.script && len(f.kind.edits) == 0 }

// mayCross reports whether f may be told to try again because of a new login. A logout also
// looks at the login of its session, which may be an earlier one of that browser.
func (w *world) mayCross(f *flight) bool {
	recent := func(attempt *flight) bool { return f.arrived.Sub(attempt.arrived) < crossingPeriod+slack }
	return !f.fromScript() && slices.ContainsFunc(w.logins, func(l *login) bool {
		shown := l == f.login || f.logsOut() && l.madeIn == f.from
		return shown && (!l.goneAt.IsZero() || l.renewals > 0) && slices.ContainsFunc(l.attempts, recent)
	})
}

// checkCrossing checks what a request is told that was refused because its token is replaced.
func (w *world) checkCrossing(f *flight) {
	r, l, by := f.response, f.login, w.replacer(f)
	if by == nil || r.User != "" || f.faulted || f.logsOut() || f.kind.terms.user != "" {
		return
	}
	// If the token was replaced only after the request had arrived, there must be no other reason.
	onlyReason := f.before.login == l && !f.admitted && !l.stolen && !l.sessionDeleted && l.signedAt.IsZero() && l.endedBy == by && !w.mayHaveExpired(l)
	if by != f.replacedOnArrival && !onlyReason {
		return
	}
	age := f.arrived.Sub(by.arrived) + maxSkew
	if len(l.attempts) > 1 {
		age += maxStoreTime // the note may be that of an attempt that ran beside it
	}
	atGuard := f.is(fetch) && !f.admitted
	guarded := atGuard || f.kind.byPerson && !l.goneAt.IsZero()

	switch {
	case f.fromScript():
		if guarded && r.Status != http.StatusUnauthorized {
			w.failf(f, "CROSSING: a script got %d", r.Status)
		}
		w.count("a script crossed a new login", guarded && age < crossingPeriod)
	case age < crossingPeriod && !f.from.script:
		if guarded && r.Status != http.StatusServiceUnavailable || atGuard && r.Header.Get("Retry-After") == "" {
			w.failf(f, "CROSSING: a browser got %d, and was not told to try again", r.Status)
		}
		for _, c := range r.Cookies {
			if c.Name != proofCookie(l) { // clearing a dead proof costs one refresh
				w.failf(f, "CROSSING: the response changes the cookie %s", c.Name)
			}
		}
		w.count("a poll crossed a new login", atGuard)
		w.count("a page crossed a new login", f.kind.navigates)
		w.count("a Save crossed a new login", f.kind.saves && !f.instance.sessionKeys)
		w.count("a request crossed a renewal", by.renewal > 0)
		w.count("a request crossed on another instance", f.instance != by.instance)
	case age < sparedPeriod:
		if r.Cookie(apptest.TokenCookie) != nil {
			w.failf(f, "CROSSING: the response clears a token that was replaced %v ago", age)
		}
		w.count("a page came long after a new login", f.kind.navigates && age > crossingPeriod+2*maxSkew)
	}
}

// cross has other tabs send requests while the person gets a new login.
func (w *world) cross(b *browser) {
	if !w.alive(b.login) || w.personIsBusy(b) {
		return
	}
	var person *flight
	if pick(w, "a second Login", false, false, true) {
		person = w.logIn(b)
	} else {
		person = w.send(b, pick(w, "kind", confirm, revokeOthers))
	}
	tab := func() *flight { return w.send(b, pick(w, "kind", fetch, fetch, page, page, note, socket, setData)) }
	tabs := []*flight{tab()}
	if pick(w, "one tab is there first", false, true) {
		w.step(tabs[0])
	}
	w.runUntil(person, answered)
	if pick(w, "one tab is answered first", false, true) {
		w.finish(tab())
	}
	tabs = append(tabs, tab())
	w.finish(person)
	w.wait(pick(w, "time", 0, 0, 0, time.Second, crossingPeriod/2, maxDelay))
	for _, f := range tabs {
		w.finish(f)
	}
}
