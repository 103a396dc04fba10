// Package proxies_test runs the middleware behind real proxies: nginx with its stock buffers, Caddy and Traefik.
package proxies_test

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serve returns the address of a server on loopback.
func serve(t *testing.T, app http.Handler) string {
	server := httptest.NewServer(app)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// A front is a running proxy, through which apptest's browsers can send their requests.
type front struct {
	t    *testing.T
	addr string
}

func startNginx(t *testing.T, locations string) front {
	return front{t, testserver.StartNginx(t, locations).Addr}
}

func (f front) send(b *apptest.Browser, method, target, body string, edits ...apptest.Edit) *apptest.Response {
	f.t.Helper()
	request, err := http.NewRequestWithContext(f.t.Context(), method, "http://"+f.addr+target, strings.NewReader(body))
	must(f.t, err)
	request.Host, request.Header, request.Close = "app.test", b.Request(method, target, edits...).Header, true
	response, err := new(http.Transport).RoundTrip(request)
	must(f.t, err)
	defer response.Body.Close()
	recorder := httptest.NewRecorder()
	maps.Copy(recorder.Header(), response.Header)
	recorder.WriteHeader(response.StatusCode)
	_, err = io.Copy(recorder, response.Body)
	must(f.t, err)
	return b.Land(apptest.NewResponse(f.t, recorder))
}

func (f front) open(b *apptest.Browser, target string) *apptest.Response {
	f.t.Helper()
	return f.send(b, http.MethodGet, target, "", apptest.Navigation)
}

func wantRedirect(t *testing.T, r *apptest.Response, want string) {
	t.Helper()
	if got := r.WantStatus(http.StatusSeeOther).Header.Get("Location"); got != want {
		t.Fatalf("redirected to %q, want %q", got, want)
	}
}

func TestLongLinkReachesTheLoginPage(t *testing.T) {
	apptest.InBothModes(t, func(t *testing.T) {
		site := apptest.New(t, apptest.Options{Config: middleware.Config{LoginURL: "/signin", ConfirmURL: "/again", BindPath: "/bind"}})
		site.Engines[0].POST("/signin", func(c *gin.Context) {
			if middleware.Login(c, "alice", true) == nil {
				c.Redirect(http.StatusSeeOther, middleware.ReturnTo(c, "/"))
			}
		})
		site.Engines[0].GET("/too-much", func(c *gin.Context) { c.Header("Filler", strings.Repeat("a", 4096)) })
		front := startNginx(t, "location / { proxy_pass http://"+serve(t, site.Engines[0])+"; proxy_set_header Host $http_host; }")
		if front.open(site.Browser(), "/too-much").Status != http.StatusBadGateway {
			t.Skip("on this machine's larger memory pages, nginx takes more than 4 KB of headers")
		}

		query := "?" + strings.Repeat("a=1&", 700)
		wantRedirect(t, front.open(site.Browser(), "/account"+query), "/signin?next=%2Faccount")
		wantRedirect(t, front.open(site.Returning("alice"), "/password"+query).WantToken(), "/again?next=%2Fpassword")

		// Every length gets through, there and back, with all the headers of a login.
		for size := 100; size < 7000; size += 100 {
			b, long := site.Browser(), strings.Repeat("a", size)
			login := front.open(b, "/account?"+long).WantStatus(http.StatusSeeOther).Header.Get("Location")
			for _, form := range []string{login, "/signin?next=" + url.QueryEscape("/"+long)} {
				front.send(b, http.MethodPost, form, "", apptest.SameOrigin, apptest.Header("X-Forwarded-Prefix", "/"+long)).
					WantStatus(http.StatusSeeOther).WantToken()
			}
			front.send(site.Browser(), http.MethodPost, "/account", "", apptest.Navigation, apptest.Header("Referer", "https://app.test/"+long)).
				WantStatus(http.StatusSeeOther)
		}
	})
}
