package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

type app struct {
	db       *sql.DB
	logins   loginStore
	users    *users
	activity activity
	session  sessions.Options
	handler  http.Handler
	// forThief is the second instance that demo.go needs.
	forThief http.Handler
	// stopping is closed when the server shuts down, which waits for every open stream.
	stopping chan struct{}
}

func openApp(ctx context.Context, o options) (*app, error) {
	if err := os.MkdirAll(o.data, 0o700); err != nil {
		return nil, err
	}
	db, err := openDatabase(ctx, o.data)
	if err != nil {
		return nil, err
	}
	logins, err := openLoginStore(ctx, o)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	a := &app{db: db, logins: logins, activity: activity{db}, stopping: make(chan struct{})}
	if a.users, err = openUsers(ctx, db); err == nil {
		a.handler, err = a.newHandler(o)
	}
	if err == nil {
		o.grace = thiefGrace
		a.forThief, err = a.newHandler(o)
	}
	if err != nil {
		a.close()
		return nil, err
	}
	return a, nil
}

func (a *app) close() {
	if err := errors.Join(a.logins.Close(), a.db.Close()); err != nil {
		slog.Error("cannot close the databases", "error", err)
	}
}

func (a *app) newHandler(o options) (http.Handler, error) {
	key, err := sessionKey(o.data)
	if err != nil {
		return nil, err
	}

	// Without MaxAge the session ends with the browser, and the token takes over.
	a.session = sessions.Options{Path: "/", HttpOnly: true, Secure: o.https(), SameSite: http.SameSiteLaxMode}
	sessionStore := cookie.NewStore(key[:32], key[32:])
	sessionStore.Options(a.session)

	config := middleware.Config{
		InsecureHTTP:   !o.https(), // for this machine only: Safari drops Secure cookies even on localhost
		Grace:          o.grace,
		FreshFor:       o.fresh,
		RecordActivity: time.Minute, // for each device's last use
		IsBackground:   func(c *gin.Context) bool { return c.FullPath() == "/events" },
		OnRestore:      a.checkAccount,
		OnDenied:       refuse,
		OnEvent:        a.activity.record,
		Now:            o.now,
	}
	if o.https() { // browsers bind a login to the device only over HTTPS
		config.BindPath = "/remember/bind"
	}
	remember, err := middleware.New(a.logins, config)
	if err != nil {
		return nil, err
	}

	r := gin.New()
	// By default Gin believes anybody's X-Forwarded-For.
	if err := r.SetTrustedProxies(o.proxies()); err != nil {
		return nil, fmt.Errorf("-proxy: %w", err)
	}
	r.Use(gin.Recovery(), securityHeaders)
	servePages(r) // assets are registered first: they need no login
	r.Use(sessions.Sessions("session", sessionStore), remember.RememberMe())
	a.routes(r)

	const maxForm = 256 << 10
	return http.NewCrossOriginProtection().Handler(http.MaxBytesHandler(r, maxForm)), nil
}

func (a *app) routes(r *gin.Engine) {
	auth, fresh := middleware.RequireAuth(), middleware.RequireFresh()

	r.GET("/login", loginPage)
	r.GET("/confirm", auth, showConfirm)
	r.GET("/", auth, a.showHome)
	r.GET("/account", auth, showAccount)
	r.GET("/devices", auth, a.showDevices)
	r.GET("/events", a.watchLogin)
	r.GET("/ended", explainEnd)

	forms := r.Group("/", checkForm)
	forms.POST("/login", a.login)
	forms.POST("/confirm", auth, a.confirm)
	forms.POST("/logout", logoutAll)
	forms.POST("/logout/here", logoutHere)
	forms.POST("/account/password", fresh, a.changePassword)
	forms.POST("/devices/rename", auth, a.renameDevice)
	forms.POST("/devices/revoke", fresh, revokeDevice)
	forms.POST("/devices/revoke-others", fresh, revokeOthers)

	forms.POST("/close-browser", auth, a.closeBrowser)
	forms.POST("/disable", auth, a.disableAccount)
	forms.POST("/steal", auth, a.stealCookie)

	// A form's address stays in the address bar after an error, and may be opened again.
	r.HandleMethodNotAllowed = true
	r.NoMethod(func(c *gin.Context) { redirect(c, formsPage(c)) })
	r.NoRoute(func(c *gin.Context) {
		showProblem(c, http.StatusNotFound, "No such page", "There is nothing at this address.")
	})
}

const disabledKey = "account disabled"

// checkAccount runs before a cookie signs anybody in.
func (a *app) checkAccount(c *gin.Context, name string) error {
	// A theft shows only after a restore, so this is early enough for its warning.
	a.activity.noteName(c.Request.Context(), middleware.DeviceID(c), middleware.LoginData(c))

	err := a.users.checkEnabled(c.Request.Context(), name)
	if errors.Is(err, errDisabled) {
		c.Set(disabledKey, true)
		return middleware.ErrUserRejected
	}
	return err // any other error is an outage, and costs nobody their login
}

func securityHeaders(c *gin.Context) {
	c.Header("Content-Security-Policy", "default-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'")
	c.Header("X-Content-Type-Options", "nosniff")
	c.Header("Referrer-Policy", "same-origin")
}
