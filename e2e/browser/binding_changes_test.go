package browser_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// The tests of accidents and deployments, none of which may cost the browser its key.

const newPath = "/auth/device"

// reconfigure restarts one instance with another Config. From then on the instances
// take requests in turn.
func (s *site) reconfigure(instance int, cfg middleware.Config) {
	s.t.Helper()
	cfg.LoginURL = "/signin"
	s.Redeploy(instance, cfg)
	s.addPages(s.Engines[instance])

	var turn atomic.Int64
	instances, balancer := slices.Clone(s.Engines), gin.New()
	balancer.Any("/*path", func(c *gin.Context) { instances[int(turn.Add(1))%len(instances)].ServeHTTP(c.Writer, c.Request) })
	s.mu.Lock()
	defer s.mu.Unlock()
	s.engine = balancer
}

// failingBindPath returns options under which something in front of the binding path answers 503 while down is set.
func failingBindPath(down *atomic.Bool) apptest.Options {
	return apptest.Options{Before: []gin.HandlerFunc{func(c *gin.Context) {
		if down.Load() && c.Request.URL.Path == apptest.BindPath {
			c.AbortWithStatus(http.StatusServiceUnavailable)
		}
	}}}
}

func TestDeadProofCostsOneRequest(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{})
		b := s.boundBrowser()
		wantOneRefusal := func() {
			t.Helper()
			b.WantFetch("GET", "/private", "", http.StatusUnauthorized).WantFetch("GET", "/private", "", http.StatusOK)
		}

		// A refresh crosses RevokeOthers, and its proof lands last.
		crossing := s.proof(b)
		b.WantFetch("POST", "/revoke-others", "", http.StatusOK).Plant(crossing)
		wantOneRefusal()

		// The browser's clock is set back, so it keeps a proof that has expired.
		s.Advance(pastProof)
		wantOneRefusal()

		// The response to RevokeOthers is lost.
		before := b.Cookies()
		b.WantFetch("POST", "/revoke-others", "", http.StatusOK).Plant(before...)
		s.Advance(pastCrossing)
		wantOneRefusal()

		// A page is sent to the login form, which is signed in and can send it back.
		s.Advance(pastProof)
		dead := s.proof(b)
		s.wantNext(b.Open("/private"), "/private")
		if shown, err := s.last("/signin").Cookie(dead.Name); err != nil || shown.Value == dead.Value {
			t.Error("the login form was asked for without a new proof")
		}
		b.Open("/private").WantPage("/private", "alice", withProof)
		s.wantStillBound(b)
	})
}

func TestBindPathChangesUnderABoundLogin(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{})
		b := s.boundBrowser()

		s.reconfigure(0, middleware.Config{BindPath: newPath})
		s.expireProof(b).Open("/private").WantPage("/private", byPassword+withProof)
		onOldPath := len(s.seen(apptest.BindPath))
		s.expireProof(b).Open("/private").WantPage("/private", byPassword+withProof)
		if len(s.seen(apptest.BindPath)) != onOldPath || len(s.seen(newPath)) != 2 {
			t.Error("the second refresh did not take the new path")
		}

		s.reconfigure(0, middleware.Config{})
		s.expireProof(b).Open("/private").WantPage("/private", byPassword).Open("/public")
		if got := len(s.seen(newPath)); got != 4 {
			t.Errorf("%d requests for a proof without BindPath, want 2", got-2)
		}

		s.reconfigure(0, middleware.Config{BindPath: apptest.BindPath})
		s.wantStillBound(b)
	})
}

func TestSameSiteChangesUnderABoundLogin(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{Config: middleware.Config{SameSite: http.SameSiteStrictMode}})
		b := s.awaitBinding(logIn(s.browser(chromium.BindingWithQuota()), "#ticked"))
		id := s.loginID(b)

		s.reconfigure(0, middleware.Config{BindPath: apptest.BindPath})
		before := s.refreshes(id)
		s.expireProof(b)
		for range 10 {
			b.WantFetch("GET", "/private", "", http.StatusOK)
		}
		if got := s.refreshes(id) - before; got != 2 || s.proof(b).SameSite != network.CookieSameSiteLax {
			t.Errorf("%d requests for a proof that is %s, want 2 and Lax", got, s.proof(b).SameSite)
		}
		s.wantStillBound(b)
	})
}

