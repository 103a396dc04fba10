package bench

import (
	"net/http"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

var modes = []struct {
	apptest.Mode
	name string
	// dayAim is the most that a day may cost, as a share of the database session's.
	dayAim float64
}{
	{apptest.WithSessionKey, "session key", 0.2},
	{apptest.WithSessions, "cookie session", 0.3},
}

const browsersPerRound, pagesPerDay, requestsPerPage = 8, 50, 6

var fromABrowser = []string{"Sec-Fetch-Site", "same-origin"}

// days is the job of serving browsers for a day each. A browser returns to firstPath with
// what it has kept overnight, is given new cookies there, and loads its pages with those.
// Each page has a Cookie header of its own, which stands in for the time between pages.
func (a *app) days(firstPath string, keptOvernight func(browsers int) []string) job {
	return func() (int, func(int)) {
		var days [][]*http.Request
		for _, kept := range keptOvernight(browsersPerRound) {
			day := []*http.Request{a.request(firstPath, kept, fromABrowser...)}
			for range pagesPerDay * requestsPerPage {
				day = append(day, a.request("/account", "", fromABrowser...))
			}
			days = append(days, day)
		}
		return len(days), func(i int) {
			cookies := a.cookieHeader(a.serve(days[i][0]))
			var header []string
			for n, r := range days[i][1:] {
				if n%requestsPerPage == 0 {
					header = []string{uncached(cookies)}
				}
				r.Header["Cookie"] = header
				a.serve(r)
			}
		}
	}
}

// cookieHeader returns what a browser sends back after these Set-Cookie lines.
func (a *app) cookieHeader(lines []string) string {
	if len(lines) == 0 {
		a.tb.Fatal("the day's first request set no cookie")
	}
	pairs := make([]string, len(lines))
	for i, line := range lines {
		pairs[i], _, _ = strings.Cut(line, ";")
	}
	return strings.Join(pairs, "; ")
}

// tokens returns the token cookies of n new logins.
func (a *app) tokens(n int) (cookies []string) {
	for _, l := range a.logIn(n, fromABrowser...) {
		cookies = append(cookies, l.token)
	}
	return cookies
}

// BenchmarkDay compares a day's traffic with a session in the same MySQL, and with a JWT.
func BenchmarkDay(b *testing.B) {
	server := startMySQL(b)
	store, session, jwt := teststore.Open(b, mysql.Open, server.DSN()), newPeer(b, server), newJWTApp(b)
	comparisonHead("A day's traffic", "their")
	for _, mode := range modes {
		a := newApp(b, mode.Mode, store, middleware.Config{})
		day := a.days("/account", a.tokens)
		compare(mode.name+", against a database session", day, session.days("/daily", session.sessions), mode.dayAim)
		compare(mode.name+", against a JWT", day, jwt.days("/daily", jwt.sessions), 0)
	}
}

// BenchmarkRequest compares single requests with the same alternatives.
func BenchmarkRequest(b *testing.B) {
	server := startMySQL(b)
	store, session, jwt := teststore.Open(b, mysql.Open, server.DSN()), newPeer(b, server), newJWTApp(b)
	comparisonHead("One request", "their")
	sessions, jwts := session.sessions(1000), jwt.sessions(10)
	for _, mode := range modes {
		a := newApp(b, mode.Mode, store, middleware.Config{})
		open := a.logIn(len(sessions))
		compare(mode.name+": cached, against checking a JWT", a.cached(10000, open), jwt.reading(10000, jwts), 1)
		compare(mode.name+": uncached, against checking a JWT", a.askingTheStore(open), jwt.reading(10000, jwts), 0)
		compare(mode.name+": uncached, against reading a database session", a.askingTheStore(open), session.reading(len(sessions), sessions), 1)
	}
	a := newApp(b, apptest.WithSessionKey, store, middleware.Config{})
	anonymous := func(path string) job {
		return a.serving(10000, func(int) *http.Request { return a.request(path, "") })
	}
	compare("no cookies, against Gin alone", anonymous("/public"), anonymous("/base/nothing"), 0)
}
