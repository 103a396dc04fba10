package middleware_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func TestUntickedLoginEndsWithTheBrowserOrTheSession(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Browser()
		wantEqual(t, "Max-Age", b.Login("alice", false).WantToken().Cookie(apptest.TokenCookie).MaxAge, 0)
		b.Get("/account", apptest.Without(apptest.TokenCookie)).WantSignedOut()
		// An outage of the session store looks like this, so nothing is cleared.
		b.Get("/account", apptest.WithoutSession, apptest.Navigation).WantSignedOut().WantNoCookies()
		site.Advance(day - time.Millisecond)
		b.Get("/account").Want(who{User: "alice"})
		site.Advance(time.Millisecond)
		b.Get("/account", apptest.Navigation).WantSignedOut().WantCleared()
	})
}

func TestTickedLoginEndsWhenIdleOrOld(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		active, idle := site.SignedIn("alice"), site.SignedIn("bob").Token()
		for _, maxAge := range []time.Duration{30 * day, 30 * day, 3 * day} {
			site.Advance(29 * day)
			got := active.Get("/account").Want(who{User: "alice", Remembered: true}).WantToken().Cookie(apptest.TokenCookie)
			wantEqual(t, "Max-Age", time.Duration(got.MaxAge)*time.Second, maxAge)
		}
		site.Browser().Get("/account", showing(idle)).WantSignedOut()
		last := active.Token()
		site.Advance(3 * day)
		site.Browser().Get("/account", showing(last)).WantSignedOut()
		site.WantLogins("alice", 1) // expiry did not wait for the purge
	})
}

func TestRestoreSurvivesTheSessionStore(t *testing.T) {
	site, sessionStore := newFragileSite(t)
	b := site.Returning("alice")
	sessionStore.broken = true
	b.Get("/account").Want(who{User: "alice", Remembered: true}).WantToken()
	wantContains(t, site.Log(), "the session store is down")
	sessionStore.broken = false
	b.WantRemembered("alice")
}

func TestOnRestore(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		var answer error
		calls := 0
		site := configured(t, middleware.Config{OnRestore: func(c *gin.Context, userID string) error {
			calls++
			must(t, apptest.SaveNote(c, "refilled for "+userID))
			return answer
		}})
		b := site.Returning("alice")

		answer = errors.New("no answer")
		b.Get("/").Want(who{}).WantNoCookies()
		answer = nil
		site.Spy.Fail("Update")
		b.Get("/").Want(who{}).WantNoCookies()
		site.Spy.Intercept(nil)

		calls = 0
		for range 3 {
			b.Get("/").Want(who{User: "alice", Remembered: true, Note: "refilled for alice"})
		}
		wantEqual(t, "calls", calls, 1)

		answer = fmt.Errorf("disabled: %w", middleware.ErrUserRejected)
		b.Restart()
		b.Get("/account", apptest.WebSocket).WantSignedOut()
		b.Get("/", apptest.Navigation).Want(who{}).WantCleared()
		site.WantLogins("alice", 0)
		site.WantEvents(middleware.EventRevoke, 1)
	})
}

func TestRevocationInOnRestoreSignsOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, revoke := range map[string]func(*gin.Context, storage.Store, storage.Login) error{
			"RevokeUser": func(c *gin.Context, _ storage.Store, l storage.Login) error {
				return middleware.RevokeUser(c, l.UserID)
			},
			"another process": func(c *gin.Context, store storage.Store, l storage.Login) error {
				return store.Delete(c.Request.Context(), l.ID)
			},
		} {
			for _, shown := range []string{"a token that is due", "a young token", "the previous token", "a WebSocket"} {
				t.Run(name+"/"+shown, func(t *testing.T) {
					onRestore := func(*gin.Context) error { return nil }
					site := configured(t, middleware.Config{OnRestore: func(c *gin.Context, _ string) error { return onRestore(c) }})
					b, kind := site.Returning("alice"), apptest.Header()
					switch shown {
					case "a young token":
						b.Get("/")
						b.Restart()
					case "the previous token":
						b.Fetch("/")
					case "a WebSocket":
						kind = apptest.WebSocket
					}
					onRestore = func(c *gin.Context) error { return revoke(c, site.Store, site.Logins("alice")[0]) }
					b.Get("/account", kind).WantSignedOut().WantNoCookies()
				})
			}
		}
	})
}
