package middleware_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// The session cookie outlives the browser with every session store's defaults.

func TestReopenedBrowserIsRemembered(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		b := site.Browser()
		b.Login("alice", true, apptest.SameOrigin)
		b.Post("/note?text=mine")
		b.Get("/password").Want(who{User: "alice", Fresh: true, Note: "mine"})

		b.Reopen()
		site.Spy.TakeCalls()
		b.Fetch("/account", apptest.WebSocket).Want(who{User: "alice", Remembered: true, Note: "mine"})
		b.Get("/account").Want(who{User: "alice", Remembered: true, Note: "mine"}).WantToken()
		wantCalls(t, site, map[string]int{"Get": 2, "Update": 1})
		b.Get("/password").WantStatus(http.StatusForbidden)

		// A remembered session has nothing to lose, so it needs no second restore.
		site.Advance(pastGrace)
		b.Reopen()
		r := b.Get("/account").Want(who{User: "alice", Remembered: true, Note: "mine"})
		if site.Mode == apptest.WithSessions { // a session key has ended with the browser
			r.WantNoCookies()
		}

		b.Post("/confirm", apptest.SameOrigin)
		b.Post("/revoke-others")
		b.Get("/password").Want(who{User: "alice", Fresh: true, Note: "mine"})
		b.Reopen()
		b.Get("/password").WantStatus(http.StatusForbidden)
		b.WantRemembered("alice")
	})
}

func TestReopenedBrowserStaysRememberedWhenTheRestoreIsLost(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Browser()
		b.Login("alice", true, apptest.SameOrigin)
		b.Reopen()
		for _, wait := range []time.Duration{0, 0, pastGrace} {
			site.Advance(wait)
			b.Fetch("/").Want(who{User: "alice", Remembered: true})
		}
	})
}

func TestOpenBrowserCookie(t *testing.T) {
	site := configured(t, middleware.Config{CookieName: "mine", CookieDomain: "app.test", SameSite: http.SameSiteStrictMode})
	b := site.Browser()
	wantEqual(t, "the cookie", b.Login("alice", true, apptest.SameOrigin).Cookie("mine-open").Raw,
		"mine-open=1; Path=/; Domain=app.test; HttpOnly; Secure; SameSite=Strict")
	wantEqual(t, "cookie changes of a logout, against the three of a login", len(b.Post("/logout", apptest.SameOrigin).Cookies), 5)
	wantEqual(t, "cookies after a logout", len(b.Jar), 0)

	b.Post("/bare", apptest.SameOrigin, apptest.During(func(c *gin.Context) {
		must(t, middleware.Login(c, "alice", true))
		middleware.Logout(c)
	}))
	wantEqual(t, "cookies after a login and a logout in one request", len(b.Jar), 0)

	b.Login("alice", false, apptest.SameOrigin)
	wantEqual(t, "an unticked login having it", strings.Contains(b.Header(site.Now()), "-open"), false)
}

func TestClientWithoutFetchMetadataNeedsNoOpenBrowserCookie(t *testing.T) {
	b := newSite(t).Browser()
	wantEqual(t, "cookies", len(b.Login("alice", true).Cookies), 2)
	b.Reopen()
	b.Get("/password").Want(who{User: "alice", Fresh: true})
}

func TestLoginFromABrowserIsFreshInItsOwnRequest(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		newSite(t).Browser().Post("/", apptest.SameOrigin, apptest.During(func(c *gin.Context) {
			must(t, middleware.Login(c, "alice", true))
			middleware.RequireFresh()(c)
		})).Want(who{User: "alice", Fresh: true})
	})
}
