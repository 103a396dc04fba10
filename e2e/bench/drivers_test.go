package bench

import (
	"net/http"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// BenchmarkDrivers compares each driver with the least that an app could do on it.
func BenchmarkDrivers(b *testing.B) {
	comparisonHead("Each driver against a bare statement", "statement's")
	for _, d := range databases {
		db := d.open(b)
		a := newApp(b, apptest.WithSessionKey, db.store, middleware.Config{})
		open := a.logIn(1000)
		compare(d.name+": uncached, against a read", a.askingTheStore(open), bareReads(b, db, open), 0)
		compare(d.name+": restore, against a write", a.restoring(false), a.updating(db), 0)
	}
}

// BenchmarkCookieSession shows how much of an uncached request is the session library's.
func BenchmarkCookieSession(b *testing.B) {
	db := mysqlDatabase(b)
	a := newApp(b, apptest.WithSessions, db.store, middleware.Config{})
	open := a.logIn(1000)
	load := func(c *gin.Context) {
		sessions.Default(c).Get("anything") // decodes the cookie
	}
	comparisonHead("An uncached request with a cookie session, on MySQL", "their")
	compare("against a read", a.askingTheStore(open), bareReads(b, db, open), 1.8)
	compare("against a read and loading the session", a.askingTheStore(open), bareReads(b, db, open, cookieSessions(), load), 0)
}

// bareReads is the job of reading each login in an app without the library, after some handlers.
func bareReads(b *testing.B, db database, logins []login, before ...gin.HandlerFunc) job {
	bare := &app{Engine: gin.New(), tb: b}
	bare.Use(before...).GET("/account", func(c *gin.Context) {
		answer(c, db.read(c.Request.Context(), uuid.MustParse(c.Request.Header["Login"][0])) == nil)
	})
	return bare.serving(len(logins), func(i int) *http.Request {
		return bare.request("/account", logins[i].both(), "Login", logins[i].id.String())
	})
}

const writesPerRound = 150

// restoring is the job of restoring logins from the token alone.
func (a *app) restoring(acknowledge bool) job {
	return a.restoringWith(acknowledge, func(l login) string { return l.token })
}

// restoringWith uses new logins in each round: on the real clock, a login rotates once a minute at most.
func (a *app) restoringWith(acknowledge bool, cookies func(login) string, loginHeaders ...string) job {
	return func() (int, func(int)) {
		var requests, returns []*http.Request
		for _, l := range a.logIn(writesPerRound, loginHeaders...) {
			requests, returns = append(requests, a.request("/account", cookies(l))), append(returns, a.request("/account", ""))
		}
		return len(requests), func(i int) {
			if restored := a.loginOf(a.serve(requests[i])); acknowledge {
				returns[i].Header.Set("Cookie", restored.both())
				a.serve(returns[i])
			}
		}
	}
}

func (a *app) updating(db database) job {
	return func() (int, func(int)) {
		logins := a.logIn(writesPerRound)
		return len(logins), func(i int) { must(a.tb, db.write(logins[i].id)) }
	}
}
