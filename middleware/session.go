package middleware

import (
	"errors"
	"net/http"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/appsession"
	"github.com/ginrememberme/gin-rememberme/internal/login"
)

// A session tells a browser that has stayed open from one that comes back with only its
// token. It is a librarySession in an app with gin-contrib/sessions, and otherwise a keySession.
type session interface {
	// name returns the name of the session's cookie.
	name() string
	// companion returns the suffix of the cookie that comes and goes with the token, and
	// its value for a new token. If that is "", no second cookie is set.
	companion(login.Issued) (suffix, value string)

	// read notes in shown, which has the tokens, what the request shows of a session.
	read(r *http.Request, shown *login.Request) error
	// preview runs onRestore on the session that a restore of this login would begin.
	preview(id uuid.UUID, onRestore func() error) error
	// stage saves a new login's session, without giving it to the browser yet.
	stage(r *http.Request, next login.NewSession) error
	// apply carries out a result's SessionAction.
	apply(c *gin.Context, result login.Result) error

	// reattach puts the session back into a context that Engine.HandleContext has cleared.
	reattach(c *gin.Context)
	// checkOrder returns an ErrMisuse if a sessions middleware has run after RememberMe.
	checkOrder(c *gin.Context) error
}

// openSession chooses the request's kind of session. With an error it still returns
// one, which is then never read.
func (v *visit) openSession(c *gin.Context) (session, error) {
	m, keys := v.m, keySession{v.m.cfg.CookieName}
	switch {
	case appsession.Present(c):
		m.hasSessions.Store(true)
		app, err := appsession.Attach(c, m.cfg.SessionName, &v.out)
		if err != nil {
			return keys, err
		}
		return &librarySession{app: app, out: &v.out, openCookie: m.cfg.CookieName + openSuffix}, nil
	case m.cfg.SessionName != "":
		return keys, errors.New("there is no session for Config.SessionName: unset that, or add " +
			"r.Use(sessions.SessionsMany(names, sessionStore)) before RememberMe")
	case m.hasSessions.Load():
		// Each kind would restore the login whenever a request of the other kind had.
		return keys, errors.New("this Manager's other routes have a sessions middleware, and this one has none: " +
			"add r.Use(sessions.Sessions(name, sessionStore)) before RememberMe here too")
	}
	return keys, nil
}
