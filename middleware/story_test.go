package middleware_test

import (
	"encoding/json"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

// The whole story, over TLS and through the standard cookie jar.
func TestStoryThroughACookieJar(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		server := httptest.NewTLSServer(site.Engines[0])
		defer server.Close()
		home, _ := url.Parse(server.URL)
		newBrowser := func() *http.Client {
			jar, _ := cookiejar.New(nil)
			return &http.Client{Transport: server.Client().Transport, Jar: jar}
		}
		token := func(browser *http.Client) string {
			cookies := browser.Jar.Cookies(home)
			return cookies[slices.IndexFunc(cookies, func(c *http.Cookie) bool { return c.Name == apptest.TokenCookie })].Value
		}
		visit := func(browser *http.Client, method, path string, status int, want who) {
			t.Helper()
			request, _ := http.NewRequestWithContext(t.Context(), method, server.URL+path, nil)
			response, err := browser.Do(request)
			must(t, err)
			defer response.Body.Close()
			var got who
			_ = json.NewDecoder(response.Body).Decode(&got) // refusals are no JSON
			wantEqual(t, path+" status", response.StatusCode, status)
			wantEqual(t, path, got, want)
		}
		fresh, remembered := who{User: "alice", Fresh: true}, who{User: "alice", Remembered: true}

		laptop, phone := newBrowser(), newBrowser()
		visit(laptop, "GET", "/account", 401, who{})
		visit(laptop, "POST", "/login?user=alice&remember=true", 200, fresh)
		visit(phone, "POST", "/login?user=alice&remember=false", 200, fresh)
		visit(phone, "GET", "/account", 200, fresh)

		first := token(laptop)
		laptop.Jar.SetCookies(home, []*http.Cookie{{Name: site.Mode.SessionCookie(), Path: "/", Secure: true, MaxAge: -1}})
		visit(laptop, "GET", "/account", 200, remembered)
		wantEqual(t, "a new token", token(laptop) != first, true)
		visit(laptop, "GET", "/account", 200, remembered)

		visit(laptop, "POST", "/password", 403, who{})
		visit(laptop, "POST", "/confirm", 200, fresh)
		visit(laptop, "POST", "/password", 200, fresh)

		visit(laptop, "POST", "/logout", 204, who{})
		wantEqual(t, "cookies left", len(laptop.Jar.Cookies(home)), 0)
		visit(phone, "GET", "/account", 401, who{})
		site.WantLogins("alice", 0)
	})
}
