package simulation

import (
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

type browser struct {
	name string
	jar  apptest.Jar
	belief
	// script says that the client sends no Sec-Fetch-Site.
	script bool
	// unsaved holds what the disk may still have in place of the jar, oldest first.
	unsaved []snapshot

	canBind bool
	device

	thief    habit
	copiedAt time.Time
	// lacksSession says that a thief has not copied the session of the token's login.
	lacksSession bool
}

// A belief is what a person may expect of their browser.
type belief struct {
	// login is the one that they have reason to think they have.
	login *login
	// renewals is the last renewal of that login whose response they got.
	renewals int
	// passwordSession says that the jar may hold a session that a password began since
	// the browser was opened. mustBeFresh says that it surely does.
	passwordSession, mustBeFresh bool
	// quitWithPassword says that the jar may hold such a session from before it was opened.
	quitWithPassword bool
	// refusedProof is a proof whose refusal has reached the browser, which must then refresh.
	refusedProof *proof
	// dataVersion is the newest version of the data of dataOf that they have set.
	dataOf      *login
	dataVersion int
}

// A snapshot is a browser as it was until a response changed its cookies.
type snapshot struct {
	until time.Time
	jar   apptest.Jar
	belief
}

// land gives the response to the browser, and checks that it keeps its login.
func (w *world) land(f *flight) {
	b, r := f.from, f.response
	if f.lost || f.kind.upgrade {
		return
	}
	w.logf("%s gets the answer to %s", b.name, f.kind.path)
	if b.thief != honest {
		b.jar.Receive(r.Cookies, w.now)
		keepForEver(b.jar)
		return
	}
	if len(r.Cookies) > 0 {
		b.unsaved = append(b.unsaved, snapshot{w.now, maps.Clone(b.jar), b.belief})
		b.jar.Receive(r.Cookies, w.now)
	}
	if r.Cookie(apptest.SessionCookie) != nil {
		b.quitWithPassword = false
	}
	if slices.ContainsFunc(r.Cookies, func(c *http.Cookie) bool { return c.Name != changedCookie }) && f.kind.keyOf == nil {
		b.mustBeFresh = false
	}

	switch {
	case f.kind.keyOf != nil:
	case f.logsOut():
		b.login = nil
	case f.renewal > 0 && r.Status == http.StatusOK:
		b.login, b.renewals = f.login, f.renewal
	case f.made != nil && r.Status == http.StatusOK:
		b.login, b.renewals = f.made, 0
		b.mustBeFresh = f.gavePassword()
		b.passwordSession = b.passwordSession || f.gavePassword()
	case w.alive(b.login):
		w.checkLoginKept(f)
	}
	b.dataLands(f)
	w.deviceLands(f)
}

// restart quits the browser and opens it again. The session cookie has a lifetime of its
// own, so it often survives. Nothing is promised about a script that keeps it.
func (w *world) restart(b *browser, keepSession bool) {
	if keepSession = keepSession && !b.script; keepSession {
		b.jar.Reopen()
	} else {
		b.jar.Restart()
	}
	b.quitWithPassword = keepSession && (b.mustBeFresh || b.quitWithPassword)
	b.passwordSession, b.mustBeFresh, b.unsaved = false, false, nil
	if b.login != nil && !b.login.Remember {
		b.login = nil
	}
	for _, f := range w.flightsThat(func(f *flight) bool { return f.from == b }) {
		f.lost = true
		if f.stage == sent && f.maxDelay == maxDelay { // it had left the browser, and is not held up for ever
			w.step(f)
		}
	}
}

// kill restarts a browser without its latest cookies, where that is promised to be
// harmless: with AcknowledgeAfter, and for a bound login. If the cookies came from
// Login, Reauthenticate or RevokeOthers, it is as if that response had been lost.
func (w *world) kill(b *browser) {
	onDisk := slices.DeleteFunc(b.unsaved, func(s snapshot) bool {
		l := w.loginOf(s.jar)
		return w.now.Sub(s.until) > maxUnsaved || l == nil || w.config.AcknowledgeAfter == 0 && !w.surelyBound(l)
	})
	if len(onDisk) > 0 {
		s := pick(w, "on disk", onDisk...)
		lostToken := s.login == b.login && w.alive(s.login) && s.login.Remember && tokenOf(s.jar).Generation() < tokenOf(b.jar).Generation()
		w.count("killed with AcknowledgeAfter", lostToken && !w.surelyBound(s.login))
		w.count("killed while bound", lostToken && w.config.AcknowledgeAfter == 0)
		w.logf("%s falls back to its cookies of %v ago", b.name, w.now.Sub(s.until))
		b.jar, b.belief = s.jar, s.belief
	}
	w.restart(b, pick(w, "keep the session", false, true))
	w.wait(maxStoreTime + time.Second) // it takes a moment to start again
}
