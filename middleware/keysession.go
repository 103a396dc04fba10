package middleware

import (
	"fmt"
	"net/http"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/appsession"
	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/token"
)

// keySuffix makes the name of the session key's cookie from that of the token cookie.
const keySuffix = "-session"

var errSessionsTooLate = fmt.Errorf("%w: the sessions middleware runs after RememberMe: "+
	"move r.Use(sessions.Sessions(name, sessionStore)) before RememberMe", ErrMisuse)

// A keySession is the session of an app without a session library. It is nothing but the
// session key, a cookie without a lifetime that leaves with each new token. It holds no
// values, so there is nothing to save, hide or delete.
type keySession struct{ tokenCookie string }

func (s keySession) name() string { return s.tokenCookie + keySuffix }

func (keySession) companion(issued login.Issued) (suffix, value string) {
	return keySuffix, issued.SessionKey.Encode()
}

func (s keySession) read(r *http.Request, shown *login.Request) error {
	cookies := r.CookiesNamed(s.name())
	for _, cookie := range cookies[:min(len(cookies), maxCookies)] {
		if key, ok := token.ParseSessionKey(cookie.Value); ok {
			shown.SessionKeys = append(shown.SessionKeys, key)
		}
	}
	shown.OpenBrowser = true // a key ends with the browser
	return nil
}

func (keySession) preview(_ uuid.UUID, onRestore func() error) error { return onRestore() }

func (keySession) stage(*http.Request, login.NewSession) error { return nil }

func (keySession) apply(*gin.Context, login.Result) error { return nil }

func (keySession) reattach(*gin.Context) {}

// checkOrder refuses a sessions middleware that runs after RememberMe. Nothing would protect its
// session, so one user's values would reach the next.
func (keySession) checkOrder(c *gin.Context) error {
	if appsession.Present(c) {
		return errSessionsTooLate
	}
	return nil
}
