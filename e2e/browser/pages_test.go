package browser_test

import (
	"net/http"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func TestPassThroughServiceWorkerChangesNothing(t *testing.T) {
	t.Parallel()
	// The pages also load the worker as an ordinary script, which does nothing there.
	s := newSiteWithScript(t, apptest.Options{}, "testdata/worker.js")
	b := s.browser().Open("/public")
	chromium.Evaluate[bool](b, `navigator.serviceWorker.register("/script.js").then(() => navigator.serviceWorker.ready).then(() => true)`)

	b.Open("/private?tab=2")
	s.wantHeader("/private", "Sec-Fetch-Dest", "empty") // without the worker it is "document"
	b.WantPage("/signin").WantFetch("GET", "/private", "", http.StatusUnauthorized)
	s.wantNext(b, "/private?tab=2")
	b.Click("#ticked").WantPage("/private", byPassword)

	b.DropCookie(apptest.SessionCookie).Open("/private").WantPage("/private", byCookie)
	s.wantHeader("/private", "Sec-Fetch-Dest", "empty")
	b.Open("/password").WantPage("/signin").Open("/private").Click("#logout").WantPage("/signin")
	s.WantLogins("alice", 0)

	logIn(b, "#ticked")
	s.revoke()
	if b.Click("#save").WantPage("/signin").Cookie(apptest.TokenCookie) != nil {
		t.Error("the dead cookie stays")
	}
	s.wantNext(b, "/private")
}

// A site that begins to share its cookies with subdomains leaves its visitors with
// two session cookies of one name, and the browser sends the older one first.
func TestStaleTwinDoesNotHideTheSession(t *testing.T) {
	t.Parallel()
	withDomain := func(domain string) gin.HandlerFunc {
		store := cookie.NewStore([]byte(apptest.SessionKey))
		store.Options(sessions.Options{Domain: domain, Path: "/", MaxAge: 3600, Secure: true, HttpOnly: true, SameSite: http.SameSiteLaxMode})
		return sessions.Sessions(apptest.SessionCookie, store)
	}
	s := newSite(t, apptest.Options{Sessions: withDomain("")})
	b := logIn(s.browser(), "#ticked")
	stale := b.Cookie(apptest.SessionCookie)

	s.deploy(apptest.Options{
		Sessions: withDomain("app.test"), Config: middleware.Config{CookieDomain: "app.test"}, Stores: []storage.Store{s.Store},
	})
	b.Open("/signin").Click("#unticked").WantPage("/private", byPassword)
	if twins := s.last("/private").CookiesNamed(apptest.SessionCookie); len(twins) != 2 || twins[0].Value != stale.Value {
		t.Fatalf("the browser sent the session cookies %v, want the stale one and then the new one", twins)
	}
	b.WantFetch("POST", "/note?text=cart", "", http.StatusOK).WantFetch("POST", "/password", "", http.StatusOK)
	b.Open("/private").WantPage("/private", byPassword, "Note: cart")

	www := b.URL
	b.URL = withHost(s.server, "shop.app.test")
	b.Open("/private").WantPage("/private", byPassword, "Note: cart")
	b.URL = www

	logIn(b, "#ticked").WantFetch("POST", "/password", "", http.StatusOK)
	b.Restart().Open("/private").WantPage("/private", byCookie, "Note: cart").Open("/private").WantPage("/private", byCookie)
	s.WantEvents(middleware.EventRestore, 1)
	b.Click("#logout").Open("/private").WantPage("/signin")
	s.wantNoAlarm()
}
