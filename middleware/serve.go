package middleware

import (
	"fmt"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// serve is the middleware. A request flows through this file from top to bottom:
// it is read, package login decides, the result is applied, the handlers run, and
// the response is sent.
func (m *Manager) serve(c *gin.Context) {
	id := visitIDOf(c)
	v := m.resume(c, id)
	if v == nil {
		if m.serveBind(c) {
			return
		}
		v = m.begin(c)
		v.apply(c, v.identify(c))
		m.visits.Store(id, v)
		defer m.visits.Delete(id)
	}
	w := v.out.Wrap(&c.Writer)
	defer w.Finish()
	c.Next()
}

// identify finds out who the request comes from. Without cookies that is nobody. Otherwise it asks
// the cache, and then the store.
func (v *visit) identify(c *gin.Context) login.Result {
	var err error
	if v.session, err = v.openSession(c); err != nil {
		return login.Refused(v.misuse(c, err))
	}
	cookies := c.Request.Header["Cookie"]
	if len(cookies) == 0 {
		return login.Refused(ErrSignedOut)
	}
	fingerprint := recheck.FingerprintOf(request.Site(c.Request), v.session.name(), cookies)
	if cached, ok := v.m.logins.Cached(fingerprint, v.arrived); ok && (!cached.MayBind || !v.m.isPage(c.Request)) {
		return cached
	}
	if err := v.read(c); err != nil {
		return login.Refused(err)
	}

	for _, t := range v.shown.Tokens {
		v.warnIfOtherKindOfSession(c, t.LoginID())
	}

	panicked := true
	defer func() {
		if panicked { // in a hook or a driver. The error page must not see the session's values.
			v.apply(c, login.Outage())
		}
	}()
	v.publish(c, v.who)
	result := v.call(c).Identify(*v.shown, fingerprint, v.approver(c))
	panicked = false
	return result
}

// approver returns Config.OnRestore as package login calls it, or nil.
func (v *visit) approver(c *gin.Context) login.Approver {
	if v.m.cfg.OnRestore == nil {
		return nil
	}
	return func(candidate login.Identity) error {
		// Nobody is signed in yet, but the hook may ask about the login.
		v.publish(c, login.Identity{Refusal: ErrSignedOut, LoginTime: candidate.LoginTime, Marker: candidate.Marker, Data: candidate.Data})
		return v.session.preview(candidate.Marker.Login, func() error { return v.m.cfg.OnRestore(c, candidate.UserID) })
	}
}

// read notes what the browser has shown, unless that is done. Anonymous and cached
// requests put it off until an operation needs it.
func (v *visit) read(c *gin.Context) error {
	if v.shown != nil {
		return nil
	}
	r := c.Request
	shown := login.Request{
		Arrived: v.arrived, Page: v.m.isPage(r), Withheld: request.Withheld(r, v.m.cfg.SameSite), CanSetCookies: canSetCookies(c),
		MayHaveTabs: request.MayHaveTabs(r),
		Background:  v.m.cfg.IsBackground != nil && v.m.cfg.IsBackground(c),
	}
	v.m.readCookies(r, &shown)
	if err := v.session.read(r, &shown); err != nil {
		return v.misuse(c, err)
	}
	if v.who.Refusal == nil {
		shown.Marker = v.who.Marker // handlers have had the session, and may have cleared it
	}
	v.shown = &shown
	return nil
}

// apply is the one place where a result changes the session, the response and what
// handlers are told.
func (v *visit) apply(c *gin.Context, result login.Result) {
	if err := v.session.apply(c, result); err != nil {
		// Neither failure stops the request. A restore is repeated by the next one,
		// and nobody is shown an old session whose login has ended.
		v.m.logger().ErrorContext(c.Request.Context(), "rememberme: cannot save or delete a session",
			"user", result.UserID, "error", err)
	}
	if !result.KeepsDelivery {
		v.deliver(c.Request, result.Delivery)
	}
	if result.SessionAction == login.DestroySession {
		v.spoilBackCache(c.Request)
	}
	if result.SessionAction == login.CommitSession || result.SessionAction == login.DestroySession {
		shown := result.Shown()
		v.shown = &shown
	}
	if result.Delivery.Issued != nil {
		v.warnIfOtherKindOfSession(c, result.Marker.Login)
	}
	v.who = result.Identity
	v.publish(c, v.who)
}

// misuse logs a mistake in how the app has set up its sessions, and returns it as an ErrMisuse.
func (v *visit) misuse(c *gin.Context, cause error) error {
	err := fmt.Errorf("%w: %w", ErrMisuse, cause)
	v.m.logMisuse(c, err)
	return err
}