func TestSecondOfferBindsAfterAFailedRegistration(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		var down atomic.Bool
		down.Store(true)
		s := newBindingSite(t, failingBindPath(&down))
		b := logIn(s.browser(chromium.BindingWithQuota()), "#ticked")
		b.Await("the registration", func() bool { return len(s.seen(apptest.BindPath)) > 0 }).Open("/private")
		down.Store(false)
		if b.Open("/private").WantFetch("GET", "/private", "", http.StatusOK); len(s.seen(apptest.BindPath)) != 1 {
			t.Fatal("the browser has repeated a refused registration")
		}

		s.Advance(10 * time.Second)
		s.wantStillBound(s.awaitBinding(b.Open("/private")))
		s.WantEvents(middleware.EventLogin, 1)
	})
}

// These are the steps of docs/binding.md, on three instances.
func TestRollOutAndRollBack(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		store := memory.New()
		s := newSite(t, apptest.Options{Stores: []storage.Store{store, store, store}})
		off, on := middleware.Config{}, middleware.Config{BindPath: apptest.BindPath}
		for instance := range s.Engines {
			s.reconfigure(instance, off)
		}
		b := logIn(s.bindingBrowser(), "#ticked")
		roll := func(cfg middleware.Config) {
			t.Helper()
			for instance := range s.Engines {
				s.reconfigure(instance, cfg)
				for range s.Engines { // each round is four requests, so a refresh meets every instance
					s.Advance(pastProof)
					b.DropCookie(s.proofName(b)).Open("/private").WantPage("/private", "alice").WantFetch("GET", "/private", "", http.StatusOK)
				}
			}
		}

		roll(on)
		s.awaitBinding(b.WantFetch("POST", "/confirm", "", http.StatusOK))
		id := s.loginID(b)
		roll(off)
		s.copyCookies(b).DropCookie(s.proofName(b)).Open("/private").WantPage("/private", "alice")
		roll(on)
		s.copyCookies(b).DropCookie(s.proofName(b)).Open("/private").WantPage("/signin")
		if s.wantStillBound(b); s.loginID(b) != id {
			t.Error("the browser has another login")
		}
	})
}

// Cookies ignore ports, and a key does not.
func TestLimitLoginIsBoundOnOneOrigin(t *testing.T) {
	parallel(t)
	s := newBindingSite(t, apptest.Options{})
	otherPort := httptest.NewTLSServer(s)
	defer otherPort.Close()
	b, there := s.boundBrowser(), chromedp.Navigate(withHost(otherPort, "www.app.test")+"/private")
	b.Load(there).WantPage("/private", withProof)
	s.expireProof(b).Load(there).WantPage("/signin")
	b.Open("/private").WantPage("/private", withProof)
}

// apptest.Chromium copies what this test sees.
func TestChromiumSkipsRefreshes(t *testing.T) {
	parallel(t)
	var down atomic.Bool
	s := newBindingSite(t, failingBindPath(&down))
	b := s.awaitBinding(logIn(s.browser(chromium.BindingWithQuota()), "#ticked"))
	session := `;session_identifier="` + s.loginID(b) + `"`
	down.Store(true)
	s.expireProof(b).WantFetch("GET", "/private", "", http.StatusServiceUnavailable)
	s.wantHeader("/private", "Secure-Session-Skipped", "server_error"+session)
	b.Await("a request for which it backs off", func() bool {
		before := len(s.seen(apptest.BindPath))
		b.WantFetch("GET", "/private", "", http.StatusServiceUnavailable)
		return len(s.seen(apptest.BindPath)) == before
	})
	s.wantHeader("/private", "Secure-Session-Skipped", "unreachable"+session)

	down.Store(false)
	b.Await("the back-off to end", func() bool { return chromium.Evaluate[bool](b, `fetch("/private").then(r => r.ok)`) })
	for range 3 { // with the registration and two refreshes, that is six signatures
		s.expireProof(b).WantFetch("GET", "/private", "", http.StatusOK)
	}
	s.expireProof(b).WantFetch("GET", "/private", "", http.StatusServiceUnavailable)
	before := len(s.seen(apptest.BindPath))
	b.WantFetch("GET", "/private", "", http.StatusServiceUnavailable)
	s.wantHeader("/private", "Secure-Session-Skipped", "quota_exceeded"+session)
	if len(s.seen(apptest.BindPath)) != before {
		t.Error("the browser asks for another challenge while it cannot sign")
	}
}
