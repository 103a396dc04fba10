package browser_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

func TestCopiedCookiesDieWithTheirProof(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{})
		owner := s.boundBrowser()
		thief := s.copyCookies(owner).Open("/private").WantPage("/private", byPassword)
		// The thief even takes the token over, which would end an unbound login.
		thief.DropCookie(s.Mode.SessionCookie()).Open("/private").WantPage("/private", byCookie).Open("/private")

		// The thief keeps the proof cookie past its expiry, and then tries without it.
		s.expireProof(owner)
		thief.Open("/private").WantPage("/signin").WantFetch("GET", "/private", "", http.StatusUnauthorized)
		thief.DropCookie(s.proofName(owner)).Open("/private").WantPage("/signin")
		if len(s.Events(middleware.EventNoProof)) == 0 {
			t.Error("no event tells of the token without a proof")
		}

		owner.Open("/private").WantPage("/private", "alice", withProof)
		thief.Open("/private").WantPage("/signin")
		s.wantStillBound(owner)
		s.WantEvents(middleware.EventLogin, 1)
	})
}

func TestCrashAfterARestoreCostsABoundLoginNothing(t *testing.T) {
	parallel(t)
	apptest.InBothModes(t, func(t *testing.T) {
		s := newBindingSite(t, apptest.Options{})
		b := s.crashAfterARestore(s.ownBoundBrowser())
		s.expireProof(b).Open("/private").WantPage("/private", byCookie+withProof)
		s.WantEvents(middleware.EventReissue, 1)
		s.wantStillBound(b)
	})
}

// crashAfterARestore leaves the browser with a token that has been replaced, and
// whose successor has been acknowledged.
func (s *site) crashAfterARestore(b *chromium.Browser) *chromium.Browser {
	s.t.Helper()
	for range 3 { // on a slow machine Chromium may write its cookies before it is killed
		s.Advance(apptest.PastGrace)
		saved := b.Restart().Cookie(apptest.TokenCookie).Value
		b.DropCookie(s.Mode.SessionCookie()).Open("/private").WantPage("/private", byCookie).WantFetch("GET", "/private", "", http.StatusOK)
		if b.Cookie(apptest.TokenCookie).Value == saved || s.WantLogins("alice", 1)[0].Pending != 0 {
			s.t.Fatal("the token was not replaced and acknowledged")
		}
		if b.Crash().Cookie(apptest.TokenCookie).Value == saved {
			return b
		}
	}
	s.t.Fatal("the new token reached the disk every time")
	return nil
}

func TestOutageDuringARefreshCostsNoLogin(t *testing.T) {
	parallel(t)
	server := testserver.NewMariaDB(t)
	server.Start(t)
	s := newBindingSite(t, apptest.Options{
		Stores: []storage.Store{teststore.Open(t, mysql.Open, server.DSN())},
		Config: middleware.Config{StoreTimeout: 30 * time.Second}, // a busy machine is no outage
	})
	b := s.boundBrowser()

	server.Kill()
	s.expireProof(b).WantFetch("GET", "/private", "", http.StatusServiceUnavailable)
	s.wantHeader("/private", "Secure-Session-Skipped", s.loginID(b))
	server.Start(t)
	b.Open("/private").WantPage("/private", byPassword+withProof)
	s.wantStillBound(b)
}

// The request that waited for the failed refresh finds the store working again.
// It has no proof, and must not be shown the login form for that.
func TestFailedRefreshIsNotTakenForSignedOut(t *testing.T) {
	parallel(t)
	var s *site
	s = newBindingSite(t, apptest.Options{Before: []gin.HandlerFunc{func(c *gin.Context) {
		if c.Request.URL.Path != apptest.BindPath {
			s.Spy.Intercept(nil)
		}
	}}})
	b := s.expireProof(s.boundBrowser())
	s.Spy.Fail()
	b.Open("/private").WantPage("/private", "unavailable")
	b.Open("/private").WantPage("/private", byPassword+withProof)
	s.wantStillBound(b)
}

func TestBrowserWithoutBindingKeepsTheOrdinaryRules(t *testing.T) {
	parallel(t)
	s := newBindingSite(t, apptest.Options{})
	b := logIn(s.browser(), "#ticked")
	s.Advance(pastProof)
	b.Open("/private").WantPage("/private", byPassword)
	b.Restart().Open("/private").WantPage("/private", byCookie)
	s.Advance(pastProof)
	s.copyCookies(b).Open("/private").WantPage("/private", byCookie)
	s.wantNoAlarm()

	s.crashAfterARestore(b)
	s.Advance(apptest.PastGrace)
	b.Open("/private").WantPage("/signin")
	s.WantEvents(middleware.EventTheft, 1)

	s.WantEvents(middleware.EventBind, 0)
	s.WantEvents(middleware.EventNoProof, 0)
	if requests := s.seen(apptest.BindPath); len(requests) > 0 {
		t.Errorf("%d requests for %s", len(requests), apptest.BindPath)
	}
}
