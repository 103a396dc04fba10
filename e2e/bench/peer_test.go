package bench

import (
	"database/sql"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	gormsessions "github.com/gin-contrib/sessions/gorm"
	"github.com/gin-gonic/gin"
	gormmysql "gorm.io/driver/mysql"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

func appPool(b *testing.B, server *testserver.Server) *sql.DB {
	pool := testserver.OpenDB(b, "mysql", server.DSN()+"?parseTime=true")
	pool.SetMaxIdleConns(poolSize)
	return pool
}

// newPeer returns what an app would use in place of the library: a 30-day session in
// the same database, with GORM at its quickest, which the app saves again once a day.
func newPeer(b *testing.B, server *testserver.Server) *app {
	db, err := gorm.Open(gormmysql.New(gormmysql.Config{Conn: appPool(b, server)}),
		&gorm.Config{PrepareStmt: true, SkipDefaultTransaction: true, Logger: logger.Discard})
	must(b, err)
	r := gin.New()
	r.Use(sessions.Sessions("app", gormsessions.NewStore(db, false, []byte(signingKey))))
	read := func(c *gin.Context) { answer(c, sessions.Default(c).Get("user") != nil) }
	save := func(c *gin.Context) {
		sessions.Default(c).Set("saved", time.Now().Unix())
		answer(c, sessions.Default(c).Save() == nil)
	}
	r.GET("/login", func(c *gin.Context) { sessions.Default(c).Set("user", "alice") }, save)
	r.GET("/account", read)
	r.GET("/daily", read, save)
	return &app{Engine: r, tb: b}
}

// sessions returns the cookies of n new sessions of an alternative's app.
func (a *app) sessions(n int) []string {
	cookies := make([]string, n)
	for i := range cookies {
		cookies[i], _, _ = strings.Cut(a.serve(a.request("/login", ""))[0], ";")
	}
	return cookies
}

// reading is the job of serving n requests of an alternative's app, with these cookies in turn.
func (a *app) reading(n int, cookies []string) job {
	return a.serving(n, func(i int) *http.Request { return a.request("/account", cookies[i%len(cookies)]) })
}

// saving is the peer's counterpart of restoring.
func (a *app) saving(thenRead bool) job {
	return func() (int, func(int)) {
		var requests, returns []*http.Request
		for _, cookie := range a.sessions(writesPerRound) {
			requests, returns = append(requests, a.request("/daily", cookie)), append(returns, a.request("/account", ""))
		}
		return len(requests), func(i int) {
			if cookie, _, _ := strings.Cut(a.serve(requests[i])[0], ";"); thenRead {
				returns[i].Header.Set("Cookie", cookie)
				a.serve(returns[i])
			}
		}
	}
}

// restoringDaily is restoring for browsers whose session cookie is there but no longer
// live, as after a day or a reopened browser. It has to be decoded first.
func (a *app) restoringDaily() job {
	return a.restoringWith(false, login.both, "Sec-Fetch-Site", "same-origin")
}

// BenchmarkPeer compares single requests with the database session's, on Open's pool and on the app's.
func BenchmarkPeer(b *testing.B) {
	server := startMySQL(b)

	for _, c := range []struct {
		name  string
		store storage.Store
	}{
		{"Open", teststore.Open(b, mysql.Open, server.DSN())},
		{"New", teststore.Open(b, mysql.New, appPool(b, server))},
	} {
		b.Run(c.name, func(b *testing.B) {
			peer := newPeer(b, server)
			theirs := peer.sessions(1000)
			a := newApp(b, apptest.WithSessions, c.store, middleware.Config{})
			open := a.logIn(len(theirs))
			comparisonHead("mysql."+c.name+" with a cookie session, against a session in the same MySQL", "their")
			compare("cached, against their read", a.cached(20000, open), peer.reading(len(theirs), theirs[:10]), 1)
			compare("store asked, against their read", a.askingTheStore(open), peer.reading(len(theirs), theirs), 1)
			compare("restore, against their save", a.restoring(false), peer.saving(false), 1)
			compare("restore beside an old session, against their save", a.restoringDaily(), peer.saving(false), 1)
			compare("restore and the next request, against their save and a read", a.restoring(true), peer.saving(true), 0.9)
		})
	}
}
