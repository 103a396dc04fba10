package middleware

import (
	"context"
	"fmt"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// A User is who a request comes from, for code that has only a [context.Context].
type User struct {
	// ID is what [UserID] returns, DeviceID what [DeviceID] does, and Data what [LoginData] does.
	ID       string
	DeviceID string
	Data     string
	// Remembered is what [IsRemembered] reports.
	Remembered bool
}

// Context returns the request's context, together with who is signed in now. It is for service
// code and resolvers, which ask [FromContext] and [CheckFreshContext]. It holds nothing of c, so
// it is safe on any goroutine and after the request, and does not see a later [Login] or [Logout].
//
// If somebody is signed in, it keeps the response out of shared caches, as [Check] does.
func Context(c *gin.Context) context.Context {
	return context.WithValue(c.Request.Context(), callerKey{}, callerOf(c))
}

// WrapH is [gin.WrapH] for a handler that gets the context of [Context]. It refuses no request:
// put a guard before it, or let the handler ask [FromContext].
func WrapH(h http.Handler) gin.HandlerFunc {
	return func(c *gin.Context) {
		r, earlierForm := c.Request.WithContext(Context(c)), c.Request.MultipartForm
		defer func() {
			// net/http removes an upload's temporary files only for the request that it made itself.
			if r.MultipartForm != nil && r.MultipartForm != earlierForm {
				_ = r.MultipartForm.RemoveAll() // nor does net/http report a failure
			}
		}()
		h.ServeHTTP(c.Writer, r)
	}
}

// FromContext returns the signed-in user, or the error that [Check] would. ctx is a *gin.Context,
// or comes from [Context] or [WrapH]. For any other, the error wraps [ErrMisuse]. It makes no
// store call.
func FromContext(ctx context.Context) (User, error) {
	from, err := callerIn(ctx)
	if err != nil {
		return User{}, err
	}
	who := from.who
	return User{ID: who.UserID, DeviceID: who.Marker.Login.String(), Data: who.Data, Remembered: !who.Marker.ByPassword}, nil
}

// CheckFreshContext is [CheckFresh] for a context that [FromContext] accepts. Each call asks the
// store, with a [Config.StoreTimeout] of its own.
func CheckFreshContext(ctx context.Context) error {
	from, err := callerIn(ctx)
	if err != nil {
		return err
	}
	cfg := from.m.cfg
	_, refused := from.m.logins.Call(ctx, from.client, new(login.Budget)).Verify(from.shown, from.who)
	switch {
	case refused != nil:
		return refused.Refusal
	case !from.who.Marker.Fresh(cfg.Now(), cfg.FreshFor):
		return ErrNotFresh
	}
	return nil
}

// A caller is what a context holds of its request. If nobody is signed in, it has only who.Refusal.
type caller struct {
	who    login.Identity
	m      *Manager
	shown  login.Request
	client login.Client
}

type callerKey struct{}

var errNoCaller = fmt.Errorf("%w: this context does not say who is signed in: pass on middleware.Context(c), "+
	"or mount the handler with middleware.WrapH", ErrMisuse)

func callerOf(c *gin.Context) *caller {
	s, err := signedIn(c)
	if reason := conclude(c, err); reason != nil {
		return &caller{who: login.Identity{Refusal: reason}}
	}
	from := &caller{who: s.Identity, m: s.visit.m, client: clientOf(c)}
	if s.shown != nil {
		from.shown = *s.shown
	} else { // the answer came from the cache, which holds only live sessions
		from.shown = login.Request{Arrived: s.visit.arrived, Marker: s.Marker, OpenBrowser: true}
		from.m.readCookies(c.Request, &from.shown)
	}
	from.shown.MayHaveTabs = request.MayHaveTabs(c.Request)
	return from
}

// callerIn returns an error unless ctx says that somebody is signed in.
func callerIn(ctx context.Context) (*caller, error) {
	var from *caller
	if c, ok := ctx.(*gin.Context); ok {
		from = callerOf(c)
	} else if from, ok = ctx.Value(callerKey{}).(*caller); !ok {
		return nil, errNoCaller
	}
	return from, from.who.Refusal
}
