package simulation

import (
	"fmt"
	"net/http"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

func (w *world) failf(f *flight, format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("%s (%s %s from %s, login %v)", fmt.Sprintf(format, args...), f.kind.method, f.kind.path, f.from.name, f.login)
}

func (l *login) String() string { return fmt.Sprintf("%.8s %+v", l.id, l.terms) }

// checkStep checks what a request has done since it last stopped.
func (w *world) checkStep(f *flight) {
	if f.panicked != "" {
		w.failf(f, "PANIC: %s", f.panicked)
	}
	if f.wrote != nil {
		w.checkWrite(f.wrote)
	}
	if f.commitIsDue {
		w.commitLate(func(change *write) bool { return change.by == f })
	}
	for _, event := range f.events {
		w.checkEvent(f, event)
	}
	f.wrote, f.events, f.commitIsDue = nil, nil, false
	if f.stage != answered {
		return
	}

	r := f.response
	w.logf("%s %s from %s (login %v, generation %d, sent %v ago, fault %t): %d %+v, %d cookies",
		f.kind.method, f.kind.path, f.from.name, f.login, f.token.Generation(), w.now.Sub(f.sentAt), f.faulted, r.Status, r.Who, len(r.Cookies))
	// A browser that could not get a proof is told to try again later, and so is a logout that it may not make.
	unproven := (f.skipped || f.logsOut()) && f.mayLackProof()
	if r.Status >= http.StatusInternalServerError && !f.faulted && (r.Status != http.StatusServiceUnavailable || !unproven && !w.mayCross(f)) {
		w.failf(f, "status %d without a fault: %s", r.Status, r.Body)
	}
	if r.Status == http.StatusNotFound { // the middleware has served it as an ordinary request
		w.count("a registration met 404", f.kind.registers)
		if !f.kind.registers {
			f.unknownRefresh = f.kind.keyOf
		}
		f.kind.keyOf = nil
	}
	if f.kind.keyOf != nil {
		w.checkBindingAnswer(f)
	} else {
		w.checkAnswer(f)
	}
}

func (w *world) checkAnswer(f *flight) {
	r, l := f.response, f.login
	if f.made != nil && r.Status == http.StatusOK {
		l = f.made
		if f.login != nil && !f.login.goneAt.IsZero() && !f.faulted {
			f.noteReplaced() // a Login does that for a token that was dead already, too
		}
	}
	if f.renewal > 0 && r.Status == http.StatusOK {
		w.noteRenewal(f)
	}
	byCookie := r.User != "" && f.kind.terms.user == ""
	switch {
	case r.User != "" && (l == nil || r.User != l.user):
		w.failf(f, "WRONG USER: served as %s", r.User)
	case r.Note != "" && r.Note != r.User:
		w.failf(f, "LEAK: %q was shown the session of %s", r.User, r.Note)
	case byCookie && f.dead:
		w.failf(f, "REVOKED BUT SERVED")
	case byCookie && f.expired:
		w.failf(f, "EXPIRED BUT SERVED")
	case byCookie && f.bound && f.proof == nil, r.Bound && f.proof == nil:
		w.failf(f, "NO PROOF BUT SERVED")
	case byCookie && !l.Remember && (f.from.lacksSession || l.madeOn.sessionKeys != f.instance.sessionKeys):
		w.failf(f, "NO SESSION BUT SERVED")
	}
	w.checkSessionKey(f)
	w.checkCrossing(f)
	w.checkData(f)
	w.checkOffer(f, l)
	if r.User != "" {
		w.checkFreshness(f, l)
		w.checkNothingDropped(f)
		if l.Remember {
			l.askedAt = w.now // a slow handler's token counts from when it leaves
		}
	}
	w.countLifetimes(f)

	if f.from.thief != honest {
		w.checkThief(f)
	} else {
		w.checkOwnerServed(f, l)
		w.checkRevocation(f)
	}
}

// gavePassword reports whether the request has begun a login with a password.
func (f *flight) gavePassword() bool {
	return f.made != nil && !f.is(revokeOthers) && !f.made.WithoutPassword
}

// checkFreshness checks a request that was served as l.
func (w *world) checkFreshness(f *flight, l *login) {
	r := f.response
	mayHavePassword := !l.WithoutPassword && (f.gavePassword() || f.before.passwordSession)
	recent := w.now.Sub(l.beganAt) < freshFor-slack
	stillFresh := f.before.mustBeFresh && f.before.login == l && recent && !l.stolen && l.renewals == 0 && !w.switchedSince(l)
	switch {
	case r.Fresh && (r.Remembered || !mayHavePassword || f.arrived.Sub(l.beganAt) > freshFor+slack):
		w.failf(f, "FRESH without a recent password")
	case !r.Remembered && !mayHavePassword:
		w.failf(f, "FRESH session: it had no password, and is not flagged as remembered")
	case !r.Fresh && (f.gavePassword() || stillFresh && !f.replacedMeanwhile()):
		w.failf(f, "STALE just after the password")
	}
	w.count("still fresh", stillFresh)
	w.count("reopened within FreshFor", f.before.quitWithPassword && recent && f.made == nil)
	w.count("served without a password", l.WithoutPassword)
}

// replacedMeanwhile reports whether another request has ended the login or deleted
// its session, or the browser has been reopened since and has got a new session key.
func (f *flight) replacedMeanwhile() bool {
	return !f.login.goneAt.IsZero() || f.login.sessionDeleted || f.instance.sessionKeys && f.lost && f.token.Generation() < f.login.row.Generation
}

// checkOwnerServed checks that an honest browser is let in. l is its login after the request.
func (w *world) checkOwnerServed(f *flight, l *login) {
	r, had := f.response, f.before.login
	if r.User == "" {
		if f.nearItsEnd && !f.faulted {
			f.login.ranOut = true
		}
		entitled := w.alive(had) && !f.kind.tokenless && !f.faulted && !f.logsOut()
		if entitled && !f.mayLackProof() && !w.missedNewSession(f) && !f.overtakenByThief() {
			w.failf(f, "SIGNED OUT: status %d", r.Status)
		}
		if entitled && f.proof != nil && f.proof == f.before.refusedProof && !w.missedNewSession(f) {
			w.failf(f, "SIGNED OUT again: the browser has kept a proof that was refused")
		}
		return
	}
	if !f.kind.upgrade {
		l.usedAt = later(l.usedAt, f.arrived)
	}
	if !f.faulted {
		l.activeAt = later(l.activeAt, f.arrived)
	}
	if c := r.Cookie(apptest.TokenCookie); c != nil && c.MaxAge > 0 && w.now.Add(time.Duration(c.MaxAge)*time.Second).Before(w.promisedUntil(l)) {
		w.failf(f, "SIGNED OUT: the token cookie lasts only %d s", c.MaxAge)
	}
	w.count("bound and served after a long delay", f.bound && f.arrived.Sub(f.sentAt) > grace && f.token.Generation() < l.row.Generation)
}

// overtakenByThief reports whether a thief may have got a newer token while a sensitive call
// was under way. That call looks again and refuses; the next request raises the alarm.
func (f *flight) overtakenByThief() bool {
	return (f.kind.byPerson || f.kind.setsData) && f.login.stolen && !f.excused() && f.token.Generation() < f.login.row.Generation
}

// missedNewSession reports whether RevokeOthers has deleted the session that an unticked
// login needs, and its response with the new one has not reached the browser. A logout that
// has failed in the store deletes that session too.
func (w *world) missedNewSession(f *flight) bool {
	l := f.before.login
	return (w.serverSideSessions || w.sessionKeys) && !l.Remember && (l.renewals != f.before.renewals || l.sessionDeleted)
}

func (w *world) countLifetimes(f *flight) {
	l, served := f.login, f.response.User != ""
	if l == nil || f.kind.byPerson || !l.goneAt.IsZero() {
		return
	}
	left := l.lastDay().Sub(f.arrived)
	own := l.MaxLifetime != 0 && l.lastDay().Equal(l.beganAt.Add(l.MaxLifetime))
	idles := !l.Remember && w.config.SessionIdleTimeout > 0
	w.count("served just before its own lifetime ends", own && served && left < time.Minute)
	w.count("refused after its own lifetime", own && f.expired && left < 0)
	w.count("kept alive by activity", idles && served && f.arrived.Sub(l.beganAt) > sessionIdleTimeout+slack)
	w.count("refused when idle", idles && f.expired && left > 0)
}

// checkRevocation checks that a revocation that reported success has happened,
// and makes it binding at once: all instances are in one process.
func (w *world) checkRevocation(f *flight) {
	if f.response.Status >= http.StatusBadRequest || f.login == nil || !f.kind.byPerson {
		return
	}
	// Without a proof, an outdated token is no better than a thief's copy, and ends nothing.
	// If the browser shows that it has the key, though, a logout must not pass for a success.
	outdated := f.token.Generation() < f.login.row.Generation && (f.proof == nil && !f.skipped || !f.logsOut())
	if f.mayLackProof() && (outdated || w.mayHaveExpired(f.login)) && !f.is(revokeOthers) {
		return
	}
	ended := []*login{f.login}
	// A logout can speak for the user only if its own login was still there for it to end.
	if f.is(revokeOthers) || f.is(logOut) && f.login.endedBy == f && !f.mayAlarm() && !w.mayHaveExpired(f.login) {
		ended = f.earlier
	}
	for _, l := range ended {
		renewed := l == f.login && f.renewal > 0
		if l.goneAt.IsZero() && !renewed {
			w.failf(f, "NOT REVOKED: %v", l)
		}
		if l.endedBy == f {
			l.deadAt = w.now
		}
	}
}

// checkLoginKept checks what an ordinary response has done to a browser whose login is alive.
func (w *world) checkLoginKept(f *flight) {
	b := f.from
	overtaken, setsSession := f.before.login != b.login, f.response.Cookie(apptest.SessionCookie) != nil
	switch renewed := f.before.renewals != b.renewals; {
	case w.loginOf(b.jar) != b.login:
		if !overtaken || !f.mayTakeTheToken() {
			w.failf(f, "SIGNED OUT: the response took the browser's token")
		}
		w.seen["an older response took the token"]++
		b.login = nil
	case setsSession && (overtaken || renewed && (f.response.User == "" || w.serverSideSessions)):
		if !f.mayTakeTheSession() {
			w.failf(f, "SIGNED OUT: the response took the browser's session")
		}
		if !b.login.Remember {
			w.seen["an older response took an unticked session"]++
			b.login = nil
		}
	}
}

// No server can stop a response that left before it could know of a newer login.
// With the token, that is a restore or a prompt page that clears a dead one.
// checkCrossing holds a page to more if it could know.
func (f *flight) mayTakeTheToken() bool {
	if f.response.User == "" && !f.admitted {
		return f.kind.navigates && !f.late
	}
	return !f.warned || f.faulted
}

// With the session, it is a restore or any Save by a handler. A request that is
// signed out has no login whose end could warn it, except as checkCrossing demands.
func (f *flight) mayTakeTheSession() bool {
	if f.response.User == "" && !f.admitted {
		return f.kind.saves
	}
	return !f.warned || f.faulted
}
