package middleware_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// siteWithLogoutLinks has guarded GET routes that log out, and a login form that follows the way back.
func siteWithLogoutLinks(t *testing.T) *apptest.Site {
	site := configured(t, middleware.Config{LoginURL: "/signin"})
	r := site.Engines[0]
	r.POST("/signin", func(c *gin.Context) {
		must(t, middleware.Login(c, "alice", true))
		c.Redirect(http.StatusSeeOther, middleware.ReturnTo(c, "/home"))
	})
	guarded := r.Group("", middleware.RequireAuth())
	guarded.GET("/bye", middleware.Logout)
	guarded.GET("/orgs/:org/leave", middleware.LogoutDevice)
	guarded.GET("/exit/*rest", middleware.Logout)
	guarded.GET("/farewell", middleware.Logout, func(c *gin.Context) { c.String(http.StatusOK, "farewell") })
	guarded.GET("/logout", func(c *gin.Context) { c.String(http.StatusOK, "a form that posts to /logout") })
	return site
}

func nextOf(t *testing.T, r *apptest.Response) string {
	t.Helper()
	location, err := url.Parse(r.WantStatus(http.StatusSeeOther).Header.Get("Location"))
	must(t, err)
	return location.Query().Get("next")
}

func TestWayBackIsNeverTheLogout(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := siteWithLogoutLinks(t)
		from := func(page string) apptest.Edit { return apptest.Header("Referer", "https://app.test"+page) }
		b := site.Browser()
		for _, link := range []string{"/bye", "/bye?csrf=1", "/orgs/7/leave", "/exit/now", "/farewell"} {
			wantEqual(t, "next after "+link, nextOf(t, b.Get(link, apptest.Navigation)), "")
			wantEqual(t, "next after a link to "+link, nextOf(t, b.Get(link, apptest.Navigation, from("/inbox"))), "/inbox")
		}
		for _, page := range []string{"/bye", "/orgs/7/leave?a=1"} {
			wantEqual(t, "next after a form on "+page, nextOf(t, b.Post("/account", apptest.Navigation, from(page))), "")
			wantEqual(t, "next when a proxy asks about "+page, nextOf(t, b.Get("/account", apptest.Navigation, apptest.Header("X-Forwarded-Uri", page))), "")
		}
		wantEqual(t, "next after a page that only asks", nextOf(t, b.Get("/logout", apptest.Navigation)), "/logout")
	})
}

func TestReturnToRefusesTheLogout(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := siteWithLogoutLinks(t)
		after := func(next string) string {
			return site.Browser().Post("/signin?next="+url.QueryEscape(next), apptest.Header("X-Forwarded-Prefix", "/app")).Header.Get("Location")
		}
		for _, next := range []string{"/bye", "/bye/", "/BYE", "/%62ye", "/a/../bye?x=1#y", "/app/bye", "/orgs/7/leave", "/exit", "/exit/a/b"} {
			wantEqual(t, "the page after next="+next, after(next), "/home")
		}
		for _, next := range []string{"/", "/byebye", "/bye/more", "/docs/bye", "/orgs/7", "/logout", "/account?then=/bye"} {
			wantEqual(t, "the page after next="+next, after(next), next)
		}
	})
}

func TestWayBackIsWhatAProxyAsksAbout(t *testing.T) {
	t.Parallel()
	eachRefusal(t, func(t *testing.T, refuse func(string, string, ...apptest.Edit) string) {
		for want, headers := range map[string][]string{
			"/wiki/a?b=1":   {"X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/wiki/a?b=1"},
			"/wiki/b":       {"X-Original-URI", "/wiki/b"},
			"/wiki/c":       {"X-Original-URL", "https://app.test/wiki/c"},
			"/wiki/form":    {"X-Forwarded-Method", "POST", "X-Forwarded-Uri", "/wiki/save", "Referer", "https://app.test/wiki/form"},
			"/app/password": {"X-Forwarded-Prefix", "/app", "X-Original-URI", "/password"},
			"":              {"X-Forwarded-Uri", "//other.test/"},
		} {
			wantEqual(t, "next", refuse(http.MethodGet, "", apptest.Navigation, apptest.Header(headers...)), want)
		}
	})
}
