package middleware

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// Logout ends every login of this user, on every device. Use it as the handler
// of a POST route, with no guard before it, or call it from a handler.
//
// It clears the token and the session, and sets the status to 204. If there is a
// [Config.LoginURL], it sends pages and Turbo there with 303, and htmx with HX-Redirect.
// It writes nothing, so the caller can still answer as it likes.
//
// A request whose login has already ended cannot end the user's others. One without a
// token only empties the session, and only if the browser says that it is same-origin.
//
// If the store fails, this browser is signed out all the same, but the request
// is aborted with 503: check c.IsAborted before saying that all went well.
// A prefetch is aborted in the same way, and changes nothing.
func Logout(c *gin.Context) { logout(c, true) }

// LogoutDevice is [Logout] for this browser's login only.
func LogoutDevice(c *gin.Context) { logout(c, false) }

func logout(c *gin.Context, everywhere bool) {
	v, err := visitForWriting(c)
	if err != nil {
		guard(c, err)
		return
	}
	switch {
	case request.IsPrefetch(c.Request):
		// The browser uses a prefetched success in place of the real click, but not an error.
		err = errPrefetch
		v.out.KeepPrivate()
	case len(v.shown.Tokens) > 0:
		err = v.call(c).Logout(*v.shown, everywhere)
		v.apply(c, login.LoggedOut())
	case request.IsSameOrigin(c.Request):
		// The session may hold a login from before the app used this library. A
		// cross-site POST has no token either, and must not sign anybody out.
		v.apply(c, login.SessionEnded())
	}

	switch {
	case err != nil:
		_ = c.Error(err)
		// No Retry-After: a retry would come without a token, and seem to succeed.
		c.AbortWithStatus(http.StatusServiceUnavailable)
	case v.m.cfg.LoginURL != "" && v.m.followsRedirects(c.Request):
		c.Header("Location", v.m.cfg.LoginURL)
		c.Status(http.StatusSeeOther)
	default:
		redirectHtmx(c, v.m.cfg.LoginURL)
		c.Status(http.StatusNoContent)
	}
}
