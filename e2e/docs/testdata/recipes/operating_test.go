package recipes_test

import (
	"database/sql"
	"expvar"
	"net/http"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"

	health "app/recipes/a-health-check"
	admin "app/recipes/an-admin-page"
	erasing "app/recipes/exporting-and-erasing-a-users-logins"
	metrics "app/recipes/metrics"
	everybody "app/recipes/signing-everybody-out"
	subdomains "app/recipes/subdomains"
	kinds "app/recipes/two-kinds-of-login-on-one-host"
	prefix "app/recipes/under-a-path-prefix"
)

func TestAdminEndsAnotherUsersLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site) {
		s.remember(middleware.Config{})
		admin.Routes(s.Engine, s.manager, func(*gin.Context) {})
		customer := s.signedIn("alice")
		devices, err := s.manager.Devices(t.Context(), "alice")
		must(t, err)

		s.signedIn("admin").
			want("GET /admin/users/alice/logins", `200 [{"ID":"`+devices[0].ID).
			want("DELETE /admin/users/bob/logins/"+devices[0].ID, "409").
			want("DELETE /admin/users/alice/logins/"+devices[0].ID, "204")
		customer.want("GET /me", "401")
	})
}

func TestAdminIsToldThatTheListHasChanged(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site) {
		s.remember(middleware.Config{}).addConfirm()
		admin.Routes(s.Engine, s.manager, func(*gin.Context) {})
		customer, b := s.signedIn("alice"), s.signedIn("admin")
		listed, err := s.manager.Devices(t.Context(), "alice")
		must(t, err)
		customer.want("POST /confirm", "200")

		b.want("DELETE /admin/users/alice/logins/"+listed[0].ID, `409 {"error":"list_changed"}`)
		customer.want("GET /me", "200 alice")
		s.store.readOnly.Store(true)
		b.want("DELETE /admin/users/alice/logins", "503")
		s.store.readOnly.Store(false)
		b.want("DELETE /admin/users/alice/logins", "204")
		customer.want("GET /me", "401")
	})
}

func TestExportAndErasureReachExpiredLogins(t *testing.T) {
	s := bareSite(t).remember(middleware.Config{})
	s.browser().with("User-Agent", "an expired browser").want("POST /login/alice?unticked=1", "200")
	alice, bob := s.signedIn("alice"), s.signedIn("bob")
	s.wait(48 * time.Hour)
	s.wantLogins("alice", 1)

	logins, err := erasing.Export(t.Context(), s.store, "alice")
	must(t, err)
	if len(logins) != 2 || logins[0].IP != "127.0.0.1" || logins[0].UserAgent != "an expired browser" && logins[1].UserAgent != "an expired browser" {
		t.Errorf("the export is %v", logins)
	}

	erase := func() error { return erasing.Erase(t.Context(), s.manager, "alice", func() error { return nil }) }
	s.duringOutage(func() {
		if _, err := erasing.Export(t.Context(), s.store, "alice"); err == nil || erase() == nil {
			t.Error("the outage went unreported")
		}
	})
	must(t, erase())
	if rows, err := s.store.List(t.Context(), "alice"); err != nil || len(rows) > 0 {
		t.Errorf("%d rows are left (error %v)", len(rows), err)
	}
	alice.want("GET /me", "401")
	bob.want("GET /me", "200 bob")
}

func TestNotBeforeEndsEveryOlderLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site) {
		restarted := &site{Engine: gin.New(), t: t, store: s.store}
		restarted.Use(s.Handlers...) // the sessions middleware, if there is one
		s.wait(-time.Hour)
		s.remember(middleware.Config{})
		open, closed := s.signedIn("alice"), s.signedIn("bob").restart()

		t.Setenv("LOGINS_NOT_BEFORE", "yesterday")
		if _, err := everybody.Config(); err == nil || !strings.Contains(err.Error(), "LOGINS_NOT_BEFORE") {
			t.Errorf("a bad setting gave the error %v", err)
		}
		t.Setenv("LOGINS_NOT_BEFORE", time.Now().Format(time.RFC3339))
		cfg, err := everybody.Config()
		must(t, err)
		restarted.remember(cfg)
		for _, b := range []*browser{open, closed} {
			b.transport = restarted.browser().transport
			b.wantInTabs("GET /me", "401", "401").want("POST /login/carol", "200").restart().want("GET /me", "200 carol")
		}
	})
}

