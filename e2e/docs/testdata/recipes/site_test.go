// Package recipes_test is copied into a module in which each recipe of docs/recipes is a
// package, named after its heading or its page.
package recipes_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestMain(m *testing.M) {
	gin.SetMode(gin.TestMode)
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A site is an app on HTTPS, with a clock that tests can move.
type site struct {
	*gin.Engine
	t       *testing.T
	store   *breakableStore
	manager *middleware.Manager
	ahead   atomic.Int64
}

func newSessionStore() sessions.Store { return cookie.NewStore([]byte("a key for tests")) }

// bareSite has no middleware and no routes.
func bareSite(t *testing.T) *site { return &site{Engine: gin.New(), t: t, store: newStore()} }

func siteWithSessions(t *testing.T) *site {
	s := bareSite(t)
	s.Use(sessions.Sessions("app", newSessionStore()))
	return s
}

// inBothModes is for a recipe that does not need gin-contrib/sessions, and must work beside it too.
func inBothModes(t *testing.T, test func(t *testing.T, s *site)) {
	t.Run("without sessions", func(t *testing.T) { test(t, bareSite(t)) })
	t.Run("with sessions", func(t *testing.T) { test(t, siteWithSessions(t)) })
}

// remember adds RememberMe, then more, and then the routes of addRoutes.
func (s *site) remember(cfg middleware.Config, more ...gin.HandlerFunc) *site {
	cfg.Now = s.now
	var err error
	s.manager, err = middleware.New(s.store, cfg)
	must(s.t, err)
	s.Use(s.manager.RememberMe()).Use(more...)
	addRoutes(&s.RouterGroup)
	return s
}

func addRoutes(r *gin.RouterGroup) {
	r.POST("/login/:user", func(c *gin.Context) {
		if err := middleware.Login(c, c.Param("user"), c.Query("unticked") == ""); err != nil {
			c.String(http.StatusInternalServerError, "%v", err)
		}
	})
	r.POST("/everywhere", middleware.Logout)
	r.GET("/me", middleware.RequireAuth(), func(c *gin.Context) {
		c.String(http.StatusOK, "%s fresh=%t", middleware.UserID(c), middleware.IsFresh(c))
	})
}

func (s *site) addConfirm() {
	s.POST("/confirm", middleware.RequireAuth(), func(c *gin.Context) {
		if err := middleware.Reauthenticate(c); err != nil {
			c.String(http.StatusInternalServerError, "%v", err)
		}
	})
}

func (s *site) now() time.Time       { return time.Now().Add(time.Duration(s.ahead.Load())) }
func (s *site) wait(d time.Duration) { s.ahead.Add(int64(d)) }

func (s *site) browser() *browser { return newBrowser(s.t, serve(s.t, s)) }

func (s *site) signedIn(user string) *browser {
	s.t.Helper()
	return s.browser().want("POST /login/"+user, "200")
}

func (s *site) wantLogins(user string, want int) {
	s.t.Helper()
	if devices, err := s.manager.Devices(s.t.Context(), user); err != nil || len(devices) != want {
		s.t.Fatalf("%s has the logins %v, want %d (error %v)", user, devices, want, err)
	}
}

// duringOutage runs the steps while the store is down, and no answer is cached any more.
func (s *site) duringOutage(steps func()) {
	s.store.down.Store(true)
	defer s.store.down.Store(false)
	s.wait(2 * time.Minute)
	steps()
}

// A meeting holds requests until all that it expects have come, so that they surely overlap.
type meeting struct {
	missing  atomic.Int32
	complete chan struct{}
}

func (m *meeting) expect(requests int32) {
	m.complete = make(chan struct{})
	m.missing.Store(requests)
}

func (m *meeting) join() {
	switch missing := m.missing.Add(-1); {
	case missing == 0:
		close(m.complete)
	case missing > 0:
		select {
		case <-m.complete:
		case <-time.After(time.Minute):
			panic("a request never came to the meeting")
		}
	}
}

func serve(t *testing.T, app http.Handler) *httptest.Server {
	server := httptest.NewTLSServer(app)
	t.Cleanup(server.Close)
	return server
}

func say(text string) gin.HandlerFunc {
	return func(c *gin.Context) { c.String(http.StatusOK, "%s", text) }
}
