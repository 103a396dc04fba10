package simulation

import (
	"errors"
	"net/http"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A deployment is the app's instances, and what may change about them.
type deployment struct {
	instances []*instance
	// sessionKeys says that the app has no session library now. switches counts how often that has changed.
	sessionKeys  bool
	switches     int
	sessionStore *plainSessions
	// steady says that the instances keep their settings.
	steady bool
}

// An instance is never changed. A new one takes its place, and its requests run on.
type instance struct {
	engine   *gin.Engine
	skew     time.Duration
	bindPath string
	sameSite http.SameSite
	// These are the deployment's when the instance started.
	sessionKeys bool
	switches    int
}

const renamedBindPath, logInPath = "/auth/device", "/log-in"

func (w *world) deploy() {
	w.sessionKeys, w.sessionStore = pick(w, "session keys", false, true), newPlainSessions(w.serverSideSessions)
	w.steady = pick(w, "steady", true, false)
	bindPath := pick(w, "BindPath", "", "", apptest.BindPath, apptest.BindPath, apptest.BindPath)
	for _, skew := range []time.Duration{0, maxSkew / 2, -maxSkew / 2} {
		w.instances = append(w.instances, w.startInstance(instance{skew: skew, bindPath: bindPath, sameSite: http.SameSiteLaxMode}))
	}
}

func (w *world) startInstance(in instance) *instance {
	in.engine, in.sessionKeys, in.switches = gin.New(), w.sessionKeys, w.switches
	w.logf("an instance starts with session keys %t, BindPath %q, SameSite %d", in.sessionKeys, in.bindPath, in.sameSite)
	config := w.config
	config.BindPath, config.SameSite, config.Now = in.bindPath, in.sameSite, func() time.Time { return w.now.Add(in.skew) }
	m, err := middleware.New(stoppingStore{w}, config)
	if err != nil {
		w.t.Fatal(err)
	}
	if !in.sessionKeys {
		in.engine.Use(sessions.Sessions(apptest.SessionCookie, w.sessionStore))
	}
	in.engine.Use(m.RememberMe(), func(c *gin.Context) {
		c.Next()
		flightOf(c.Request.Context()).dataAfter = middleware.LoginData(c)
	})
	apptest.Routes(in.engine, "")
	in.engine.POST(logInPath, w.serveLogIn)
	in.engine.NoRoute(func(c *gin.Context) { sayWho(c, http.StatusNotFound, "") })
	return &in
}

// serveLogIn logs in on the terms of the request's kind.
func (w *world) serveLogIn(c *gin.Context) {
	f := flightOf(c.Request.Context())
	w.handle(f, c)
	switch err := middleware.LoginWith(c, f.kind.terms.user, f.kind.terms.LoginOptions); {
	case err == nil:
		sayWho(c, http.StatusOK, apptest.Note(c))
	case errors.Is(err, middleware.ErrUnavailable):
		c.String(http.StatusServiceUnavailable, "%v", err)
	default:
		c.String(http.StatusInternalServerError, "%v", err)
	}
}

func sayWho(c *gin.Context, status int, note string) {
	c.JSON(status, apptest.Who{
		User: middleware.UserID(c), Remembered: middleware.IsRemembered(c), Fresh: middleware.IsFresh(c), Bound: middleware.IsBound(c), Note: note,
	})
}

// redeploy changes the binding settings of one instance, or every instance's kind of session.
func (w *world) redeploy() {
	if w.steady {
		return
	}
	if pick(w, "switch the sessions", true, false, false, false) {
		w.sessionKeys = !w.sessionKeys
		w.switches++
		for i, old := range w.instances {
			w.instances[i] = w.startInstance(*old)
		}
		return
	}
	bindPath := pick(w, "BindPath", "", apptest.BindPath, renamedBindPath)
	sameSite := pick(w, "SameSite", http.SameSiteLaxMode, http.SameSiteStrictMode)
	for _, i := range pick(w, "instances", []int{0}, []int{1}, []int{1, 2}, []int{0, 1, 2}) {
		w.instances[i] = w.startInstance(instance{skew: w.instances[i].skew, bindPath: bindPath, sameSite: sameSite})
	}
}

// switchedSince reports whether the kind of session has changed since l began.
func (w *world) switchedSince(l *login) bool { return l.madeOn.switches != w.switches }

func (w *world) sessionCookie() string {
	if w.sessionKeys {
		return apptest.KeyCookie
	}
	return apptest.SessionCookie
}

// checkSessionKey checks that a session key leaves with each new token, and never alone.
func (w *world) checkSessionKey(f *flight) {
	sets := func(name string) bool { c := f.response.Cookie(name); return c != nil && c.Value != "" }
	if sets(apptest.KeyCookie) != (sets(apptest.TokenCookie) && f.instance.sessionKeys) {
		w.failf(f, "KEY AND TOKEN APART")
	}
	w.count("a session key was sent", sets(apptest.KeyCookie))
	w.count("restored after a switch of sessions", sets(apptest.TokenCookie) && f.made == nil && f.login.madeOn.sessionKeys != f.instance.sessionKeys)
}
