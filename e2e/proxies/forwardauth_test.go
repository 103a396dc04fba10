package proxies_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// recipe returns the recipe's block of code in a language.
func recipe(t *testing.T, language string) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/recipes/forward-auth.md")
	must(t, err)
	_, block, _ := strings.Cut(string(page), "```"+language+"\n")
	block, _, _ = strings.Cut(block, "```")
	return block
}

func TestForwardAuthRunsTheRecipesGoCode(t *testing.T) {
	tested, err := os.ReadFile("recipe_test.go")
	must(t, err)
	if strings.Replace(recipe(t, "go"), "package app", "package proxies_test", 1) != string(tested) {
		t.Error("recipe_test.go differs from the recipe")
	}
}

func wiki(w http.ResponseWriter, r *http.Request) {
	if websocket.IsWebSocketUpgrade(r) {
		if conn, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
			_ = conn.Close()
		}
		return
	}
	body, _ := io.ReadAll(r.Body)
	w.Header().Set("Content-Type", "text/plain")
	w.Header().Set("Cache-Control", "public, max-age=600")
	w.Header().Set("Set-Cookie", "wiki=1")
	if r.URL.Path == "/wiki/missing" {
		w.WriteHeader(http.StatusNotFound)
	}
	fmt.Fprintf(w, "%s %q %s", r.Method, r.Header.Values("X-User"), body)
}

// A proxy is one of those that the recipe covers.
type proxy struct {
	name, language string
	start          func(testing.TB, string) *testserver.Server
	// cookieLines matches the recipe's lines that pass the cookies on.
	cookieLines string
}

var (
	nginx   = proxy{"nginx", "nginx", testserver.StartNginx, `add_header Set-Cookie .*`}
	caddy   = proxy{"Caddy", "caddyfile", testserver.StartCaddy, `copy_response_headers {[^}]*}`}
	traefik = proxy{"Traefik", "yaml", testserver.StartTraefik, `addAuthCookiesToResponse:(\s+- .*)+`}
)

var allProxies = []proxy{nginx, caddy, traefik}

func onEach(t *testing.T, proxies []proxy, test func(*testing.T, proxy)) {
	t.Parallel()
	for _, p := range proxies {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			apptest.InBothModes(t, func(t *testing.T) { test(t, p) })
		})
	}
}

// run starts the app, the wiki and the proxy with its recipe.
func (p proxy) run(t *testing.T) (*apptest.Site, front) { return p.runWith(t, recipe(t, p.language)) }

func (p proxy) runWith(t *testing.T, config string) (*apptest.Site, front) {
	site := apptest.New(t, apptest.Options{Config: middleware.Config{LoginURL: "/signin"}})
	Routes(site.Engines[0])
	addresses := strings.NewReplacer("127.0.0.1:8080", serve(t, site.Engines[0]), "127.0.0.1:3000", serve(t, http.HandlerFunc(wiki)))
	return site, front{t, p.start(t, addresses.Replace(config)).Addr}
}

func wantBody(t *testing.T, r *apptest.Response, want string) {
	t.Helper()
	if r.Body != want {
		t.Fatalf("got %d %q, want %q", r.Status, r.Body, want)
	}
}

func TestForwardAuthKeepsTheLoginAlive(t *testing.T) {
	onEach(t, allProxies, func(t *testing.T, p proxy) {
		site, front := p.run(t)
		b := site.Browser()
		wantRedirect(t, front.open(b, "/wiki/page?a=1&b=2"), "/signin?next=%2Fwiki%2Fpage%3Fa%3D1%26b%3D2")
		front.send(b, http.MethodPost, "/login?user=alice&remember=true", "", apptest.SameOrigin).WantToken()
		b.Post("/note?text=" + strings.Repeat("n", 1500)) // a large session cookie, if there is one

		for visit := range 15 {
			site.Advance(2 * apptest.Day)
			b.Reopen()
			page := []string{"/wiki/page", "/wiki/missing"}[visit%2]
			r := front.send(b, http.MethodGet, page, "")
			wantBody(t, r, `GET ["alice"] `)
			for _, name := range []string{apptest.TokenCookie, site.Mode.SessionCookie()} {
				if c := r.Cookie(name); c == nil || !c.Secure || name == apptest.TokenCookie && (!c.HttpOnly || c.MaxAge <= 0) {
					t.Fatalf("visit %d set %s to %v", visit, name, c)
				}
			}
			if r.Cookie("wiki") == nil || !slices.Contains(r.Header.Values("Cache-Control"), "no-store") || r.Header.Get("X-Set-Cookie-1") != "" {
				t.Fatalf("visit %d got the headers %v", visit, r.Header)
			}
			if caching := r.Header.Values("Cache-Control"); p.name != nginx.name && len(caching) != 1 {
				t.Fatalf("the wiki's Cache-Control left beside a token: %q", caching)
			}
			site.Advance(apptest.PastGrace)
			r = front.send(b, http.MethodPost, "/wiki/page", "an edit", apptest.Header("X-User", "root")).WantNoToken()
			wantBody(t, r, `POST ["alice"] an edit`)
			caching := r.Header.Values("Cache-Control")
			if !slices.Contains(caching, "no-store") && (!slices.Contains(caching, "private") || r.Header.Get("Vary") != "Cookie") {
				t.Fatalf("the browser's next user could get this from a cache: %v", r.Header)
			}
		}
		site.WantEvents(middleware.EventRestore, 15)
		b.WantRemembered("alice")
	})
}

