package browser_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/coder/websocket"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

const (
	// withProof is what the pages add for a request that IsBound.
	withProof = ", with a proof"

	proofLifetime = 10 * time.Minute
	// pastProof is when the server stops accepting a proof.
	pastProof = proofLifetime + apptest.PastGrace
	// pastCrossing is when a browser with replaced cookies is no longer told to try again.
	pastCrossing = 10 * time.Second
)

// newBindingSite returns a site that offers binding. Its /socket is a guarded
// WebSocket that says who opened it.
func newBindingSite(t *testing.T, o apptest.Options) *site {
	t.Helper()
	o.Config.BindPath = apptest.BindPath
	s := newSite(t, o)
	s.Engines[0].GET("/socket", middleware.RequireAuth(), func(c *gin.Context) {
		if conn, err := websocket.Accept(c.Writer, c.Request, nil); err == nil {
			_ = conn.Write(c.Request.Context(), websocket.MessageText, []byte(visitor(c)))
			_ = conn.Close(websocket.StatusNormalClosure, "")
		}
	})
	return s
}

var sharedWithBinding = chromium.Shared{Options: []chromium.Option{chromium.Binding(), trustSites()}}

// bindingBrowser returns a browser that can bind a login, and has cookies and keys of its own.
// It shares its process, so it cannot be restarted.
func (s *site) bindingBrowser() *chromium.Browser {
	s.t.Helper()
	return sharedWithBinding.Profile(s.t, withHost(s.server, "www.app.test"))
}

// boundBrowser returns a bindingBrowser with a ticked login that demands a proof.
func (s *site) boundBrowser() *chromium.Browser {
	s.t.Helper()
	return s.awaitBinding(logIn(s.bindingBrowser(), "#ticked"))
}

// ownBoundBrowser is boundBrowser in a process of its own, which can be restarted.
func (s *site) ownBoundBrowser() *chromium.Browser {
	s.t.Helper()
	return s.awaitBinding(logIn(s.browser(chromium.Binding()), "#ticked"))
}

// awaitBinding browses until a new login is bound, and then lets Grace pass, so
// that the login demands a proof. The browser registers in the background.
func (s *site) awaitBinding(b *chromium.Browser) *chromium.Browser {
	s.t.Helper()
	b.Await("the first proof", func() bool {
		return b.WantFetch("GET", "/private", "", http.StatusOK).Cookie(s.proofName(b)) != nil
	})
	s.Advance(apptest.PastGrace)
	return b.Open("/private").WantPage("/private", byPassword+withProof)
}

func (s *site) loginID(b *chromium.Browser) string {
	s.t.Helper()
	if c := b.Cookie(apptest.TokenCookie); c != nil {
		if t, ok := token.Parse(c.Value); ok {
			return t.LoginID().String()
		}
	}
	s.t.Fatal("the browser has no token")
	return ""
}

func (s *site) proofName(b *chromium.Browser) string {
	s.t.Helper()
	return apptest.TokenCookie + "-" + s.loginID(b)[:8]
}

func (s *site) proof(b *chromium.Browser) *network.Cookie {
	s.t.Helper()
	proof := b.Cookie(s.proofName(b))
	if proof == nil {
		s.t.Fatal("the browser has no proof")
	}
	return proof
}

// expireProof does both things that time would. The server stops accepting the
// proof, so only a new one can sign the browser in. The browser loses the cookie,
// which is its only reason to ask for a new one.
func (s *site) expireProof(b *chromium.Browser) *chromium.Browser {
	s.t.Helper()
	s.Advance(pastProof)
	return b.DropCookie(s.proof(b).Name)
}

// refreshes counts the requests in which a browser has asked for a login's proof.
func (s *site) refreshes(loginID string) int {
	return len(slices.DeleteFunc(s.seen(apptest.BindPath), func(r *http.Request) bool {
		id := r.Header.Get("Sec-Secure-Session-Id")
		return id != loginID && id != `"`+loginID+`"`
	}))
}

// wantKeyDropped checks that the browser, which lacks an ended login's proof, asks
// for it on one page load and never again.
func (s *site) wantKeyDropped(b *chromium.Browser, loginID string) {
	s.t.Helper()
	b.DropCookie(apptest.TokenCookie + "-" + loginID[:8]).Open("/public")
	before := s.refreshes(loginID)
	if b.Open("/public").Open("/signin"); s.refreshes(loginID) != before {
		s.t.Fatal("the browser goes on refreshing a login that has ended")
	}
}

// wantStillBound ends a test: some faults strike only a cycle later, so it has the
// browser restore twice, each time with a new proof, and then wants no alarm.
func (s *site) wantStillBound(b *chromium.Browser) {
	s.t.Helper()
	for range 2 {
		s.expireProof(b).DropCookie(s.Mode.SessionCookie()).Open("/private").WantPage("/private", byCookie+withProof)
		b.WantFetch("GET", "/private", "", http.StatusOK)
	}
	s.wantNoAlarm()
}

// copyCookies returns a second profile with all of a browser's cookies and none of its keys.
func (s *site) copyCookies(owner *chromium.Browser) *chromium.Browser {
	s.t.Helper()
	return s.bindingBrowser().Plant(owner.Cookies()...)
}
