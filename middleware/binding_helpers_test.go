package middleware_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

const bindPath = apptest.BindPath

var binding = middleware.Config{BindPath: bindPath}

const (
	proofLifetime = 10 * time.Minute
	// proofLeft is how long the proof of a boundOwner still lasts.
	proofLeft = proofLifetime - pastGrace
)

// justBound returns a browser whose login has been bound this instant.
func justBound(site *apptest.Site, ticked bool) *apptest.Chromium {
	site.T.Helper()
	b := site.Chromium()
	b.Login("alice", ticked)
	return browseUntilBound(b)
}

// browseUntilBound follows an offer with the page that outruns the registration, and one more request.
func browseUntilBound(b *apptest.Chromium) *apptest.Chromium {
	b.Get("/account", apptest.Navigation).Want(who{User: "alice", Fresh: true})
	b.Get("/account").Want(freshAndBound)
	return b
}

// boundOwner returns a browser whose ticked login has been bound for longer than Grace.
func boundOwner(site *apptest.Site) *apptest.Chromium {
	site.T.Helper()
	b := justBound(site, true)
	site.Advance(pastGrace)
	return b
}

var freshAndBound = who{User: "alice", Fresh: true, Bound: true}

// wantStillBound ends a test. The browser must get a new proof with its key, twice, and raise no alarm.
func wantStillBound(site *apptest.Site, b *apptest.Chromium) {
	site.T.Helper()
	for range 2 {
		site.Advance(proofLifetime)
		if r := b.Get("/account").WantUser("alice"); !r.Bound {
			site.T.Fatal("the browser shows no proof")
		}
	}
	site.WantEvents(middleware.EventTheft, 0)
	site.WantEvents(middleware.EventNeverAcknowledged, 0)
}

// loseRevokeOthers calls RevokeOthers with a request whose response never arrives.
func loseRevokeOthers(site *apptest.Site, b *apptest.Chromium) *apptest.Response {
	return site.Serve(b.Request(http.MethodPost, "/revoke-others"))
}

// loseAcknowledgedToken is a crash after a restore: the browser's new token is acknowledged, and never saved.
func loseAcknowledgedToken(b *apptest.Chromium) {
	running := b.Copy()
	running.Get("/").WantToken()
	running.Get("/")
}

// stolen returns a copy of a browser's cookies that ignores their lifetimes.
func stolen(b interface{ Copy() *apptest.Browser }) *apptest.Browser {
	thief := b.Copy()
	for name, cookie := range thief.Jar {
		thief.Jar[name] = apptest.Cookie{Value: cookie.Value}
	}
	return thief
}

// answering returns a network on which something in front of the app answers with an empty body.
func answering(t *testing.T, status int) func(*http.Request) *apptest.Response {
	return func(*http.Request) *apptest.Response {
		w := httptest.NewRecorder()
		w.WriteHeader(status)
		return apptest.NewResponse(t, w)
	}
}

// cut is a network on which no request arrives.
func cut(*http.Request) *apptest.Response { return nil }
