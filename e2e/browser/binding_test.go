package browser_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestFormLoginBecomesBound(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{})
		began := time.Now()
		b := s.boundBrowser()

		s.WantEvents(middleware.EventBind, 1)
		devices, err := s.Managers[0].Devices(t.Context(), "alice")
		if err != nil || len(devices) != 1 || !devices[0].Bound {
			t.Errorf("the devices are %+v (error %v), want one that is bound", devices, err)
		}
		proof := s.proof(b)
		if !proof.HTTPOnly || !proof.Secure || proof.SameSite != network.CookieSameSiteLax {
			t.Errorf("the proof cookie is %+v, want it HttpOnly, Secure and Lax", proof)
		}
		if set := time.Unix(int64(proof.Expires), 0).Add(-proofLifetime); set.Before(began.Add(-2*time.Second)) || set.After(time.Now().Add(time.Second)) {
			t.Errorf("the proof cookie lasts until %v, want %v from when it was set", set.Add(proofLifetime), proofLifetime)
		}

		// A cookie that does not match what was registered would be refreshed on every request.
		before := len(s.seen(apptest.BindPath))
		if b.Open("/private").Open("/public"); len(s.seen(apptest.BindPath)) != before {
			t.Error("the browser refreshes a proof that is still good")
		}
		s.wantStillBound(b)
		s.WantEvents(middleware.EventBind, 1)
		s.WantEvents(middleware.EventNoProof, 0)
	})
}

func TestProofExpiresUnderParallelRequests(t *testing.T) {
	parallel(t)
	s := newBindingSite(t, apptest.Options{})
	b := s.boundBrowser()
	id := s.loginID(b)

	// Here the cookie really runs out, on the browser's own clock.
	old := s.shortenProof(b, time.Second)
	b.Await("the proof to expire", func() bool { return b.Cookie(old.Name) == nil })
	s.Advance(pastProof)
	before := s.refreshes(id)
	s.Spy.TakeCalls()

	statuses := chromium.Evaluate[[]int](b, `Promise.all(Array.from({length: 20}, (_, i) => fetch("/private?" + i).then(r => r.status)))`)
	if !slices.Equal(statuses, slices.Repeat([]int{http.StatusOK}, 20)) {
		t.Errorf("the requests were answered with %v", statuses)
	}
	if got := s.refreshes(id) - before; got != 2 {
		t.Errorf("%d requests for a proof, want one for the challenge and one with the signature", got)
	}
	if calls := s.Spy.TakeCalls(); len(calls) != 1 || calls["Get"] == 0 {
		t.Errorf("the store calls were %v, want only reads", calls)
	}
	s.WantEvents(middleware.EventNoProof, 0)
	s.wantStillBound(b)
}

func TestProofIsRenewedAheadOfItsExpiry(t *testing.T) {
	parallel(t)
	s := newBindingSite(t, apptest.Options{})
	b := s.boundBrowser()
	old := s.shortenProof(b, 110*time.Second) // Chromium renews a cookie in its last two minutes
	s.Advance(proofLifetime - apptest.PastGrace - 110*time.Second)

	b.Open("/private").WantPage("/private", withProof)
	if shown, err := s.last("/private").Cookie(old.Name); err != nil || shown.Value != old.Value {
		t.Error("the request waited for the new proof")
	}
	b.Await("the new proof", func() bool { return s.proof(b).Value != old.Value })
	s.Advance(proofLifetime / 2) // the old one is dead by now
	b.Open("/private").WantPage("/private", withProof)
}

// shortenProof has the browser keep its proof only for a while longer, and returns it.
func (s *site) shortenProof(b *chromium.Browser, left time.Duration) *network.Cookie {
	s.t.Helper()
	proof := s.proof(b)
	proof.Expires = float64(time.Now().Add(left).Unix() + 1)
	b.Plant(proof)
	return proof
}

