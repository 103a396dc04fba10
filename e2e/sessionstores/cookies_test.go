package sessionstores_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// What browsers and apps do to a session, on every session store. Package middleware has
// the finer cases, on the cookie store.

func TestReopenedBrowserOnEachSessionStore(t *testing.T) {
	eachSessionStore(t, func(_ *testing.T, site sessionSite) {
		b := site.Browser()
		b.Login("alice", true, apptest.SameOrigin)
		b.Post("/note?text=mine").Want(who{User: "alice", Fresh: true, Note: "mine"})
		b.Reopen()
		b.Get("/password").WantStatus(http.StatusForbidden).WantToken()
		b.Get("/account").Want(who{User: "alice", Remembered: true, Note: "mine"})
		b.WantRemembered("alice")
	})
}

func TestStaleTwinOnEachSessionStore(t *testing.T) {
	eachSessionStore(t, func(_ *testing.T, site sessionSite) {
		visitor, bob := site.Browser(), site.SignedIn("bob")
		visitor.Post("/note?text=stale")
		for _, stale := range []*apptest.Browser{visitor, bob.Copy()} {
			twin := func(r *http.Request) {
				r.Header.Set("Cookie", "app="+stale.Jar[apptest.SessionCookie].Value+"; "+r.Header.Get("Cookie"))
			}
			b := site.Browser()
			b.Login("alice", false, twin)
			b.Post("/note?text=mine", twin)
			for range 2 {
				b.Get("/account", twin).Want(who{User: "alice", Fresh: true, Note: "mine"})
			}
		}
	})
}

// loginFailure returns the error of a Login whose session holds value.
func loginFailure[Value any](site *apptest.Site, value Value) (err error) {
	site.Browser().Post("/bare", apptest.During(func(c *gin.Context) {
		sessions.Default(c).Set("value", value)
		err = middleware.Login(c, "alice", true)
	}))
	return err
}

func TestUnsavableSessionIsMisuseAndNoOutage(t *testing.T) {
	type unknownToGob struct{ N int }
	for _, name := range []string{"cookie", "redis", "gorm"} { // memstore has no limit on size
		t.Run(name, func(t *testing.T) {
			site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, backends[name](t)(apptest.SessionKey))})
			for _, err := range []error{loginFailure(site, unknownToGob{}), loginFailure(site, strings.Repeat("x", 5000))} {
				if !errors.Is(err, middleware.ErrMisuse) || errors.Is(err, middleware.ErrUnavailable) {
					t.Errorf("got %v, want ErrMisuse", err)
				}
			}
			site.WantEvents(middleware.EventStoreError, 0)
			site.WantLogins("alice", 0)
		})
	}
}

func TestSessionStoreOutageIsNoMisuse(t *testing.T) {
	server := testserver.StartRedis(t)
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, redisBackend(t, server)(apptest.SessionKey))})
	server.Kill()
	if err := loginFailure(site, "small"); !errors.Is(err, middleware.ErrUnavailable) || errors.Is(err, middleware.ErrMisuse) {
		t.Errorf("got %v, want ErrUnavailable", err)
	}
}
