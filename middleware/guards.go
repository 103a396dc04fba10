package middleware

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/outbox"
	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// retryAfter is the Retry-After of a 503, in seconds.
const retryAfter = "5"

// RequireAuth returns a guard that lets only signed-in requests through. It
// answers the others with 401, or with 503 and Retry-After if the store cannot
// tell. See also [Config.LoginURL] and [Config.OnDenied].
//
// Unless the app sets Cache-Control, a page that passes gets no-store, and any
// other response gets private and Vary: Cookie.
func RequireAuth() gin.HandlerFunc {
	return func(c *gin.Context) { guard(c, check(c)) }
}

// RequireFresh returns a guard like [RequireAuth] that also answers 403 unless
// [IsFresh]. It always asks the store. Put it before whatever a stolen cookie
// must not do, such as changing the password.
func RequireFresh() gin.HandlerFunc {
	return func(c *gin.Context) { guard(c, checkFresh(c, 0)) }
}

// RequireFreshWithin is [RequireFresh] with its own period, which may be shorter or
// longer than [Config.FreshFor]. If d is less than a millisecond, the guard refuses
// every request with [ErrMisuse].
func RequireFreshWithin(d time.Duration) gin.HandlerFunc {
	if err := checkPeriod("the period of RequireFreshWithin", d); err != nil {
		return func(c *gin.Context) { guard(c, err) }
	}
	return func(c *gin.Context) { guard(c, checkFresh(c, d)) }
}

// Check returns what [RequireAuth] decides, for apps with their own auth chain or error
// format: nil, [ErrSignedOut], [ErrUnavailable] or [ErrMisuse], unwrapped. It neither
// answers nor aborts. Like the guard, it keeps what passes from the browser's next user.
func Check(c *gin.Context) error { return conclude(c, check(c)) }

// CheckFresh is [Check] for [RequireFresh], so it may also return [ErrNotFresh]. Unlike
// [IsFresh] it asks the store, and so refuses a login that has just been revoked.
func CheckFresh(c *gin.Context) error { return conclude(c, checkFresh(c, 0)) }

func check(c *gin.Context) error {
	_, err := signedIn(c)
	return err
}

// checkFresh takes a period of zero for Config.FreshFor.
func checkFresh(c *gin.Context, period time.Duration) error {
	v, _, err := verified(c)
	if err == nil && !v.who.Marker.Fresh(v.m.cfg.Now(), cmp.Or(period, v.m.cfg.FreshFor)) {
		return ErrNotFresh
	}
	return err
}

// markPassed keeps the response to a request that has passed a check from anybody else, unless the
// app sets Cache-Control. A page stays out of the browser's caches, from which Back would show it
// again after a logout. Anything else is kept only for a browser with the same cookies.
func (v *visit) markPassed(c *gin.Context) {
	switch {
	case isCopy(c): // it may be on another goroutine
	case request.AcceptsHTML(c.Request) || request.IsHtmx(c.Request):
		v.out.PreferNoStore()
	default:
		v.out.PreferPrivate()
	}
}

// conclude returns the sentinel for the outcome of a check. It also keeps a response that has
// passed from caches, and reports a misuse.
func conclude(c *gin.Context, err error) error {
	s, _ := signedIn(c)
	if err == nil {
		s.visit.markPassed(c)
		return nil
	}
	for _, reason := range []error{ErrSignedOut, ErrNotFresh, ErrUnavailable} {
		if errors.Is(err, reason) {
			return reason
		}
	}
	reportMisuse(c, s.visit, err)
	return ErrMisuse
}

// guard answers and aborts the request if a check has failed.
func guard(c *gin.Context, err error) {
	reason := conclude(c, err)
	if reason == nil {
		return
	}
	if c.Abort(); isCopy(c) {
		return // it has no response to write to
	}
	s, _ := signedIn(c)
	v := s.visit // nil if RememberMe has not run
	outbox.ForbidCaching(c.Writer.Header())
	status, page := http.StatusInternalServerError, ""
	switch {
	case errors.Is(err, ErrSignedOut):
		status, page = http.StatusUnauthorized, v.m.cfg.LoginURL
	case errors.Is(err, ErrNotFresh):
		status, page = http.StatusForbidden, v.m.cfg.ConfirmURL
	case errors.Is(err, ErrUnavailable):
		status = http.StatusServiceUnavailable
		c.Header("Retry-After", retryAfter)
	}
	if page != "" {
		page = withNext(c, page)
	}

	switch {
	case v != nil && v.m.cfg.OnDenied != nil:
		c.Status(status)
		v.m.cfg.OnDenied(c, reason)
	case page != "" && v.m.followsRedirects(c.Request):
		c.Redirect(http.StatusSeeOther, page)
	default:
		redirectHtmx(c, page)
		c.String(status, "%s\n", err.Error())
	}
}

// redirectHtmx tells htmx to load another page. It would follow a 303 too, but then
// swap the target into the present page.
func redirectHtmx(c *gin.Context, target string) {
	if request.IsHtmx(c.Request) && target != "" {
		c.Header("HX-Redirect", target)
	}
}

// reportMisuse makes an ErrMisuse known, for the functions that cannot return an error.
func reportMisuse(c *gin.Context, v *visit, err error) {
	if !errors.Is(err, ErrMisuse) {
		return
	}
	_ = c.Error(err)
	if v == nil {
		slog.ErrorContext(c.Request.Context(), err.Error())
	} else {
		v.m.logMisuse(c, err)
	}
}
