package middleware

import (
	"errors"
	"net/http"
	"reflect"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/outbox"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

// A visit is one request on its way through the middleware and the handlers.
type visit struct {
	m       *Manager
	context *gin.Context
	arrived time.Time
	budget  login.Budget
	session session
	out     outbox.Outbox

	// shown is what the browser has shown. It is nil until it is needed.
	shown *login.Request
	// who says who the request comes from, as far as is known by now.
	who login.Identity
	// delivery is what the response is to take to the browser, and offer its offer of
	// binding as a header's value. Only deliver and BeforeSend change them.
	delivery login.Delivery
	offer    string
}

// A snapshot is what the Gin context holds. It is never changed, so a copy of the
// context keeps the identity that it was made with, and may be read on any goroutine.
type snapshot struct {
	login.Identity
	visit *visit
	// shown is what visit.shown was when the snapshot was made. It may be nil.
	shown *login.Request
}

type snapshotKey struct{}

func (m *Manager) begin(c *gin.Context) *visit {
	v := &visit{m: m, context: c, arrived: m.cfg.Now(), who: login.Identity{Refusal: ErrSignedOut}}
	v.out.Header, v.out.Sender = c.Writer.Header(), v
	v.out.Join(earlierOutbox(c))
	return v
}

// A visitID tells one request from all others. The context alone does not: behind a timeout
// middleware, Gin may give it to another request while the handlers still run.
type visitID struct {
	context *gin.Context
	// response is the address of the response's header map. The visit holds that map, so no other
	// request can get the same address.
	response uintptr
}

func visitIDOf(c *gin.Context) visitID {
	return visitID{c, reflect.ValueOf(outbox.HeaderOf(c.Writer)).Pointer()}
}

// resume returns the visit that is under way when Engine.HandleContext, having
// cleared the context, runs the middleware again. The request's token may have been
// replaced or revoked by then, so it must not be judged twice.
func (m *Manager) resume(c *gin.Context, id visitID) *visit {
	value, ok := m.visits.Load(id)
	if s, _ := signedIn(c); !ok && s.visit != nil && s.visit.m == m && s.visit.context == c && s.visit.out.Serves(c.Writer.Header()) {
		value, ok = s.visit, true // it is on the route twice, and a middleware in between hides the response's own header
	}
	if !ok {
		return nil
	}
	v := value.(*visit)
	v.session.reattach(c)
	v.publish(c, v.who)
	return v
}

// publish tells handlers who the request comes from.
func (v *visit) publish(c *gin.Context, who login.Identity) {
	c.Set(snapshotKey{}, &snapshot{who, v, v.shown})
	if who.Refusal == nil {
		c.Set(UserIDKey, who.UserID)
		c.Set(RememberedKey, !who.Marker.ByPassword)
	} else {
		c.Delete(UserIDKey)
		c.Delete(RememberedKey)
	}
}

// call returns a Call with this request's context, client and budget.
func (v *visit) call(c *gin.Context) login.Call {
	return v.m.logins.Call(c.Request.Context(), clientOf(c), &v.budget)
}

// signedIn returns the context's snapshot, and the reason if nobody is signed in.
// The snapshot has no visit if RememberMe has not run.
func signedIn(c *gin.Context) (snapshot, error) {
	value, _ := c.Get(snapshotKey{})
	s, ok := value.(*snapshot)
	if !ok {
		return snapshot{}, errNoRememberMe
	}
	if err := s.visit.session.checkOrder(c); err != nil && !errors.Is(s.Refusal, ErrMisuse) {
		return snapshot{Identity: login.Identity{Refusal: err}, visit: s.visit}, err
	}
	return *s, s.Refusal
}

// visitForWriting returns the visit, ready for an operation that may set cookies.
// It fails if the app is wired wrongly, and on a c.Copy(), which cannot set cookies.
func visitForWriting(c *gin.Context) (*visit, error) {
	s, err := signedIn(c)
	switch {
	case isCopy(c):
		return s.visit, errOnCopy
	case errors.Is(err, ErrMisuse):
		return s.visit, err
	}
	return s.visit, s.visit.read(c)
}

// verified is visitForWriting for sensitive calls. It fails unless somebody is signed
// in, and returns their login as the store has it now, not as it was on arrival.
func verified(c *gin.Context) (*visit, rules.Login, error) {
	v, err := visitForWriting(c)
	if err != nil {
		return v, rules.Login{}, err
	}
	current, err := v.verify(c, v.call(c))
	return v, current, err
}

// verify reads the signed-in user's login again, and signs the request out if that has ended.
func (v *visit) verify(c *gin.Context, call login.Call) (rules.Login, error) {
	if v.who.Refusal != nil {
		return rules.Login{}, v.who.Refusal
	}
	current, refused := call.Verify(*v.shown, v.who)
	if refused != nil {
		v.apply(c, *refused)
	} else {
		v.catchUp(c, current)
	}
	return current, v.who.Refusal
}

// catchUp tells handlers what a newer version of the signed-in user's login says.
func (v *visit) catchUp(c *gin.Context, l rules.Login) {
	if who := v.m.logins.UpToDate(v.who, l); who != v.who {
		v.who = who
		v.publish(c, who)
	}
}

// isCopy reports whether c comes from c.Copy(), which has no response behind its Writer.
func isCopy(c *gin.Context) bool {
	w, ok := c.Writer.(interface{ Unwrap() http.ResponseWriter })
	return ok && w.Unwrap() == nil
}
