package middleware_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestRestoredTabsRotateOnce(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		b, order := site.SignedIn("alice"), rand.New(rand.NewPCG(1, 2))
		for round := range int64(5) {
			site.Advance(pastGrace)
			b.Restart()
			responses, tokens := b.Burst(32, "/account"), 0
			for _, i := range order.Perm(len(responses)) {
				if b.Land(responses[i]).Want(who{User: "alice", Remembered: true}).Cookie(apptest.TokenCookie) != nil {
					tokens++
				}
			}
			wantEqual(t, "tokens sent", tokens, 1)
			wantEqual(t, "generation", site.WantLogins("alice", 1)[0].Generation, round+2)
		}
		b.WantRemembered("alice")
	})
}

func TestRaceLoserDoesNotSendTheOldTokenBack(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		b := site.Returning("alice")
		var issued string
		site.Spy.After("Get", func() { issued = b.Get("/account").WantToken().Cookie(apptest.TokenCookie).Value })
		b.Get("/account").WantUser("alice").WantNoToken()
		wantEqual(t, "token", b.Token(), issued)
		b.WantRemembered("alice")
	})
}

func TestLostResponseIsHarmless(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, site *apptest.Site) {
		for _, wait := range []time.Duration{time.Second, 2 * time.Minute, 3 * day} {
			b := site.Returning("alice")
			b.Fetch("/account").WantToken()
			site.Advance(wait)
			b.Get("/account").WantUser("alice")
			b.WantRemembered("alice")
		}
	})
}

func TestWebSocketOnlyPageStaysSignedIn(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Advance(day)
		for _, afterALostResponse := range []bool{false, true} {
			if afterALostResponse {
				b.Fetch("/").WantToken()
			}
			site.Spy.TakeCalls()
			for range 30 {
				site.Advance(2 * time.Minute)
				b.Fetch("/account", apptest.WebSocket).Want(who{User: "alice", Remembered: true}).WantNoCookies()
			}
			wantCalls(t, site, map[string]int{"Get": 30})
		}
		b.Get("/account", apptest.Header("Connection", "Upgrade, HTTP2-Settings", "Upgrade", "h2c")).WantToken()
		b.WantRemembered("alice")
	})
}

func TestAcknowledgeAfterLetsAKilledWebViewBackIn(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{AcknowledgeAfter: 45 * time.Second})
		b := site.Returning("alice")
		for range 3 {
			onDisk := b.Copy()
			b.Get("/account").WantToken()
			site.Advance(25 * time.Second)
			b.Get("/account").WantUser("alice")
			b = onDisk
			site.Advance(day)
		}

		// After a longer visit the previous token is theft, as without the setting.
		thief := b.Copy()
		b.Get("/account").WantToken()
		site.Advance(pastGrace)
		b.Get("/account").WantUser("alice")
		site.WantEvents(middleware.EventTheft, 0)
		thief.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)
	})
}

func TestForeignExtraIsKept(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		l := site.WantLogins("alice", 1)[0]
		l.Extra = []byte(`{"tenant":7}`)
		must(t, site.Store.Update(t.Context(), l))
		b.Post("/revoke-others").WantToken()
		b.WantRemembered("alice")
		wantEqual(t, "Extra", string(site.WantLogins("alice", 1)[0].Extra), `{"tenant":7}`)
	})
}
