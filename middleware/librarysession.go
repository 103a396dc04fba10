package middleware

import (
	"fmt"
	"net/http"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/appsession"
	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/outbox"
)

// openSuffix makes the name of the open-browser cookie from that of the token cookie.
// That cookie has no lifetime and holds no secret: it only shows that the browser has
// not been closed since the password.
const openSuffix = "-open"

// A librarySession is the session of an app with gin-contrib/sessions. It holds a marker
// beside the app's values.
type librarySession struct {
	app        *appsession.Session
	out        *outbox.Outbox
	openCookie string
	// draft is the session that the next restore or commit begins, once it is prepared.
	draft *appsession.Draft
}

func (s *librarySession) name() string { return s.app.Name() }

func (*librarySession) companion(issued login.Issued) (suffix, value string) {
	if issued.OpenBrowser {
		return openSuffix, "1"
	}
	return openSuffix, ""
}

func (s *librarySession) read(r *http.Request, shown *login.Request) (err error) {
	shown.Marker, shown.Twins, err = s.app.Read(r, shown.Logins())
	shown.OpenBrowser, shown.SessionErr = len(r.CookiesNamed(s.openCookie)) > 0, s.app.Outage()
	return err
}

func (s *librarySession) preview(id uuid.UUID, onRestore func() error) error {
	s.draft = s.app.ForRestore(id)
	return s.app.Preview(s.draft, onRestore)
}

func (s *librarySession) stage(r *http.Request, next login.NewSession) error {
	s.draft = s.app.ForLogin(next.KeepVisible, next.KeepHidden)
	err := s.app.Stage(r, s.draft, next.Marker)
	if err != nil && appsession.Permanent(err) {
		return fmt.Errorf("%w: the session cannot be saved as it is: keep less in it, register its types "+
			"with gob.Register, and check its store's keys: %w", ErrMisuse, err)
	}
	return err
}

func (s *librarySession) apply(c *gin.Context, result login.Result) (err error) {
	switch id := result.Marker.Login; result.SessionAction {
	case login.KeepSession:
		s.app.Keep(id)
	case login.RestoreSession:
		if s.draft == nil { // there is no OnRestore
			s.draft = s.app.ForRestore(id)
		}
		canSave := canSetCookies(c)
		if canSave {
			err = s.app.Stage(c.Request, s.draft, result.Marker)
			s.out.KeepPrivate()
		}
		s.app.Restore(s.draft, id, !canSave)
	case login.CommitSession:
		err = s.app.Commit(c.Request, s.draft, id)
	case login.FreezeSession:
		s.app.Freeze()
	case login.LockSession:
		s.app.Lock()
	case login.DisownSession:
		s.app.Disown()
	case login.DestroySession:
		err = s.app.Destroy(c.Request)
		s.out.KeepPrivate()
	}
	return err
}

func (s *librarySession) reattach(c *gin.Context) { s.app.Reattach(c) }

func (*librarySession) checkOrder(*gin.Context) error { return nil }