func TestForwardAuthRefusesAsTheGuardDoes(t *testing.T) {
	onEach(t, allProxies, func(t *testing.T, p proxy) {
		site, front := p.run(t)
		front.send(site.Browser(), http.MethodPost, "/wiki/page", "an edit", apptest.Header("X-User", "alice")).WantSignedOut()
		form := front.send(site.Browser(), http.MethodPost, "/wiki/save", "an edit", apptest.Navigation, apptest.Header("Referer", "http://app.test/wiki/edit"))
		wantRedirect(t, form, "/signin?next=%2Fwiki%2Fedit")

		b := site.Browser()
		b.Login("alice", true, apptest.SameOrigin)
		if p.name == nginx.name {
			front.open(b, "/_auth").WantStatus(http.StatusNotFound)
		}
		site.Spy.Fail()
		front.open(b, "/wiki/page").WantOutage()
		site.Spy.Intercept(nil)
		wantBody(t, front.open(b, "/wiki/page"), `GET ["alice"] `)

		b.Copy().Post("/logout")
		direct, r := b.Fetch("/account", apptest.Navigation), front.open(b, "/wiki/page")
		wantRedirect(t, r.WantCleared(), "/signin?next=%2Fwiki%2Fpage")
		if got, want := r.Header["Set-Cookie"], direct.Header["Set-Cookie"]; len(got) < 2 || !slices.Equal(got, want) {
			t.Errorf("got the cookies %q, want %q", got, want)
		}
	})
}

func TestForwardAuthPassesAnyUserIDAsText(t *testing.T) {
	onEach(t, allProxies, func(t *testing.T, p proxy) {
		site, front := p.run(t)
		wantBody(t, front.open(site.SignedIn(" zoë\r\nX-User: root{host}"), "/wiki/page"), `GET ["%20zo%C3%AB%0D%0AX-User:%20root%7Bhost%7D"] `)
	})
}

// A page's WebSocket may reconnect for days, with no other request in between. The recipe
// for nginx passes no upgrade on to the wiki.
func TestForwardAuthOfAWebSocketCostsNoLogin(t *testing.T) {
	onEach(t, []proxy{caddy, traefik}, func(t *testing.T, p proxy) {
		site, front := p.run(t)
		b := site.Returning("alice")
		for range 12 {
			conn, response, err := websocket.DefaultDialer.DialContext(t.Context(), "ws://"+front.addr+"/wiki/socket", http.Header{"Cookie": {b.Header(site.Now())}})
			must(t, err)
			must(t, errors.Join(conn.Close(), response.Body.Close()))
			b.Receive(response.Cookies(), site.Now())
			site.Advance(apptest.PastGrace)
		}
		b.WantRemembered("alice")
	})
}

func TestTraefikThatKeepsTheMethodLetsNoRefreshIn(t *testing.T) {
	t.Parallel()
	apptest.InBothModes(t, func(t *testing.T) {
		site, front := traefik.runWith(t, strings.Replace(recipe(t, "yaml"), "/_guard\n", "/account\n        preserveRequestMethod: true\n", 1))
		b := site.SignedIn("alice")
		wantBody(t, front.send(b, http.MethodPost, "/wiki/page", "an edit"), `POST [] an edit`)
		front.send(site.Browser(), http.MethodPost, "/wiki/page", "an edit", apptest.Refreshing(b.DeviceID())).WantSignedOut()
	})
}

// This is why the recipe exists.
func TestForwardAuthWithoutTheCookiesLosesTheLogin(t *testing.T) {
	onEach(t, allProxies, func(t *testing.T, p proxy) {
		site, front := p.runWith(t, regexp.MustCompile(p.cookieLines).ReplaceAllString(recipe(t, p.language), ""))
		b := site.Returning("alice")
		for range 11 {
			front.open(b, "/wiki/page")
			site.Advance(apptest.PastGrace)
		}
		site.WantEvents(middleware.EventNeverAcknowledged, 1)
		site.WantLogins("alice", 0)
	})
}

func TestUpstreamSetCookieVariableCarriesOnlyOneCookie(t *testing.T) {
	t.Parallel()
	apptest.InBothModes(t, func(t *testing.T) {
		locations := strings.NewReplacer("$upstream_http_x_set_cookie_1", "$upstream_http_set_cookie", "$upstream_http_x_set_cookie_2", `""`)
		site, front := nginx.runWith(t, locations.Replace(recipe(t, "nginx")))
		r := front.open(site.Returning("alice"), "/wiki/page")
		if (r.Cookie(apptest.TokenCookie) == nil) == (r.Cookie(site.Mode.SessionCookie()) == nil) {
			t.Errorf("got the cookies %v, want one of the two", r.Cookies)
		}
	})
}
