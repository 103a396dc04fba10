package upgrade_test

import (
	"net/http"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

var (
	binding         = settings{BindPath: apptest.BindPath}
	boundByPassword = apptest.Who{User: "alice", Fresh: true, Bound: true}
	boundByCookie   = apptest.Who{User: "alice", Remembered: true, Bound: true}
)

// sharedFeatures has the scenarios about what this version and every release after the
// first both know. The versions swap places in them, and each begins on first.
var sharedFeatures = map[string]struct {
	settings settings
	scenario func(f *fleet, first, second version)
}{
	"the open-browser cookie": {scenario: func(f *fleet, first, second version) {
		b := f.logIn()
		f.turnTo(second)
		b.Get("/password", apptest.SameOrigin).Want(byPassword).WantNoCookies()
		delete(b.Jar, openCookie) // the browser quits, and keeps its session cookie
		b.Get("/account", apptest.SameOrigin).Want(byCookie).WantToken()
		f.turnTo(first)
		b.Get("/account", apptest.SameOrigin).Want(byCookie).WantNoCookies()
		f.wantExtraToLast(b)
	}},
	"the open-browser cookie after RevokeOthers": {scenario: func(f *fleet, first, second version) {
		b := f.logIn()
		f.turnTo(second)
		b.Post("/revoke-others", apptest.SameOrigin).Want(byPassword)
		f.turnTo(first)
		b.Get("/password", apptest.SameOrigin).Want(byPassword)
		delete(b.Jar, openCookie)
		b.Get("/account", apptest.SameOrigin).Want(byCookie).WantToken()
		f.wantExtraToLast(b)
	}},
	"a login's own MaxLifetime": {scenario: func(f *fleet, _, second version) {
		b := f.logInFor(time.Hour)
		end := f.WantLogins("alice", 1)[0].ExpiresAt
		f.wantExtraToLast(b)
		if got := f.WantLogins("alice", 1)[0].ExpiresAt; !got.Equal(end) {
			f.t.Fatalf("the rotations moved the login's end from %v to %v", end, got)
		}
		f.turnTo(second)
		b.Post("/revoke-others", apptest.SameOrigin).Want(byCookie)
		f.wantToEndAfter(b, end.Sub(f.Now()))
	}},
	"a login's own MaxLifetime after Reauthenticate": {scenario: func(f *fleet, _, second version) {
		b := f.logInFor(time.Hour)
		f.Advance(30 * time.Minute)
		f.turnTo(second)
		b.Post("/confirm", apptest.SameOrigin).Want(byPassword)
		f.wantToEndAfter(b, time.Hour)
	}},
	"a login without a password": {scenario: func(f *fleet, _, second version) {
		b := f.Browser()
		b.LoginWith("alice", middleware.LoginOptions{Remember: true, WithoutPassword: true}, apptest.SameOrigin)
		f.turnTo(second)
		b.Get("/account", apptest.SameOrigin).Want(byCookie).WantNoCookies()
		b.Post("/password", apptest.SameOrigin).WantStatus(http.StatusForbidden)
		f.wantExtraToLast(b)
	}},
	"SessionIdleTimeout": {settings: settings{SessionIdleTimeout: time.Hour}, scenario: func(f *fleet, first, second version) {
		b := f.Browser()
		b.Login("alice", false, apptest.SameOrigin)
		for _, v := range []version{second, first, second, first} { // each needs the activity that the other recorded
			f.Advance(40 * time.Minute)
			f.turnTo(v)
			b.Get("/account", apptest.SameOrigin).WantUser("alice")
		}
		f.Advance(2 * time.Hour)
		f.wantSignedOut(b)
	}},
	"a bound login": {settings: binding, scenario: func(f *fleet, first, second version) {
		b := f.Browser()
		key := b.Bind(b.Login("alice", true, apptest.SameOrigin))
		f.turnTo(second)
		b.Get("/password", apptest.SameOrigin).Want(boundByPassword)
		f.wantExtraToLast(b)

		f.Advance(time.Hour) // the proof has expired
		f.wantSignedOut(b)
		f.turnTo(second)
		b.Refresh(key).WantStatus(http.StatusOK)
		f.turnTo(first)
		b.Get("/account").Want(boundByCookie)
	}},
	"each step of binding on the other version": {settings: binding, scenario: func(f *fleet, first, second version) {
		b, key := f.Browser(), apptest.NewKey()
		offer := b.Login("alice", true, apptest.SameOrigin)
		f.turnTo(second)
		b.Register(key, offer).WantStatus(http.StatusOK)
		f.turnTo(first)
		challenge := b.Post(apptest.BindPath, apptest.Refreshing(b.DeviceID())).WantStatus(http.StatusForbidden).Challenge()
		f.turnTo(second)
		b.Post(apptest.BindPath, apptest.Refreshing(b.DeviceID()), apptest.Answering(key.Sign(challenge, false))).WantStatus(http.StatusOK)
		f.turnTo(first)
		b.Get("/password", apptest.SameOrigin).Want(boundByPassword)

		f.Advance(apptest.PastGrace)
		withoutProof := b.Copy()
		delete(withoutProof.Jar, b.ProofCookie())
		f.wantSignedOut(withoutProof)
		f.wantRemembered(b)
	}},
	"a bound login after RevokeOthers": {settings: binding, scenario: func(f *fleet, first, second version) {
		b, phone := f.Browser(), f.logIn()
		key := b.Bind(b.Login("alice", true, apptest.SameOrigin))
		f.Advance(apptest.PastGrace)
		copied := b.Copy()
		f.turnTo(second)
		b.Post("/revoke-others", apptest.SameOrigin).Want(boundByPassword)
		f.turnTo(first)
		b.Get("/password", apptest.SameOrigin).Want(boundByPassword)
		f.wantSignedOut(phone)
		f.wantSignedOut(copied)

		f.Advance(time.Hour)
		f.turnTo(first)
		b.Refresh(key).WantStatus(http.StatusOK)
		f.wantExtraToLast(b)
	}},
}

// logInFor is logIn for a login with a lifetime of its own.
func (f *fleet) logInFor(lifetime time.Duration) *apptest.Browser {
	f.t.Helper()
	b := f.Browser()
	b.LoginWith("alice", middleware.LoginOptions{Remember: true, MaxLifetime: lifetime}, apptest.SameOrigin).Want(byPassword)
	return b
}

// wantToEndAfter checks that both versions serve the browser until shortly before left
// has passed, and that neither does afterwards, even if the browser keeps its cookies.
func (f *fleet) wantToEndAfter(b *apptest.Browser, left time.Duration) {
	f.t.Helper()
	f.Advance(left - time.Minute)
	for _, v := range []version{released, current} {
		f.turnTo(v)
		b.Get("/account", apptest.SameOrigin).WantUser("alice")
	}
	kept := apptest.Header("Cookie", b.Header(f.Now()))
	f.Advance(time.Minute)
	for _, v := range []version{released, current} {
		f.turnTo(v)
		b.Fetch("/account", apptest.SameOrigin, kept).WantSignedOut()
	}
}
