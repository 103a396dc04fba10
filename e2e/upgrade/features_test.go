package upgrade_test

import (
	"bytes"
	"net/http"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// newFeatures has the scenarios about what the first release does not know.
var newFeatures = map[string]scenario{
	"the open-browser cookie": {story: func(f *fleet) {
		b := f.logIn()
		if _, ok := b.Jar[openCookie]; !ok {
			f.t.Fatal("the login set no open-browser cookie")
		}
		delete(b.Jar, openCookie) // the browser quits, and keeps its session cookie
		f.turnTo(released)
		b.Get("/account", apptest.SameOrigin).Want(byPassword)
		f.turnTo(current)
		b.Get("/account", apptest.SameOrigin).Want(byCookie).WantToken()
		f.turnTo(released)
		b.Get("/account", apptest.SameOrigin).Want(byCookie).WantNoToken()
		f.wantExtraToLast(b)
	}},
	"the open-browser cookie after a RevokeOthers on the released version": {story: func(f *fleet) {
		b := f.logIn()
		f.turnTo(released)
		b.Post("/revoke-others", apptest.SameOrigin).Want(byPassword)
		delete(b.Jar, openCookie)
		f.turnTo(current)
		b.Get("/account", apptest.SameOrigin).Want(byCookie).WantToken()
		f.wantExtraToLast(b)
	}},
	"a login from the released version needs no open-browser cookie": {story: func(f *fleet) {
		f.turnTo(released)
		b := f.logIn()
		if _, ok := b.Jar[openCookie]; ok {
			f.t.Fatal("the released version set an open-browser cookie, so it is not the released version")
		}
		f.turnTo(current)
		b.Get("/password", apptest.SameOrigin).Want(byPassword).WantNoCookies()
	}},
	"a login's own MaxLifetime": {story: func(f *fleet) {
		b := f.Browser()
		b.LoginWith("alice", middleware.LoginOptions{Remember: true, MaxLifetime: time.Hour}, apptest.SameOrigin)
		f.wantExtraToLast(b)
		b.Restart()
		f.Advance(apptest.PastGrace)
		f.turnTo(released) // which gives the row and the cookie the usual 30 days
		b.Get("/account").Want(byCookie).WantToken()
		f.Advance(time.Hour)
		f.turnTo(current)
		b.Get("/account").WantSignedOut()
	}},
	"a login without a password": {story: func(f *fleet) {
		b := f.Browser()
		b.LoginWith("alice", middleware.LoginOptions{Remember: true, WithoutPassword: true}, apptest.SameOrigin)
		f.turnTo(released)
		b.Get("/account").Want(byCookie).WantNoCookies()
		b.Post("/password").WantStatus(http.StatusForbidden)
		f.wantExtraToLast(b)
	}},
	"SessionIdleTimeout": {settings: settings{SessionIdleTimeout: time.Hour}, story: func(f *fleet) {
		for _, origin := range []version{released, current} {
			b := f.Browser()
			f.turnTo(origin)
			b.Login("alice", false, apptest.SameOrigin)
			for range 3 {
				f.Advance(40 * time.Minute)
				for _, v := range []version{current, released} {
					f.turnTo(v)
					b.Get("/account").WantUser("alice")
				}
			}
			f.Advance(2 * time.Hour)
			f.turnTo(current)
			b.Get("/account").WantSignedOut()
		}
	}},
	"AcknowledgeAfter": {settings: settings{AcknowledgeAfter: 45 * time.Second}, story: func(f *fleet) {
		b := f.logIn()
		b.Restart()
		onDisk := b.Copy()
		b.Get("/account").WantToken()
		b.Get("/account").Want(byCookie)
		f.Advance(apptest.PastGrace)
		f.turnTo(released)
		onDisk.Get("/account").Want(byCookie).WantToken()
		f.wantEvents(middleware.EventReissue, 1)
		f.wantExtraToLast(onDisk)
	}},
	"an offer of binding that the browser ignores": {settings: settings{BindPath: apptest.BindPath}, story: func(f *fleet) {
		b := f.logIn()
		f.turnTo(released)
		b.Post("/revoke-others", apptest.SameOrigin).Want(byPassword)
		f.wantExtraToLast(b)
	}},
	"a bound login": {settings: settings{BindPath: apptest.BindPath}, story: func(f *fleet) {
		b := f.Browser()
		key := b.Bind(b.Login("alice", true, apptest.SameOrigin))
		f.wantExtraToLast(b)

		f.Advance(time.Hour)
		f.turnTo(released) // which asks for no proof
		b.Get("/account").Want(byCookie)
		f.turnTo(current)
		b.Get("/account").WantSignedOut()
		b.Refresh(key).WantStatus(http.StatusOK)
		b.Get("/account").Want(apptest.Who{User: "alice", Remembered: true, Bound: true})
	}},
	"a bound login after a RevokeOthers on the released version": {settings: settings{BindPath: apptest.BindPath}, story: func(f *fleet) {
		b := f.Browser()
		b.Bind(b.Login("alice", true, apptest.SameOrigin))
		f.Advance(apptest.PastGrace)
		f.turnTo(released)
		b.Post("/revoke-others", apptest.SameOrigin).Want(byPassword)

		// The binding is copied to a new login, of which the browser's key knows nothing.
		// That is why binding must wait until every instance is upgraded.
		f.turnTo(current)
		b.Get("/account").WantSignedOut()
		f.wantEvents(middleware.EventTheft, 0)
	}},
}

// wantExtraToLast is wantRemembered for a row with an Extra, which the rotations of
// both versions must leave as it is.
func (f *fleet) wantExtraToLast(b *apptest.Browser) {
	f.t.Helper()
	before := f.WantLogins("alice", 1)[0].Extra
	f.wantRemembered(b)
	if after := f.WantLogins("alice", 1)[0].Extra; len(before) == 0 || !bytes.Equal(before, after) {
		f.t.Fatalf("the row's Extra was %x and is %x, want the same and not empty", before, after)
	}
}
