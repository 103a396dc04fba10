package middleware_test

import (
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestCookieAttributes(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		const month = "; Max-Age=2592000; HttpOnly"
		for want, cfg := range map[string]middleware.Config{
			"__Host-remember=T; Path=/" + month + "; Secure; SameSite=Lax":                    {},
			"__Secure-remember=T; Path=/; Domain=app.test" + month + "; Secure; SameSite=Lax": {CookieDomain: "app.test"},
			"__Secure-remember=T; Path=/app" + month + "; Secure; SameSite=Strict":            {CookiePath: "/app", SameSite: http.SameSiteStrictMode},
			"remember=T; Path=/" + month + "; SameSite=Lax":                                   {InsecureHTTP: true},
			"own=T; Path=/; Max-Age=3600; HttpOnly; Secure; SameSite=None":                    {CookieName: "own", IdleTimeout: time.Hour, SameSite: http.SameSiteNoneMode},
		} {
			name, _, _ := strings.Cut(want, "=")
			b := configured(t, cfg).Browser()
			set := b.Login("alice", true).Cookie(name)
			wantEqual(t, "Set-Cookie", strings.Replace(set.Raw, set.Value, "T", 1), want)
			cleared := b.Post("/logout").Cookie(name)
			wantEqual(t, "what is cleared", cleared.Path+cleared.Domain, set.Path+set.Domain)
		}
	})
}

func TestLateRefusalKeepsANewLogin(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, site *apptest.Site) {
		for _, background := range []apptest.Edit{
			apptest.Header(),
			apptest.Header("Accept", "text/html", "Sec-Fetch-Dest", "iframe"),
			apptest.Header("Accept", "text/html", "Sec-Fetch-Dest", "empty"),
			apptest.Header("Accept", "text/html", "Sec-Fetch-Dest", "document", "Sec-Purpose", "prefetch;prerender"),
			apptest.Header("Accept", "text/html", "Purpose", "prefetch"),
		} {
			b := site.SignedIn("alice")
			b.Copy().Post("/logout")
			refusal := b.Fetch("/account", background).WantSignedOut().WantNoCookies()
			b.Login("alice", true)
			b.Land(refusal)
			b.WantRemembered("alice")
		}
	})
}

func TestDeadCookieIsClearedOnceWithoutALoop(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{LoginURL: "/"})
		b := site.SignedIn("alice")
		b.Copy().Post("/logout")
		next := b.Get("/account", apptest.Navigation).WantStatus(http.StatusSeeOther).WantCleared().Header.Get("Location")
		site.Spy.TakeCalls()
		b.Get(next, apptest.Navigation).Want(who{}).WantNoCookies()
		wantCalls(t, site, nil)
	})
}

func TestMalformedCookieCostsNoStoreCall(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		good := site.SignedIn("alice").Token()
		site.Spy.TakeCalls()
		for _, value := range []string{"", good[:len(good)-1], good[:20], good + ".x", strings.Repeat("x", 1<<20)} {
			site.Browser().Get("/account", showing(value)).WantSignedOut().WantNoCookies()
			site.Browser().Get("/account", showing(value), apptest.Navigation).WantSignedOut().WantCleared()
		}
		wantCalls(t, site, nil)
	})
}

func TestTokenWorksOnlyUnderItsOwnName(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		customers := newSite(t)
		customer := customers.SignedIn("1")
		admins, renamed := redeployed(t, customers, customer, middleware.Config{CookieName: "admin"})
		admins.Browser().Login("1", true)
		before := fmt.Sprint(admins.Store.Get(t.Context(), customer.LoginID()))

		renamed.Jar["admin"] = renamed.Jar[apptest.TokenCookie]
		renamed.Get("/account", apptest.Navigation).WantSignedOut().WantNoCookies()
		renamed.Copy().Post("/logout")
		renamed.Copy().Login("2", true).WantUser("2")

		admins.WantLogins("1", 2)
		wantEqual(t, "the row", fmt.Sprint(admins.Store.Get(t.Context(), customer.LoginID())), before)
		customer.WantRemembered("1")
	})
}

func TestCrossSitePostKeepsLoginAndValues(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, mode := range map[string]http.SameSite{"Lax": http.SameSiteLaxMode, "Strict": http.SameSiteStrictMode} {
			t.Run(name, func(t *testing.T) {
				b := configured(t, middleware.Config{SameSite: mode}).Browser()
				b.Login("alice", false)
				b.Post("/note?text=mine")
				b.Post("/note?text=theirs", apptest.CrossSite, apptest.Without(apptest.TokenCookie)).Want(who{Note: "theirs"}).WantNoCookies()
				b.Post("/logout", apptest.CrossSite, apptest.Without(apptest.TokenCookie)).WantStatus(http.StatusNoContent).WantNoCookies()
				b.Get("/account").Want(who{User: "alice", Fresh: true, Note: "mine"})
			})
		}
	})
}

func FuzzCookieHeader(f *testing.F) {
	name := apptest.TokenCookie + "="
	for _, seed := range []string{"", ";", name, name + `"`, name + "1...", "app=x; " + name + token.New(token.NewSessionKey(false)).Encode()} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		for _, mode := range apptest.Modes {
			site := apptest.New(t, apptest.Options{Mode: mode})
			b := site.SignedIn("alice")
			site.Browser().Get("/account", apptest.Header("Cookie", header), apptest.Navigation).WantSignedOut()
			b.Get("/account").WantUser("alice")
		}
	})
}

func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestHugeHeadersCostBoundedWork(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		many := make([]string, 2500)
		for i := range many {
			many[i] = token.New(token.NewSessionKey(false)).Encode()
		}
		for name, c := range map[string]struct {
			edit    apptest.Edit
			lookups int
		}{
			"a huge token":         {showing(strings.Repeat(".", 1<<20)), 0},
			"thousands of tokens":  {showing(many...), 4},
			"thousands of cookies": {apptest.Header("Cookie", strings.Repeat("a=b; ", 200_000)), 0},
			"a huge session":       {apptest.Header("Cookie", "app="+strings.Repeat("A", 1<<20)), 0},
		} {
			request := site.Browser().Request(http.MethodGet, "/account", c.edit, apptest.Navigation)
			if used := allocated(func() { site.Serve(request).WantSignedOut() }); used > 4<<20 {
				t.Errorf("%s: allocated %d bytes", name, used)
			}
			wantEqual(t, name+": lookups", site.Spy.TakeCalls()["Get"], c.lookups)
		}
	})
}
