package proxies_test

import (
	"net/http"
	"net/url"
	"strconv"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

// Routes goes on an engine that has RememberMe, with Config.LoginURL set.
func Routes(r *gin.Engine) {
	// Caddy and Traefik ask here before each request for the wiki, and pass a refusal on as it is.
	r.GET("/_guard", middleware.RequireAuth(), func(c *gin.Context) {
		c.Header("X-User", url.PathEscape(middleware.UserID(c)))
	})

	// nginx asks here before each request for the wiki.
	r.GET("/_auth", func(c *gin.Context) {
		if middleware.Check(c) != nil {
			c.Status(http.StatusUnauthorized)
			return
		}
		c.Header("X-User", url.PathEscape(middleware.UserID(c)))
		for i, line := range c.Writer.Header().Values("Set-Cookie") {
			c.Header("X-Set-Cookie-"+strconv.Itoa(i+1), line)
		}
	})
	// A request that nginx refuses comes here, and the guard answers it as it would any other.
	r.Any("/wiki/*path", middleware.RequireAuth(), func(c *gin.Context) {
		c.Redirect(http.StatusTemporaryRedirect, c.Request.URL.RequestURI()) // an outage has just ended
	})
}
