package recipes_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"

	older "app/recipes/adopting-older-sessions"
	existing "app/recipes/an-app-that-already-has-session-logins"
	integers "app/recipes/integer-user-ids"
)

func TestOlderHandlersKeepFindingTheUser(t *testing.T) {
	s := bareSite(t)
	must(t, existing.Use(s.Engine, newSessionStore(), memory.New()))
	s.POST("/login", func(c *gin.Context) { must(t, existing.SignIn(c, "alice", true)) })
	s.POST("/logout", middleware.Logout)
	s.GET("/older", func(c *gin.Context) { c.String(http.StatusOK, "%v", sessions.Default(c).Get("user")) })

	b := s.browser().want("POST /login", "200")
	for _, c := range b.last.Cookies() {
		if !c.HttpOnly || !c.Secure || c.SameSite != http.SameSiteLaxMode {
			t.Errorf("%v is not HttpOnly, Secure and Lax", c)
		}
	}
	b.want("GET /older", "200 alice").
		setCookie(&http.Cookie{Name: "app", MaxAge: -1}).want("GET /older", "200 alice").want("GET /older", "200 alice").
		want("POST /logout", "204").want("GET /older", "200 <nil>")
}

func TestOlderHandlersSeeNoOutage(t *testing.T) {
	s := bareSite(t)
	must(t, existing.Use(s.Engine, newSessionStore(), s.store))
	s.POST("/login", func(c *gin.Context) { must(t, existing.SignIn(c, "alice", true)) })
	s.POST("/logout", middleware.Logout)
	s.GET("/older", func(c *gin.Context) {
		if sessions.Default(c).Get("user") == nil {
			c.Status(http.StatusUnauthorized)
		}
	})
	b, leaving := s.browser().want("POST /login", "200"), s.browser().want("POST /login", "200")

	s.store.down.Store(true)
	if b.want("GET /older", "503").last.Header.Get("Retry-After") == "" {
		t.Error("the 503 has no Retry-After")
	}
	s.browser().want("GET /older", "401")
	leaving.want("POST /logout", "503").want("GET /older", "401") // that browser is signed out all the same
	s.store.down.Store(false)
	b.want("GET /older", "200").setCookie(&http.Cookie{Name: "app", MaxAge: -1}).wantInTabs("GET /older", "200", "200", "200")
}

func TestOlderSessionIsAdoptedOnce(t *testing.T) {
	s := siteWithSessions(t)
	s.POST("/older/:user", func(c *gin.Context) { // registered before RememberMe, as in the older app
		sessions.Default(c).Set("user", c.Param("user"))
		must(t, sessions.Default(c).Save())
	})
	s.remember(middleware.Config{}, older.Adopt(func(userID string) bool { return userID == "alice" }))

	s.browser().want("POST /older/disabled", "200").want("GET /me", "401")
	b := s.browser().want("POST /older/alice", "200").want("GET /me", "200 alice fresh=false").want("GET /me", "200 alice fresh=false")
	s.wantLogins("alice", 1)
	must(t, s.manager.RevokeUser(t.Context(), "alice"))
	b.want("GET /me", "401").want("GET /me", "401")
}

func TestIntegerIDComesBack(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site) {
		s.remember(middleware.Config{})
		s.POST("/sign-in", func(c *gin.Context) { must(t, integers.SignIn(c, 1<<62+1, true)) })
		s.GET("/id", func(c *gin.Context) {
			id, signedIn := integers.CurrentUser(c)
			c.String(http.StatusOK, "%d %t", id, signedIn)
		})
		s.browser().want("GET /id", "200 0 false").want("POST /sign-in", "200").restart().want("GET /id", "200 4611686018427387905 true")
	})
}

// The table in docs/configuration.md, under "With gin-contrib/sessions".
func TestWhichSessionValuesSurvive(t *testing.T) {
	const ticked, unticked = "POST /login/alice", "POST /login/alice?unticked=1"
	const kept, gone = "200 apples", "200 <nil>"
	for name, row := range map[string]struct {
		first string
		then  func(*site, *browser)
		cart  string
	}{
		"a first login":                 {"GET /cart", func(_ *site, b *browser) { b.want(unticked, "200") }, kept},
		"a restore":                     {ticked, func(s *site, b *browser) { s.wait(48 * time.Hour); b.restart() }, kept},
		"Reauthenticate":                {unticked, func(_ *site, b *browser) { b.want("POST /confirm", "200") }, kept},
		"a login while still signed in": {unticked, func(_ *site, b *browser) { b.want(ticked, "200") }, kept},
		"an unticked login's browser quits": {unticked, func(_ *site, b *browser) {
			b.restart().want("GET /me", "401").want(unticked, "200")
		}, gone},
		"it quits, with no page before the next login": {unticked, func(_ *site, b *browser) { b.restart().want(unticked, "200") }, gone},
		"a login expires, with no page before the next": {unticked, func(s *site, b *browser) {
			s.wait(48 * time.Hour)
			b.want(unticked, "200")
		}, gone},
		"a login expires": {unticked, func(s *site, b *browser) {
			s.wait(48 * time.Hour)
			b.want("GET /me", "401").want(unticked, "200")
		}, gone},
		"a revocation": {ticked, func(s *site, b *browser) {
			must(s.t, s.manager.RevokeUser(s.t.Context(), "alice"))
			b.want("GET /me", "401").want(ticked, "200")
		}, gone},
		"a logout":             {ticked, func(_ *site, b *browser) { b.want("POST /everywhere", "204").want(ticked, "200") }, gone},
		"another user's login": {ticked, func(_ *site, b *browser) { b.want("POST /login/bob", "200") }, gone},
	} {
		t.Run(name, func(t *testing.T) {
			s := siteWithSessions(t).remember(middleware.Config{})
			s.POST("/confirm", func(c *gin.Context) { must(t, middleware.Reauthenticate(c)) })
			s.GET("/cart", func(c *gin.Context) { c.String(http.StatusOK, "%v", sessions.Default(c).Get("cart")) })
			s.POST("/cart", func(c *gin.Context) {
				sessions.Default(c).Set("cart", "apples")
				must(t, sessions.Default(c).Save())
			})
			b := s.browser().want(row.first, "200").want("POST /cart", "200").want("GET /cart", kept)
			row.then(s, b)
			b.want("GET /me", "200").want("GET /cart", row.cart)
		})
	}
}
