package middleware_test

import (
	"context"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// The requests of one page share their store work. These tests run on synctest's clock.

const roundTrip = 2 * time.Millisecond

// distant makes each store call take a round trip, and apply in the middle of it.
func distant(site *apptest.Site) {
	site.Spy.Intercept(func(ctx context.Context, _ string, apply func() error) error {
		time.Sleep(roundTrip / 2)
		err := apply()
		time.Sleep(roundTrip / 2)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return err
	})
}

// inFlight starts a request, and lets it run until it waits. The result waits for its response.
func inFlight(site *apptest.Site, r *http.Request) func() *apptest.Response {
	done := make(chan *apptest.Response, 1)
	go func() { done <- site.Serve(r) }()
	synctest.Wait()
	return sync.OnceValue(func() *apptest.Response { return <-done })
}

func TestOnePageSharesItsStoreCalls(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, spread := range []time.Duration{0, roundTrip / 32, roundTrip / 16} {
			synctest.Test(t, func(t *testing.T) {
				site := newSite(t)
				b := site.Returning("alice")
				distant(site)
				site.Spy.TakeCalls()
				for _, page := range []struct {
					name         string
					most, writes int
				}{{"restore", 8, 1}, {"acknowledgement", 8, 1}, {"signed in", 3, 0}} {
					var responses []func() *apptest.Response
					for range 32 {
						responses = append(responses, inFlight(site, b.Request(http.MethodGet, "/account")))
						time.Sleep(spread)
					}
					for _, response := range responses {
						b.Land(response()).Want(who{User: "alice", Remembered: true})
					}
					if calls := site.Spy.TakeCalls(); calls["Get"]+calls["Update"] > page.most || calls["Update"] != page.writes {
						t.Errorf("%s, with requests %v apart: store calls %v, want at most %d", page.name, spread, calls, page.most)
					}
				}
				b.WantRemembered("alice")
			})
		}
	})
}

func TestSharedReadIsNeverOlderThanTheQuestion(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, path := range []string{"/account", "/password"} {
			synctest.Test(t, func(t *testing.T) {
				site := newSite(t)
				b := site.SignedIn("alice")
				if path == "/password" {
					b.Get("/") // then only the guard reads
				}
				distant(site)
				before := inFlight(site, b.Request(http.MethodGet, path))
				time.Sleep(roundTrip * 3 / 4) // the store has answered, and the answer is on its way
				must(t, site.Store.DeleteUser(t.Context(), "alice", uuid.Nil))
				after := inFlight(site, b.Request(http.MethodGet, path))
				before().WantUser("alice")
				after().WantSignedOut()
			})
		}
	})
}

func TestHangUpFailsNobodyElse(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for quitter := range 3 {
			synctest.Test(t, func(t *testing.T) {
				site := newSite(t)
				b := site.Returning("alice")
				distant(site)
				ctx, hangUp := context.WithCancel(t.Context())
				var others []func() *apptest.Response
				for i := range 4 {
					if r := b.Request(http.MethodGet, "/account"); i == quitter {
						defer inFlight(site, r.WithContext(ctx))()
					} else {
						others = append(others, inFlight(site, r))
					}
				}
				time.Sleep(time.Duration(quitter) * roundTrip * 5 / 4)
				hangUp()
				for _, response := range others {
					b.Land(response()).WantUser("alice")
				}
				site.WantEvents(middleware.EventStoreError, 0)
				b.WantRemembered("alice")
			})
		}
	})
}

func TestStuckConnectionHoldsUpNobodyElse(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			site := newSite(t)
			b := site.SignedIn("alice")
			site.Spy.Intercept(func(ctx context.Context, _ string, _ func() error) error {
				site.Spy.Intercept(nil)
				<-ctx.Done()
				return ctx.Err()
			})
			stuck := inFlight(site, b.Request(http.MethodGet, "/account"))
			b.Get("/account").WantUser("alice")
			stuck().WantOutage()
		})
	})
}

func TestSharingRequestsAreJudgedOnTheirOwnCookies(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			site := configured(t, binding)
			owner := boundOwner(site)
			distant(site)
			first := inFlight(site, owner.Request(http.MethodGet, "/account"))
			second := inFlight(site, owner.Request(http.MethodGet, "/account"))
			unproven := inFlight(site, owner.Request(http.MethodGet, "/account", apptest.Without(owner.ProofCookie())))
			sessionless := inFlight(site, owner.Request(http.MethodGet, "/account", apptest.WithoutSession))
			first().Want(who{User: "alice", Fresh: true, Bound: true})
			second().Want(who{User: "alice", Fresh: true, Bound: true})
			unproven().WantSignedOut()
			sessionless().Want(who{User: "alice", Remembered: true, Bound: true})
		})
	})
}

func TestAcknowledgementMissesNoRevocation(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		site.Engines = site.Engines[:1]
		b := site.Returning("alice")
		b.Get("/account").WantToken()
		must(t, site.Store.DeleteUser(t.Context(), "alice", uuid.Nil))
		b.Get("/account").WantSignedOut()
		site.WantLogins("alice", 0)
	})
}

func TestAcknowledgementThatHangsIsIgnored(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			site := newSite(t)
			b := site.Returning("alice")
			b.Get("/account").WantToken()
			site.Spy.On("Update", func(ctx context.Context, apply func() error) error {
				<-ctx.Done()
				return apply()
			})
			start := time.Now()
			b.Get("/account").WantUser("alice")
			wantEqual(t, "having waited for the acknowledgement", time.Since(start) > 0, true)
		})
	})
}
