package middleware

import (
	"cmp"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/outbox"
	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// IsBound reports whether this request showed a valid proof, and so came from the
// device to which its login is bound. See [Config.BindPath].
func IsBound(c *gin.Context) bool {
	s, _ := signedIn(c)
	return s.Bound
}

// answeredOnAnyPath are the outcomes that are answered off BindPath too, because the browser needs
// them to keep its key. After any other the key is of no use, so the request goes on to the app,
// whose refusal or 404 makes the browser drop it.
var answeredOnAnyPath = []login.BindOutcome{login.BindChallenged, login.BindProven, login.BindUnavailable}

// serveBind answers a browser's registration or refresh, and reports whether the request was
// one. A browser refreshes at the path that it was last told, so a refresh for one of our
// logins is answered on any path, with or without BindPath.
//
// Another path may be a guarded route, and a proxy with forward auth takes any 2xx from there for
// the guard's consent. So only a refresh that is signed with the login's device key gets a 2xx
// there, and a forward-auth request always goes on to the guard.
func (m *Manager) serveBind(c *gin.Context) bool {
	r := c.Request
	onPath := m.cfg.BindPath != "" && r.URL.Path == m.cfg.BindPath
	if r.Method != http.MethodPost || !onPath && (r.Header.Get(dbsc.SessionHeader) == "" || request.IsForwardAuth(r)) {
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
	path, prefix := cmp.Or(m.cfg.BindPath, r.URL.EscapedPath()), request.StrippedPrefix(r)
	if len(prefix) <= maxPrefix && request.IsPlainPath(prefix+path) {
		return prefix + path
	}
	return path
}

// proofSuffix makes the name of a login's proof cookie from that of the token cookie. Each
// login has its own, so that the key of an older login cannot overwrite a newer one's proof.
func proofSuffix(id uuid.UUID) string { return "-" + hex.EncodeToString(id[:4]) }

// readProofs notes in shown, which has the tokens, what the request shows of their device keys.
func (m *Manager) readProofs(r *http.Request, cookies []*http.Cookie, shown *login.Request) {
	logins := shown.Logins()
	for _, cookie := range cookies {
		proof, ok := dbsc.ParseTicket(cookie.Value)
		// The proofs of the browser's earlier logins may still be around.
		if ok && slices.Contains(logins, proof.Login()) && cookie.Name == m.cfg.CookieName+proofSuffix(proof.Login()) && len(shown.Proofs) < maxCookies {
			shown.Proofs = append(shown.Proofs, proof)
		}
	}
	shown.Skipped = slices.DeleteFunc(logins, func(id uuid.UUID) bool { return !dbsc.Skips(r.Header, id) })
}

func (m *Manager) proofCookie(proof dbsc.Ticket, now time.Time) string {
	return m.cookie(proofSuffix(proof.Login()), proof.Encode(), secondsUntil(proof.Expires(), now))
}

// sendOffer offers binding in the response.
func (v *visit) sendOffer(r *http.Request, challenge dbsc.Ticket) {
	v.offer = dbsc.Offer(v.m.bindURL(r), challenge.Encode())
	v.out.Header.Add(dbsc.RegistrationHeader, v.offer)
	v.out.KeepPrivate()
}

// withdrawOffer takes that offer back, and leaves another Manager's alone.
func (v *visit) withdrawOffer() {
	offers := v.out.Header[dbsc.RegistrationHeader]
	v.out.Header[dbsc.RegistrationHeader] = slices.DeleteFunc(slices.Clone(offers), func(offer string) bool { return offer == v.offer })
}
