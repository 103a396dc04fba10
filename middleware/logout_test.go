package middleware_test

import (
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestLogoutDeviceLeavesTheOthers(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		laptop, phone := site.SignedIn("alice"), site.SignedIn("alice")
		replay := laptop.Copy()
		replay.Get("/account")
		laptop.Post("/logout-device").WantStatus(http.StatusNoContent).WantCleared()
		wantEqual(t, "cookies left", len(laptop.Jar), 0)
		replay.Get("/account").WantSignedOut()
		phone.Get("/account").WantUser("alice")
		e := site.Events(middleware.EventRevoke)[0]
		wantEqual(t, "the event", e.UserID+e.DeviceID, "alice"+replay.DeviceID())
	})
}

func TestLogoutLetsTheAppAnswer(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{LoginURL: "/login"})
		page := site.SignedIn("alice").Post("/logout", apptest.Navigation).WantStatus(http.StatusSeeOther).WantCleared()
		wantEqual(t, "Location", page.Header.Get("Location"), "/login")
		site.SignedIn("alice").Post("/logout").WantStatus(http.StatusNoContent)

		b := site.SignedIn("alice")
		b.Post("/note?text=private")
		b.Post("/bare", apptest.During(func(c *gin.Context) {
			middleware.Logout(c)
			must(t, apptest.SaveNote(c, "bye"))
			c.String(http.StatusTeapot, "bye")
		})).WantStatus(http.StatusTeapot).WantCleared()
		b.Get("/").Want(who{Note: "bye"})
	})
}

func TestLogoutWorksFromTheCookieAlone(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{OnRestore: func(*gin.Context, string) error { return apptest.ErrDown }})
		for _, ticked := range []bool{true, false} {
			b := site.Browser()
			site.SignedIn("alice")
			b.Login("alice", ticked)
			b.Post("/logout", apptest.WithoutSession).WantStatus(http.StatusNoContent).WantCleared()
			site.WantLogins("alice", 0)
		}
	})
}

func TestLogoutWithoutATokenChangesNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Spy.TakeCalls()
		b.Post("/logout", apptest.Without(apptest.TokenCookie)).WantStatus(http.StatusNoContent).WantNoCookies()
		site.Browser().Post("/logout-device").WantStatus(http.StatusNoContent).WantNoCookies()
		wantCalls(t, site, nil)
	})
}

func TestLogoutInAnOutageSignsOutHereAndSaysSo(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, failing := range [][]string{nil, {"Get"}, {"DeleteUser"}} {
			site := newSite(t)
			b := site.SignedIn("alice")
			site.Spy.Fail(failing...)
			b.Post("/bare", apptest.During(func(c *gin.Context) {
				middleware.Logout(c)
				wantEqual(t, "aborted", c.IsAborted(), true)
				c.Status(http.StatusOK) // an app that does not check
			})).WantStatus(http.StatusServiceUnavailable).WantCleared()
			wantEqual(t, "cookies left", len(b.Jar), 0)
		}
	})
}

func TestLogoutWorksWithoutASession(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		replay := b.Copy()
		b.Post("/logout").WantStatus(http.StatusNoContent).WantCleared()
		replay.Get("/account").WantSignedOut()
	})
}

func TestLateResponseDoesNotUndoLogout(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, site *apptest.Site) {
		b := site.Returning("alice")
		late := b.Fetch("/account").WantToken()
		b.Post("/logout")
		b.Land(late)
		b.Get("/account").WantSignedOut()

		// Nor does a rotation that read the row before the logout.
		b = site.Returning("alice")
		site.Spy.After("Get", func() { b.Copy().Post("/logout") })
		b.Get("/account").WantSignedOut()
		site.WantLogins("alice", 0)
	})
}

func TestLogoutEmptiesAnOlderSessionOnlyFromThisSite(t *testing.T) {
	for name, c := range map[string]struct {
		from apptest.Edit
		left string
	}{
		"same origin":             {apptest.SameOrigin, ""},
		"same origin, plain HTTP": {apptest.Header("Origin", "http://app.test"), ""},
		"another subdomain":       {apptest.Header("Sec-Fetch-Site", "same-site", "Origin", "https://blog.app.test"), "user=alice"},
		"another site":            {apptest.CrossSite, "user=alice"},
		"another site, old style": {apptest.Header("Origin", "https://other.test"), "user=alice"},
		"an opaque origin":        {apptest.Header("Origin", "null"), "user=alice"},
		"no word":                 {apptest.Header(), "user=alice"},
	} {
		for _, path := range []string{"/logout", "/logout-device"} {
			t.Run(name+path, func(t *testing.T) {
				b := newSite(t).Browser()
				b.Post("/note?text=user=alice")
				b.Post(path, c.from).WantStatus(http.StatusNoContent).WantNoToken()
				b.Get("/").Want(who{Note: c.left})
			})
		}
	}
}
