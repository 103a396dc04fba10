package bench

import (
	"net/http"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// bind takes a login through registration and its first refresh. Its session then
// includes the proof cookie.
func (a *app) bind(l login) login {
	post := func(headers ...string) *apptest.Response {
		r := a.request(apptest.BindPath, "", headers...)
		r.Method = http.MethodPost
		w := &sink{header: http.Header{}}
		a.ServeHTTP(w, r)
		return &apptest.Response{Header: w.header}
	}
	const answer, session = "Secure-Session-Response", "Sec-Secure-Session-Id"
	key := apptest.NewKey()
	post(answer, key.Sign(l.offer, true))
	challenge := post(session, l.id.String()).Challenge()
	proof, err := http.ParseSetCookie(post(session, l.id.String(), answer, key.Sign(challenge, false)).Header.Get("Set-Cookie"))
	must(a.tb, err)
	l.session += "; " + proof.Name + "=" + proof.Value
	return l
}

// BenchmarkBound compares with an app that has binding turned off.
func BenchmarkBound(b *testing.B) {
	store := teststore.Open(b, mysql.Open, startMySQL(b).DSN())
	on := newApp(b, apptest.WithSessions, store, middleware.Config{BindPath: apptest.BindPath})
	off := newApp(b, apptest.WithSessions, store, middleware.Config{})
	bound, unbound := on.logIn(200), off.logIn(200)
	for i, l := range bound {
		bound[i] = on.bind(l)
		on.serve(on.request("/bound", bound[i].both()))
	}
	comparisonHead("Device binding", "unbound")
	compareOver(101, "cached", on.cached(2000, bound), off.cached(2000, unbound), 1.1)
	compareOver(101, "uncached", on.askingTheStore(bound), off.askingTheStore(unbound), 1.1)
}
