package recipes_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"

	impersonation "app/recipes/impersonation"
	organisations "app/recipes/the-organisation-and-the-way-of-logging-in"
)

func TestOrganisationAndMethodStayWithTheLogin(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(middleware.Config{}).addConfirm()
		member := map[string]bool{"club": true, "shop": true, "bank": true}
		var outage error
		app := organisations.App{MayEnter: func(_ context.Context, _, org, method string) (bool, error) {
			return member[org] && (org != "bank" || method == "sso"), outage
		}}
		s.POST("/by/:method", func(c *gin.Context) { must(s.t, organisations.LogIn(c, "alice", c.Param("method"), true)) })
		s.POST("/choose", middleware.RequireAuth(), app.Choose)
		s.Any("/org", middleware.RequireAuth(), app.RequireOrg, func(c *gin.Context) { c.String(http.StatusOK, "%s", c.GetString("org")) })

		phone := s.browser().want("POST /by/password", "200").want("GET /org", `409 {"error":"choose_organisation"}`).
			want("POST /choose org=bank", "403").want("POST /choose org=other", "403").want("POST /choose org=club", "200")
		s.signedIn("alice").want("POST /choose org=bank", "403") // a login with no data
		laptop := s.browser().want("POST /by/sso", "200").want("POST /choose org=bank", "200").want("GET /org", "200 bank")
		s.wait(48 * time.Hour)
		laptop.restart().wantInTabs("GET /org", "200 bank", "200 bank", "200 bank").want("POST /confirm", "200").want("GET /org", "200 bank")
		phone.want("GET /org", "200 club")

		laptop.wantInTabs("POST /choose org=shop", "200", "200", "200").want("GET /org", "200 shop").
			want("POST /org page_org=bank", `409 {"error":"other_organisation"}`).want("POST /org page_org=shop", "200 shop")
		s.store.readOnly.Store(true)
		laptop.want("POST /choose org=bank", "503")
		s.store.readOnly.Store(false)
		s.duringOutage(func() { laptop.want("GET /org", "503") })
		outage = errors.New("the table of members is down")
		laptop.want("GET /org", "503")
		outage, member["club"] = nil, false
		phone.want("GET /org", "403")

		laptop.want("GET /org", "200 shop").want("POST /choose org=bank", "200").
			want("POST /by/password", "200").want("GET /org", "409").want("POST /choose org=bank", "403")
	})
}

func TestAdminIsStillRememberedAfterImpersonating(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(middleware.Config{})
		admins := map[string]bool{"admin": true}
		app := impersonation.App{IsAdmin: func(userID string) bool { return admins[userID] }, Now: s.now}
		app.Routes(s.Engine)
		s.GET("/orders", middleware.RequireAuth(), func(c *gin.Context) { c.String(http.StatusOK, "%s", app.CurrentUser(c)) })
		s.POST("/password", middleware.RequireFresh(), app.RequireSelf)
		customer := s.signedIn("alice").want("POST /impersonation/admin", "403").want("GET /orders", "200 alice")

		admin := s.signedIn("admin").
			want("POST /impersonation/alice", "200").want("GET /orders", "200 alice").want("POST /password", "403").
			want("DELETE /impersonation", "200").want("GET /orders", "200 admin").want("POST /password", "200").
			restart().want("GET /me", "200 admin fresh=false").want("POST /impersonation/alice", "403")

		// An admin who never presses "return" is still remembered too.
		admin.want("POST /login/admin", "200").want("POST /impersonation/alice", "200")
		s.wait(time.Hour)
		admin.restart().want("GET /orders", "200 admin")

		admin.want("POST /login/admin", "200").want("POST /impersonation/alice", "200")
		admins["admin"] = false
		admin.want("GET /orders", "200 admin")
		admins["admin"] = true
		admin.want("GET /orders", "200 alice").want("POST /everywhere", "204").want("GET /orders", "401")

		customer.want("GET /me", "200 alice")
		s.wantLogins("alice", 1)
	})
}

func TestImpersonationInTabsAndOutages(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(middleware.Config{}).addConfirm()
		app := impersonation.App{IsAdmin: func(userID string) bool { return userID == "admin" }, Now: s.now}
		app.Routes(s.Engine)
		s.POST("/address", middleware.RequireAuth(), app.SameUser, func(c *gin.Context) { c.String(http.StatusOK, "%s", app.CurrentUser(c)) })
		admin, phone := s.signedIn("admin"), s.signedIn("admin")

		admin.want("POST /impersonation/"+strings.Repeat("x", 255), "500").want("POST /address page_user=admin", "200 admin").
			wantInTabs("POST /impersonation/a&until=0", "200", "200").want("POST /address page_user=a%26until%3D0", "200 a&until=0").
			want("POST /impersonation/alice", "200").want("POST /confirm", "200").
			want("POST /address page_user=alice", "200 alice").want("POST /address page_user=admin", "409")
		phone.want("POST /address page_user=admin", "200 admin")

		s.store.readOnly.Store(true)
		admin.want("DELETE /impersonation", "503").want("POST /address page_user=alice", "200 alice")
		s.store.readOnly.Store(false)
		s.wait(30 * time.Minute)
		admin.want("POST /address page_user=alice", "409").want("POST /address page_user=admin", "200 admin")
	})
}
