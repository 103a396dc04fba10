package middleware

import (
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/token"
)

// maxCookies bounds the store calls that one request can cause. A browser has
// several cookies of one name when their domains or paths differ.
const maxCookies = 4

// readCookies notes the token and proof cookies in shown.
func (m *Manager) readCookies(r *http.Request, shown *login.Request) {
	var others []*http.Cookie
	tokenCookies := 0
	for _, cookie := range r.Cookies() {
		switch suffix, ours := strings.CutPrefix(cookie.Name, m.cfg.CookieName); {
		case !ours:
		case suffix != "":
			others = append(others, cookie)
		case tokenCookies < maxCookies:
			tokenCookies++
			if t, ok := token.Parse(cookie.Value); ok {
				shown.Tokens = append(shown.Tokens, t)
			}
		}
	}
	shown.HasCookie = tokenCookies > 0
	m.readProofs(r, others, shown)
}

// secondsUntil returns a Max-Age. No cookie has Expires, so the browser's clock does not matter.
func secondsUntil(end, now time.Time) int {
	return int(min(max(math.Ceil(end.Sub(now).Seconds()), 1), math.MaxInt32))
}

// cookie returns a Set-Cookie line for the token cookie's name plus a suffix. A
// negative maxAge clears the cookie.
func (m *Manager) cookie(suffix, value string, maxAge int) string {
	return (&http.Cookie{ //nolint:gosec // Secure unless the app says InsecureHTTP
		Name:        m.cfg.CookieName + suffix,
		Value:       value,
		Domain:      m.cfg.CookieDomain,
		Path:        m.cfg.CookiePath,
		MaxAge:      maxAge,
		Secure:      !m.cfg.InsecureHTTP,
		HttpOnly:    true,
		SameSite:    m.cfg.SameSite,
		Partitioned: m.cfg.Partitioned,
	}).String()
}
