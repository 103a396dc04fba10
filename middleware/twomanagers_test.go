package middleware_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// twoManagers runs the middleware twice, after the handlers in before.
func twoManagers(t *testing.T, before ...gin.HandlerFunc) *apptest.Site {
	var second gin.HandlerFunc
	site := apptest.New(t, apptest.Options{Before: before, After: gin.HandlersChain{func(c *gin.Context) { second(c) }}})
	m, err := middleware.New(site.Store, middleware.Config{Now: site.Now})
	must(t, err)
	second = m.RememberMe()
	return site
}

func TestTwoManagersOnOneRouteSendTheLastToken(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b := twoManagers(t).Returning("alice")
		b.Login("bob", true).WantToken()
		b.Get("/account").WantUser("bob")
	})
}

func TestTwoManagersDoNotBringAStaleTokenBack(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := twoManagers(t, func(c *gin.Context) {
			if c.Next(); !c.Writer.Written() {
				c.String(http.StatusInternalServerError, "an error page")
			}
		})
		b := site.Returning("alice")
		b.Get("/bare", slow(site, 2*time.Second, func() { b.Login("bob", true) })).WantNoCookies()
		b.Get("/account").WantUser("bob")
	})
}

func TestTwoManagersLetAFlashFollowALogout(t *testing.T) {
	b := twoManagers(t).SignedIn("alice")
	b.Post("/note?text=bye", apptest.During(middleware.Logout)).WantCleared()
	b.Get("/").Want(who{Note: "bye"})
}
