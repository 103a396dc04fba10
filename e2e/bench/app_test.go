package bench

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"
	"github.com/google/uuid"
	"go.uber.org/goleak"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func TestMain(m *testing.M) {
	gin.SetMode(gin.ReleaseMode)
	// GORM's cache of prepared statements has a goroutine that nothing can stop.
	testserver.Main(m, goleak.IgnoreAnyFunction("gorm.io/gorm/internal/lru.NewLRU[...].func1"))
}

const userAgent = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// An app is an engine that is measured: ours, or an alternative's.
type app struct {
	*gin.Engine
	tb    testing.TB
	users int
}

// A login is a browser's two cookies, each as name=value. session is the app's session
// cookie, or the session key.
type login struct {
	token, session string
	id             uuid.UUID
	// offer is the challenge with which the login was offered binding, if it was.
	offer string
}

func (l login) both() string { return l.token + "; " + l.session }

const signingKey = "a signing key for benchmarks, 32"

// answer makes a route fail if it has not done the work that is being measured.
func answer(c *gin.Context, ok bool) {
	if !ok {
		c.AbortWithStatus(http.StatusInternalServerError)
	}
}

func cookieSessions() gin.HandlerFunc {
	return sessions.Sessions(apptest.SessionCookie, cookie.NewStore([]byte(signingKey)))
}

// newApp returns an app with RememberMe, behind a cookie session if the mode has one.
// The route /base/nothing leaves RememberMe out.
func newApp(tb testing.TB, mode apptest.Mode, store storage.Store, cfg middleware.Config) *app {
	m, err := middleware.New(store, cfg)
	must(tb, err)
	r := gin.New()
	if mode == apptest.WithSessions {
		r.Use(cookieSessions())
	}
	r.GET("/base/nothing", func(*gin.Context) {})

	r.Use(m.RememberMe())
	r.GET("/public", func(*gin.Context) {})
	r.GET("/account", middleware.RequireAuth(), func(c *gin.Context) { answer(c, middleware.UserID(c) != "") })
	r.GET("/bound", func(c *gin.Context) { answer(c, middleware.IsBound(c)) })
	r.GET("/login", func(c *gin.Context) { answer(c, middleware.Login(c, c.Request.Header["User"][0], true) == nil) })
	r.GET("/logout", middleware.Logout)
	r.GET("/devices", func(c *gin.Context) {
		devices, err := middleware.Devices(c)
		answer(c, err == nil && len(devices) == devicesPerUser)
	})
	return &app{Engine: r, tb: tb}
}

// request can be cancelled, like one that net/http has read.
func (a *app) request(path, cookies string, headers ...string) *http.Request {
	r, _ := http.NewRequestWithContext(a.tb.Context(), http.MethodGet, path, nil)
	r.RemoteAddr, r.Host = "192.0.2.1:1234", "localhost"
	r.Header.Set("User-Agent", userAgent)
	if cookies != "" {
		r.Header.Set("Cookie", cookies)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	return r
}

// sink is a response that costs next to nothing.
type sink struct {
	header http.Header
	status int
}

func (s *sink) Header() http.Header         { return s.header }
func (s *sink) Write(p []byte) (int, error) { return len(p), nil }
func (s *sink) WriteHeader(status int)      { s.status = status }

// serve returns the cookies that were set.
func (a *app) serve(r *http.Request) []string { return a.headersOf(r)["Set-Cookie"] }

func (a *app) headersOf(r *http.Request) http.Header {
	w := &sink{header: http.Header{}}
	if a.ServeHTTP(w, r); w.status >= http.StatusMultipleChoices {
		a.tb.Fatalf("%s answered %d", r.URL.Path, w.status)
	}
	return w.header
}

// loginOf reads the two cookies of a login or a restore.
func (a *app) loginOf(lines []string) (l login) {
	for _, line := range lines {
		if pair, _, _ := strings.Cut(line, ";"); strings.HasPrefix(pair, apptest.SessionCookie+"=") || strings.HasPrefix(pair, apptest.KeyCookie+"=") {
			l.session = pair
		} else if strings.HasPrefix(pair, apptest.TokenCookie+"=") {
			l.token = pair
		}
	}
	if l.token == "" || l.session == "" {
		a.tb.Fatalf("want a token and a session, got %q", lines)
	}
	return l
}

const devicesPerUser = 3

// logIn makes n logins, in runs of devicesPerUser for new users.
func (a *app) logIn(n int, headers ...string) []login {
	logins := make([]login, n)
	for i := range logins {
		if i%devicesPerUser == 0 {
			a.users++
		}
		user := fmt.Sprintf("%x-%d", a.users*2654435761%65536, a.users)
		response := apptest.Response{Header: a.headersOf(a.request("/login", "", slices.Concat(headers, []string{"User", user})...))}
		logins[i] = a.loginOf(response.Header["Set-Cookie"])
		logins[i].offer = response.Offer()
		_, value, _ := strings.Cut(logins[i].token, "=")
		t, _ := token.Parse(value)
		logins[i].id = t.LoginID()
	}
	return logins
}

var uniques atomic.Int64

// uncached makes a Cookie header that no earlier request had, so that the store
// is asked under the default Recheck.
func uncached(cookies string) string { return cookies + "; n=" + strconv.FormatInt(uniques.Add(1), 10) }

// cached is the job of serving a few browsers many times, so that nearly every request
// comes within Recheck of the last one that asked the store.
func (a *app) cached(n int, logins []login) job {
	return a.serving(n, func(i int) *http.Request { return a.request("/account", logins[i%10].both()) })
}

// askingTheStore is the job of serving each login once, past the cache.
func (a *app) askingTheStore(logins []login) job {
	return a.serving(len(logins), func(i int) *http.Request { return a.request("/account", uncached(logins[i].both())) })
}