func TestLinkFromAnotherSiteBringsAProof(t *testing.T) {
	parallel(t)
	s := newBindingSite(t, apptest.Options{})
	b := s.boundBrowser()
	other := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><a href="%s/private">A link</a>`, b.URL)
	}))
	defer other.Close()

	b.Load(chromedp.Navigate(withHost(other, "other.test")))
	s.expireProof(b).Click("a").WantPage("/private", byPassword+withProof)
	s.wantHeader("/private", "Sec-Fetch-Site", "cross-site")
	s.WantEvents(middleware.EventNoProof, 0)
	s.wantStillBound(b)
}

func TestWebSocketWaitsForAProof(t *testing.T) {
	parallel(t)
	s := newBindingSite(t, apptest.Options{})
	b := s.expireProof(s.boundBrowser())
	greeting := chromium.Evaluate[string](b, `new Promise(resolve => {
		const socket = new WebSocket("wss://" + location.host + "/socket");
		socket.onmessage = event => resolve(event.data);
		socket.onclose = () => resolve("refused");
	})`)
	if greeting != byPassword+withProof {
		t.Errorf("the socket said %q", greeting)
	}
	s.wantStillBound(b)
}

func TestBindingSurvivesARestart(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{})
		b := s.expireProof(s.ownBoundBrowser()).Restart()
		b.Open("/private").WantPage("/private", byCookie+withProof).WantFetch("POST", "/password", "", http.StatusForbidden)
		s.WantEvents(middleware.EventNoProof, 0)
		s.wantStillBound(b)
	})
}

func TestBoundUntickedLoginEndsWithTheBrowser(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{})
		b := s.awaitBinding(logIn(s.browser(chromium.Binding()), "#unticked"))
		s.expireProof(b).Open("/private").WantPage("/private", byPassword+withProof)

		proof := s.proof(b)
		b.Restart().Open("/private").WantPage("/signin")
		// The key outlives the browser, but a new proof alone signs nobody in.
		b.DropCookie(proof.Name).Open("/private").WantPage("/signin")
	})
}

func TestPasswordChangeKeepsTheBinding(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{})
		b := s.boundBrowser()
		id, bindRequests := s.loginID(b), len(s.seen(apptest.BindPath))
		thief := s.copyCookies(b).Open("/private").WantPage("/private", byPassword)

		b.WantFetch("POST", "/password", "", http.StatusOK).WantFetch("POST", "/revoke-others", "", http.StatusOK)
		// The copy is out at once, though its proof has not expired. At first it could be the
		// owner's crossing request, so it is told to try again.
		thief.Open("/private").WantPage("/private", "unavailable")
		s.Advance(pastCrossing)
		thief.Open("/private").WantPage("/signin")
		b.Open("/private").WantPage("/private", byPassword+withProof)
		if s.loginID(b) != id || len(s.seen(apptest.BindPath)) != bindRequests {
			t.Error("the browser had to register or to sign again")
		}

		s.Advance(apptest.PastGrace)
		thief.Open("/private").WantPage("/signin")
		s.wantStillBound(b)
	})
}

func TestLoggingInAgainBindsTheNewLogin(t *testing.T) {
	parallel(t)
	s := newBindingSite(t, apptest.Options{})
	b := s.boundBrowser()
	first := s.loginID(b)
	second := s.loginID(s.awaitBinding(logIn(b, "#ticked")))
	s.awaitBinding(b.WantFetch("POST", "/confirm", "", http.StatusOK))

	s.WantEvents(middleware.EventBind, 3)
	s.WantLogins("alice", 1)
	s.wantKeyDropped(b, first)
	s.wantKeyDropped(b, second)
	s.wantStillBound(b)
}

func TestLogoutEndsABoundLogin(t *testing.T) {
	parallel(t)
	s := newBindingSite(t, apptest.Options{})
	b := s.boundBrowser()
	id := s.loginID(b)
	s.expireProof(b).Click("#logout").WantPage("/signin")
	s.WantLogins("alice", 0)
	s.wantKeyDropped(b, id)

	// Only the server's clock moves, so the browser sends a proof that no longer counts.
	s.awaitBinding(logIn(b, "#ticked"))
	s.Advance(pastProof)
	b.WantFetch("GET", "/private", "", http.StatusUnauthorized).Click("#logout").WantPage("/signin")
	s.WantLogins("alice", 0)
}
