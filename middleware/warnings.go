package middleware

import (
	"encoding/binary"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// This file logs the mistakes in an app's setup that would otherwise show only as users who
// cannot stay signed in. Nothing here decides anything about a request.

func (m *Manager) logger() *slog.Logger {
	if m.cfg.Logger != nil {
		return m.cfg.Logger
	}
	return slog.Default() // looked up late: apps set it after building their router too
}

// logMisuse logs a mistake in the app's wiring.
func (m *Manager) logMisuse(c *gin.Context, err error) { m.logOnce(c, slog.LevelError, err.Error()) }

// logOnce logs each message once, since every request would repeat it.
func (m *Manager) logOnce(c *gin.Context, level slog.Level, message string) {
	if m.logged.isFirst(message) {
		m.logger().Log(c.Request.Context(), level, message)
	}
}

// maxLogged bounds a loggedOnce, since a message may quote an argument that varies.
const maxLogged = 100

// loggedOnce holds the messages that have been logged.
type loggedOnce struct {
	mu       sync.Mutex
	messages []string
}

func (l *loggedOnce) isFirst(message string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.messages) == maxLogged || slices.Contains(l.messages, message) {
		return false
	}
	l.messages = append(l.messages, message)
	return true
}

// warnIfCookiesCannotWork looks for reasons why the browser would drop a new login's cookies,
// or not send them back.
func (v *visit) warnIfCookiesCannotWork(c *gin.Context) {
	r, cfg, session := c.Request, v.m.cfg, v.sessionCookie()
	warn := func(message string) { v.m.logOnce(c, slog.LevelWarn, "rememberme: "+message) }
	if (!cfg.InsecureHTTP || session.Secure) && !request.AcceptsSecureCookies(r) {
		warn("this login came over plain HTTP, where browsers drop " +
			"Secure cookies (Safari even on localhost): serve HTTPS (a proxy should send X-Forwarded-Proto), " +
			"or for development set Config.InsecureHTTP (and, if the app has a session store, give it Options without Secure)")
	}
	if problem := request.DomainProblem(cfg.CookieDomain, r); problem != "" {
		warn("browsers refuse this login's cookie, because Config.CookieDomain " + problem)
	} else if problem := request.DomainProblem(session.Domain, r); problem != "" {
		warn("browsers refuse this login's session cookie, because the Domain in the session store's Options " + problem)
	}
	if !request.IsUnderPath(r, cfg.CookiePath) {
		warn("browsers do not send this login's cookie to the URL that set it: Config.CookiePath must cover every URL " +
			"that runs RememberMe, as the browser sees it (a proxy that strips a prefix should send X-Forwarded-Prefix)")
	}
}

// sessionCookie returns the session's cookie in the response, or a zero one.
func (v *visit) sessionCookie() http.Cookie {
	for _, line := range v.out.Header["Set-Cookie"] {
		if cookie, err := http.ParseSetCookie(line); err == nil && cookie.Name == v.session.name() {
			return *cookie
		}
	}
	return http.Cookie{}
}

// kindsOfSession has one entry for each of some recent logins. Its lowest bit is set if the login
// was last served with a session library, and the other bits identify the login and its cookie
// name. All Managers share it, since each call of [RememberMe] makes a Manager that knows only its
// own routes.
var kindsOfSession [256]atomic.Uint64

// warnIfOtherKindOfSession notices a login that is served both with and without a session library.
func (v *visit) warnIfOtherKindOfSession(c *gin.Context, id uuid.UUID) {
	entry := (binary.BigEndian.Uint64(id[:]) ^ binary.BigEndian.Uint64(v.m.logins.Policy.Name[:])) &^ 1
	if _, ok := v.session.(*librarySession); ok {
		entry |= 1
	}
	if kindsOfSession[id[len(id)-1]].Swap(entry) == entry^1 {
		v.m.logOnce(c, slog.LevelError, "rememberme: RememberMe runs behind a sessions middleware on some routes and without one "+
			"on others, and neither knows the other's sessions: add r.Use(sessions.Sessions(name, sessionStore)) before every "+
			"RememberMe, or use RememberMe once, on the engine")
	}
}
