package middleware

import (
	"reflect"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/outbox"
)

// This file says which of a response's headers a page cache behind us must not see.

// Owns implements outbox.Sender. It knows cookies by their names, since a middleware in front may
// have saved the session without the outbox. The offer of binding is hidden too: whoever gets it
// can register their own key for the login.
func (v *visit) Owns(name, line string) bool {
	if name != "Set-Cookie" {
		return name == dbsc.RegistrationHeader
	}
	cookie, _, _ := strings.Cut(line, "=")
	suffix, ours := strings.CutPrefix(cookie, v.m.cfg.CookieName)
	return ours && (suffix == "" || suffix[0] == '-') || cookie == v.session.name()
}

// earlierOutbox returns the outbox of a Manager that is already serving this response, or nil.
func earlierOutbox(c *gin.Context) *outbox.Outbox {
	if s, _ := signedIn(c); s.visit != nil && reflect.ValueOf(s.visit.out.Header).Pointer() == visitIDOf(c).response {
		return &s.visit.out
	}
	return nil
}
