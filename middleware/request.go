package middleware

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// isPage reports whether the browser is loading the response as a page. A Partitioned
// app's pages are in a frame.
func (m *Manager) isPage(r *http.Request) bool { return request.IsPage(r, m.cfg.Partitioned) }

// followsRedirects reports whether the client would show the target of a 303 as a page.
func (m *Manager) followsRedirects(r *http.Request) bool { return m.isPage(r) || request.IsTurbo(r) }

// canSetCookies is false once the headers are out, and for a protocol upgrade,
// whose response is written past them.
func canSetCookies(c *gin.Context) bool { return !request.IsUpgrade(c.Request) && !c.Writer.Written() }

func clientOf(c *gin.Context) login.Client {
	return login.Client{IP: request.CleanIP(c.ClientIP()), UserAgent: request.UserAgent(c.Request), Host: request.Site(c.Request)}
}
