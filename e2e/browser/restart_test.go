package browser_test

import (
	"net/http"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	redissessions "github.com/gin-contrib/sessions/redis"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

// Both session stores keep their defaults, which give their cookie 30 days.
func TestReopenedBrowserIsRemembered(t *testing.T) {
	t.Parallel()
	for name, newStore := range map[string]func(*testing.T) sessions.Store{
		"cookie store": func(*testing.T) sessions.Store { return cookie.NewStore([]byte(apptest.SessionKey)) },
		"Redis store":  redisSessions,
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, newStore(t))})
			b := logIn(s.browser(), "#ticked")
			b.WantFetch("POST", "/note?text=cart", "", http.StatusOK).WantFetch("POST", "/password", "", http.StatusOK)
			b.NewTab().Open("/private").WantPage("/private", byPassword)
			first := b.Cookie(apptest.TokenCookie)

			if b.Restart().Cookie(apptest.SessionCookie) == nil {
				t.Fatal("the session cookie ended with the browser, so this test shows nothing")
			}
			b.Open("/private").WantPage("/private", byCookie, "Note: cart").WantFetch("POST", "/password", "", http.StatusForbidden)
			if b.Cookie(apptest.TokenCookie).Value == first.Value {
				t.Error("the token was not replaced")
			}

			b.WantFetch("POST", "/confirm", "", http.StatusOK).WantFetch("POST", "/password", "", http.StatusOK)
			s.Advance(apptest.PastGrace)
			b.Restart().Open("/private").WantPage("/private", byCookie, "Note: cart")

			logIn(b, "#unticked").Restart().Open("/private").WantPage("/signin")
			s.wantNoAlarm()
		})
	}
}

func redisSessions(t *testing.T) sessions.Store {
	t.Helper()
	store, err := redissessions.NewStore(4, "tcp", testserver.StartRedis(t).Addr, "", "", []byte(apptest.SessionKey))
	must(t, err)
	pool, err := redissessions.GetRedisStore(store)
	must(t, err)
	t.Cleanup(func() { _ = pool.Close() })
	return store
}