func TestHealthFollowsTheStore(t *testing.T) {
	store, err := sqlite.Open(t.Context(), filepath.Join(t.TempDir(), "logins.db"))
	must(t, err)
	s := bareSite(t)
	s.GET("/health", health.Health(store))
	b := s.browser().want("GET /health", "200")
	must(t, store.Close())
	b.want("GET /health", "503")
}

func TestLoginReachesASiblingHost(t *testing.T) {
	withSessions, store := bareSite(t), newSessionStore()
	store.Options(sessions.Options{Domain: "example.com", Path: "/", MaxAge: 3600})
	withSessions.Use(sessions.Sessions("app", store))

	for _, s := range []*site{bareSite(t), withSessions} {
		b := s.remember(subdomains.Config).signedIn("alice")
		b.url = "https://shop.example.com"
		if !b.want("GET /me", "200 alice fresh=true").hasCookie("__Secure-remember") {
			t.Error("the token cookie has another name")
		}
		b.want("POST /everywhere", "204")
		b.url = "https://app.example.com"
		b.want("GET /me", "401")
	}
}

func TestKindsLeaveEachOtherAlone(t *testing.T) {
	for _, withSessions := range []bool{false, true} {
		db, err := sql.Open("sqlite", filepath.Join(t.TempDir(), "logins.db"))
		must(t, err)
		defer db.Close()
		s := bareSite(t)
		for _, kind := range []string{"admin", "customer"} {
			routes := s.Group("/" + kind)
			if withSessions {
				routes.Use(sessions.Sessions(kind+"_session", newSessionStore()))
			}
			must(t, kinds.Protect(t.Context(), routes, kind, db))
			addRoutes(routes)
		}

		s.browser().
			want("POST /customer/login/1", "200").want("GET /admin/me", "401").
			want("POST /admin/login/1", "200").want("GET /customer/me", "200 1 fresh=true").
			want("POST /customer/everywhere", "204").want("GET /customer/me", "401").
			want("GET /admin/me", "200 1 fresh=true")
	}
}

func TestEventsAreCounted(t *testing.T) {
	bareSite(t).remember(metrics.Config).signedIn("alice").restart().want("GET /me", "200").want("POST /login/alice", "200")
	if got := expvar.Get("rememberme_events").String(); got != `{"login": 2, "restore": 1}` {
		t.Errorf("the counts are %s", got)
	}
}

func TestAppWorksUnderAPrefix(t *testing.T) {
	story := func(t *testing.T, routes *gin.RouterGroup, app http.Handler) {
		addRoutes(routes)
		routes.GET("/bound", showBound)
		newBrowser(t, serve(t, app)).want("GET /shop/me", "303 /shop/login?next=%2Fshop%2Fme").
			want("POST /shop/login/alice", "200").bind().want("GET /shop/bound", "200 true")
	}
	stripped := middleware.Config{LoginURL: "/shop/login", BindPath: "/remember/bind"}

	inBothModes(t, func(t *testing.T, s *site) {
		shop, err := prefix.Mount(s.Engine, memory.New())
		must(t, err)
		story(t, shop, s)
	})
	t.Run("behind StripPrefix", func(t *testing.T) {
		s := bareSite(t)
		m, err := middleware.New(memory.New(), stripped)
		must(t, err)
		s.Use(m.RememberMe())
		story(t, &s.RouterGroup, http.StripPrefix("/shop", s))
	})
	t.Run("behind a proxy", func(t *testing.T) {
		s := bareSite(t)
		m, err := middleware.New(memory.New(), stripped)
		must(t, err)
		s.Use(m.RememberMe())
		api := serve(t, s)
		story(t, &s.RouterGroup, http.StripPrefix("/shop", &httputil.ReverseProxy{
			Transport: api.Client().Transport,
			Rewrite: func(r *httputil.ProxyRequest) {
				r.SetURL(&url.URL{Scheme: "https", Host: api.Listener.Addr().String()})
				r.Out.Header.Set("X-Forwarded-Prefix", "/shop")
			},
		}))
	})
}
