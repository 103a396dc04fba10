package middleware_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// Over plain HTTP, other than to localhost, browsers send no Sec-Fetch headers.
var (
	plainPage  = apptest.Header("Accept", "text/html,*/*", "Upgrade-Insecure-Requests", "1")
	plainForm  = apptest.Header("Accept", "text/html,*/*", "Upgrade-Insecure-Requests", "1", "Origin", "http://nas.test", "Referer", "http://nas.test/form")
	plainFetch = apptest.Header("Origin", "http://nas.test")
)

func overPlainHTTP(host string) apptest.Edit {
	return func(r *http.Request) { r.Host, r.TLS = host, nil }
}

func TestFormBehindAProxyThatChangesTheHostSavesItsState(t *testing.T) {
	for name, c := range map[string]struct {
		sameSite http.SameSite
		request  apptest.Edit
	}{
		"a form":                    {http.SameSiteLaxMode, plainForm},
		"a script":                  {http.SameSiteLaxMode, plainFetch},
		"htmx":                      {http.SameSiteLaxMode, apptest.Header("Origin", "http://nas.test", "HX-Request", "true")},
		"Turbo":                     {http.SameSiteLaxMode, apptest.Header("Origin", "http://nas.test", "X-Turbo-Request-Id", "1")},
		"a page without a referrer": {http.SameSiteLaxMode, apptest.Header("Origin", "null")},
		"only a Referer":            {http.SameSiteLaxMode, apptest.Header("Referer", "http://nas.test/form")},
		"Strict":                    {http.SameSiteStrictMode, plainForm},
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, func(t *testing.T) {
				b, proxy := configured(t, middleware.Config{InsecureHTTP: true, SameSite: c.sameSite}).Browser(), overPlainHTTP("127.0.0.1:8080")
				b.Login("alice", false, proxy, plainForm)
				b.Reopen() // a session store's cookie stays

				b.Post("/note?text=password-checked", proxy, c.request)
				b.Get("/", proxy, plainPage).Want(who{Note: "password-checked"})
				b.Login("alice", false, proxy, c.request)
				b.Get("/password", proxy, plainPage).WantUser("alice")
			})
		})
	}
}

func TestReopenedBrowserIsRememberedOverPlainHTTP(t *testing.T) {
	nas := overPlainHTTP("nas.test")
	for name, logIn := range map[string]func(*testing.T, *apptest.Browser){
		"a form":   func(_ *testing.T, b *apptest.Browser) { b.Login("alice", true, nas, plainForm) },
		"a script": func(_ *testing.T, b *apptest.Browser) { b.Login("alice", true, nas, plainFetch) },
		"a redirect from another site": func(t *testing.T, b *apptest.Browser) {
			b.Get("/", nas, plainPage, apptest.During(func(c *gin.Context) { must(t, middleware.Login(c, "alice", true)) }))
		},
		"a confirmation": func(_ *testing.T, b *apptest.Browser) {
			b.Login("alice", true, nas, plainForm)
			b.Post("/confirm", nas, plainForm)
		},
		"a password change": func(_ *testing.T, b *apptest.Browser) {
			b.Login("alice", true, nas, plainForm)
			b.Post("/revoke-others", nas, plainFetch)
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, func(t *testing.T) {
				b := configured(t, middleware.Config{InsecureHTTP: true}).Browser()
				logIn(t, b)
				b.Get("/password", nas, plainPage).Want(who{User: "alice", Fresh: true})
				b.Reopen()
				b.Get("/account", nas, plainPage).Want(who{User: "alice", Remembered: true})
				b.Post("/password", nas, plainForm).WantStatus(http.StatusForbidden)
			})
		})
	}
}

func TestSecureCookiesForSafariOnLocalhostNameInsecureHTTP(t *testing.T) {
	const (
		safari  = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.0 Safari/605.1.15"
		chrome  = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
		firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
	)
	inBothModes(t, func(t *testing.T) {
		warns := func(edits ...apptest.Edit) bool {
			site := newSite(t)
			site.Browser().Login("alice", true, edits...)
			return strings.Contains(site.Log(), "InsecureHTTP")
		}
		for _, host := range []string{"localhost:8080", "127.0.0.1:8080", "[::1]:8080", "app.localhost"} {
			for agent, want := range map[string]bool{safari: true, chrome: false, firefox: false} {
				wantEqual(t, "a warning for "+agent+" at "+host, warns(overPlainHTTP(host), apptest.Header("User-Agent", agent)), want)
			}
		}
		wantEqual(t, "a warning behind an HTTPS proxy",
			warns(overPlainHTTP("127.0.0.1:8080"), apptest.Header("User-Agent", safari, "X-Forwarded-Proto", "https")), false)
	})
}

func TestSecureCookieOverPlainHTTPIsReported(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, c := range []struct {
			host, proto string
			warned      bool
		}{
			{host: "app.test", warned: true},
			{host: "localhost.app.test:8080", warned: true},
			{host: "app.test", proto: "https"},
			{host: "localhost:8080"},
			{host: "127.0.0.1"},
			{host: "[::1]:8080"},
		} {
			site := newSite(t)
			site.Browser().Login("alice", true, apptest.Header("X-Forwarded-Proto", c.proto), func(r *http.Request) { r.TLS, r.Host = nil, c.host })
			wantEqual(t, fmt.Sprintf("a warning for %+v", c), strings.Contains(site.Log(), "Config.InsecureHTTP"), c.warned)
		}
	})
}

func TestSecureSessionCookieOverPlainHTTPIsReported(t *testing.T) {
	for _, secure := range []bool{true, false} {
		store := cookie.NewStore([]byte(apptest.SessionKey))
		store.Options(sessions.Options{Secure: secure})
		site := apptest.New(t, apptest.Options{Config: middleware.Config{InsecureHTTP: true}, Sessions: sessions.Sessions("app", store)})
		site.Browser().Login("alice", true, func(r *http.Request) { r.TLS = nil })
		wantEqual(t, "a warning", strings.Contains(site.Log(), "session store"), secure)
	}
}
