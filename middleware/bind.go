package middleware

import (
	"cmp"
	"encoding/hex"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/outbox"
)

// IsBound reports whether this request showed a valid proof, and so came from the
// device to which its login is bound. See [Config.BindPath].
func IsBound(c *gin.Context) bool {
	s, _ := signedIn(c)
	return s.Bound
}

// answeredOnAnyPath are the outcomes that a browser needs in order to keep its key. With any
// other it has no use for the key, and the app's refusal or 404 makes it drop that.
var answeredOnAnyPath = []login.BindOutcome{login.BindChallenged, login.BindProven, login.BindUnavailable}

// serveBind answers a browser's registration or refresh, and reports whether the request was
// one. A browser refreshes at the path that it was last told, so a refresh for one of our
// logins is answered on any path, with or without BindPath.
//
// Another path may be a guarded route, and a proxy takes any 2xx from there for the guard's
// yes. So only the login's key earns one there, and a proxy's question is left to the guard.
func (m *Manager) serveBind(c *gin.Context) bool {
	r := c.Request
	onPath := m.cfg.BindPath != "" && r.URL.Path == m.cfg.BindPath
	if r.Method != http.MethodPost || !onPath && (r.Header.Get(dbsc.SessionHeader) == "" || isForwardAuth(r)) {
		return false
	}
	req, result := login.Request{Arrived: m.cfg.Now()}, login.BindResult{Outcome: login.BindRefused}
	if message, ok := dbsc.ReadMessage(r.Header); ok {
		m.readCookies(r, &req)
		result = m.logins.Call(r.Context(), clientOf(c), new(login.Budget)).Bind(req, message)
	}
	if !onPath && !slices.Contains(answeredOnAnyPath, result.Outcome) {
		return false
	}
	m.answerBind(c, result, req.Arrived)
	return true
}

// answerBind writes the answer. The statuses matter: a browser drops its key on a 4xx
// without a challenge, and keeps it on a 5xx.
func (m *Manager) answerBind(c *gin.Context, result login.BindResult, now time.Time) {
	c.Abort()
	outbox.ForbidCaching(c.Writer.Header())
	switch result.Outcome {
	case login.BindRegistered:
		// No proof is sent yet, so that the browser's next request brings a signed refresh.
		c.Data(http.StatusOK, gin.MIMEJSON, m.instructions(c.Request, result.Login))
	case login.BindChallenged:
		c.Header(dbsc.ChallengeHeader, dbsc.Challenge(result.Ticket.Encode(), result.Login))
		c.AbortWithStatus(http.StatusForbidden)
	case login.BindProven:
		c.Writer.Header().Add("Set-Cookie", m.proofCookie(result.Ticket, now))
		c.Data(http.StatusOK, gin.MIMEJSON, m.instructions(c.Request, result.Login))
	case login.BindStopped, login.BindUnknown:
		c.Data(http.StatusOK, gin.MIMEJSON, dbsc.Stop(result.Login))
	case login.BindUnavailable:
		c.Header("Retry-After", retryAfter)
		c.AbortWithStatus(http.StatusServiceUnavailable)
	case login.BindRefused:
		c.AbortWithStatus(http.StatusBadRequest)
	}
}

// instructions tells the browser which cookie to keep alive, and where. Every refresh
// repeats them, so that browsers follow a change of the Config.
func (m *Manager) instructions(r *http.Request, id uuid.UUID) []byte {
	suffix := proofSuffix(id)
	_, attributes, _ := strings.Cut(m.cookie(suffix, "", 0), "; ")
	return dbsc.Start(id, m.bindURL(r), m.cfg.CookieName+suffix, attributes)
}

// maxPrefix keeps a made-up prefix from swelling the offer's header.
const maxPrefix = 256

// bindURL returns BindPath, or without one r's own path, as the browser must ask for it:
// with the prefix that a proxy or http.StripPrefix has taken off.
func (m *Manager) bindURL(r *http.Request) string {
	path, prefix := cmp.Or(m.cfg.BindPath, r.URL.EscapedPath()), strippedPrefix(r)
	if len(prefix) <= maxPrefix && isPlainPath(prefix+path) {
		return prefix + path
	}
	return path
}

// isPlainPath reports whether path is a path on this site, with no query and nothing left to escape.
func isPlainPath(path string) bool {
	u, err := url.Parse(path)
	return err == nil && u.EscapedPath() == path && isLocalPath(path)
}

// proofSuffix makes the name of a login's proof cookie from that of the token cookie. Each
// login has its own, so that the key of an older login cannot overwrite a newer one's proof.
func proofSuffix(id uuid.UUID) string { return "-" + hex.EncodeToString(id[:4]) }
