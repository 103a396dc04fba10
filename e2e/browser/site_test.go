// Package browser_test runs the middleware in a real Chromium, for what depends on
// the headers that a browser sends and on the cookies, pages and keys that it keeps.
package browser_test

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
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

// What the pages say about their visitor.
const (
	anonymous  = "Nobody"
	byPassword = "alice by password"
	byCookie   = "alice by cookie"
)

// A site is apptest's app with a few pages, served over HTTPS. Its clock moves only
// when the test moves it, and the browser's clock is the real one.
type site struct {
	*apptest.Site
	t      *testing.T
	server *httptest.Server
	// script is a file that every page loads, or "".
	script string

	mu       sync.Mutex
	engine   *gin.Engine
	requests []*http.Request
}

func newSite(t *testing.T, o apptest.Options) *site {
	t.Helper()
	return newSiteWithScript(t, o, "")
}

func newSiteWithScript(t *testing.T, o apptest.Options, script string) *site {
	t.Helper()
	s := &site{t: t, script: script}
	s.deploy(o)
	s.server = httptest.NewUnstartedServer(s)
	s.server.EnableHTTP2 = true
	s.server.StartTLS()
	t.Cleanup(s.server.Close)
	return s
}

// deploy puts a newly configured app behind the site's address.
func (s *site) deploy(o apptest.Options) {
	s.t.Helper()
	o.Config.LoginURL = "/signin"
	s.Site = apptest.New(s.t, o)
	s.addPages(s.Engines[0])
	s.mu.Lock()
	defer s.mu.Unlock()
	s.engine = s.Engines[0]
}

// ServeHTTP serves the script ahead of the middleware, as an app would its static files.
func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/script.js" {
		http.ServeFile(w, r, s.script)
		return
	}
	s.mu.Lock()
	s.requests = append(s.requests, r.Clone(s.t.Context()))
	engine := s.engine
	s.mu.Unlock()
	engine.ServeHTTP(w, r)
}

// seen returns the requests for a path so far.
func (s *site) seen(path string) []*http.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.requests), func(r *http.Request) bool { return r.URL.Path != path })
}

// last returns the latest request for a path.
func (s *site) last(path string) *http.Request {
	s.t.Helper()
	requests := s.seen(path)
	if len(requests) == 0 {
		s.t.Fatalf("no request for %s", path)
	}
	return requests[len(requests)-1]
}

// wantHeader makes sure that the browser really sent what a test is about.
func (s *site) wantHeader(path, name, want string) {
	s.t.Helper()
	if got := s.last(path).Header.Get(name); !strings.Contains(got, want) {
		s.t.Fatalf("the request for %s had %s: %q, want %q in it", path, name, got, want)
	}
}

type pageData struct{ Script, Next, Visitor, Note string }

func (s *site) addPages(r *gin.Engine) {
	r.LoadHTMLFiles("testdata/pages.html")
	show := func(template string) gin.HandlerFunc {
		return func(c *gin.Context) {
			data := pageData{Next: middleware.ReturnTo(c, "/private"), Visitor: visitor(c)}
			data.Note = apptest.Note(c)
			if s.script != "" {
				data.Script = "/script.js"
			}
			c.HTML(http.StatusOK, template, data)
		}
	}
	auth := middleware.RequireAuth()

	r.GET("/signin", show("login"))
	r.POST("/signin", func(c *gin.Context) {
		if err := middleware.Login(c, "alice", c.PostForm("remember") != ""); err != nil {
			c.String(http.StatusInternalServerError, "%v", err)
			return
		}
		c.Redirect(http.StatusSeeOther, middleware.ReturnTo(c, "/private"))
	})
	r.GET("/public", show("page"))
	r.GET("/private", auth, show("page"))
	r.GET("/fragment", auth, func(c *gin.Context) { c.String(http.StatusOK, "A fragment for %s", visitor(c)) })
	r.POST("/save", auth, func(c *gin.Context) { c.Redirect(http.StatusSeeOther, "/private") })
}

func visitor(c *gin.Context) string {
	text := cmp.Or(middleware.UserID(c), anonymous)
	if middleware.IsRemembered(c) {
		text += " by cookie"
	} else if middleware.UserID(c) != "" {
		text += " by password"
	}
	if middleware.IsBound(c) {
		text += withProof
	}
	return text
}

// withHost returns a server's address under a host name. Any name under .test reaches it.
func withHost(server *httptest.Server, host string) string {
	return strings.Replace(server.URL, "127.0.0.1", host, 1)
}

// trustSites accepts httptest's certificate, which all its servers share.
var trustSites = sync.OnceValue(func() chromium.Option {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	return chromium.Trust(server.Certificate())
})

// parallel is t.Parallel, and keeps the shared Chromium running for the test.
func parallel(t *testing.T) {
	sharedWithBinding.Hold(t)
	t.Parallel()
}

// browser starts a Chromium for this test alone, with its cookies and its cache on disk.
func (s *site) browser(options ...chromium.Option) *chromium.Browser {
	s.t.Helper()
	return chromium.Start(s.t, withHost(s.server, "www.app.test"), append(options, trustSites())...)
}

// logIn sends the login form with the button "#ticked" or "#unticked".
func logIn(b *chromium.Browser, button string) *chromium.Browser {
	return b.Open("/signin").Press(button).AwaitPage("/private", byPassword)
}

// revoke ends alice's logins, as she could from another device.
func (s *site) revoke() {
	s.t.Helper()
	must(s.t, s.Managers[0].RevokeUser(s.t.Context(), "alice"))
}

func (s *site) wantNoAlarm() {
	s.t.Helper()
	s.WantEvents(middleware.EventTheft, 0)
	s.WantEvents(middleware.EventNeverAcknowledged, 0)
}

// wantNext checks where the login form will lead back to.
func (s *site) wantNext(b *chromium.Browser, want string) {
	s.t.Helper()
	if got := chromium.Evaluate[string](b, `new URLSearchParams(location.search).get("next") ?? ""`); got != want {
		s.t.Fatalf("the way back is %q, want %q", got, want)
	}
}
