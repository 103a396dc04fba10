package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// How StoreTimeout is shared. These tests run on synctest's clock.

const storeTimeout = 3 * time.Second

// hangOnce makes the next call of a method wait for its deadline.
func hangOnce(site *apptest.Site, hanging string) {
	site.Spy.On(hanging, func(ctx context.Context, _ func() error) error {
		site.Spy.Intercept(nil)
		return hang(ctx, site)
	})
}

// delayCalls makes every store call take a while.
func delayCalls(site *apptest.Site, d time.Duration) {
	site.Spy.Intercept(func(ctx context.Context, _ string, apply func() error) error {
		time.Sleep(d / 2)
		err := apply()
		time.Sleep(d / 2)
		return errors.Join(err, ctx.Err())
	})
}

// inBubbles runs a test in both modes, on synctest's clock.
func inBubbles(t *testing.T, test func(*testing.T)) {
	inBothModes(t, func(t *testing.T) { synctest.Test(t, test) })
}

func TestLogoutDeletesTheLoginAfterAReadThatHung(t *testing.T) {
	inBubbles(t, func(t *testing.T) {
		// Without a cached answer, the read that hangs is the middleware's. With one, it is the logout's.
		for cached, status := range map[bool]int{false: http.StatusNoContent, true: http.StatusServiceUnavailable} {
			site := newSite(t)
			b := site.SignedIn("alice")
			if cached {
				b.Get("/account")
			}
			hangOnce(site, "Get")
			b.Post("/logout").WantStatus(status).WantCleared()
			site.WantEvents(middleware.EventStoreError, 1)
			site.WantLogins("alice", 0)
		}
	})
}

func TestEachRevocationHasItsOwnTime(t *testing.T) {
	inBubbles(t, func(t *testing.T) {
		site := newSite(t)
		admin, devices := site.SignedIn("admin"), make([]string, 50)
		for i := range devices {
			devices[i] = site.SignedIn("admin").DeviceID()
			site.SignedIn(fmt.Sprint("user", i))
		}
		delayCalls(site, 100*time.Millisecond)
		admin.Get("/account", apptest.During(func(c *gin.Context) {
			for i, device := range devices {
				must(t, middleware.RevokeUser(c, fmt.Sprint("user", i)))
				must(t, middleware.RevokeDevice(c, device))
			}
			must(t, middleware.RevokeOthers(c))
		})).WantUser("admin")
		site.WantLogins("user49", 0)
		site.WantLogins("admin", 1)
	})
}

func TestLongHandlerGetsItsTimeBack(t *testing.T) {
	inBubbles(t, func(t *testing.T) {
		site := newSite(t)
		site.SignedIn("alice").Get("/account", apptest.During(func(c *gin.Context) {
			hangOnce(site, "List")
			for _, wait := range []time.Duration{0, 0, storeTimeout} {
				site.Advance(wait)
				_, err := middleware.Devices(c)
				wantEqual(t, fmt.Sprint("success after ", wait), err == nil, wait > 0)
			}
		})).WantUser("alice")
	})
}

func TestEvictionKeepsWithinStoreTimeoutHoweverManyLoginsThereAre(t *testing.T) {
	inBubbles(t, func(t *testing.T) {
		deletes := map[int]int{}
		for _, crowd := range []int{200, 400} {
			site := configured(t, middleware.Config{MaxDevices: crowd})
			for range crowd {
				site.SignedIn("alice")
			}
			site.Redeploy(0, middleware.Config{})
			delayCalls(site, 50*time.Millisecond)
			site.Spy.TakeCalls()
			start := time.Now()
			site.SignedIn("alice")
			wantEqual(t, "keeping within StoreTimeout", time.Since(start) < storeTimeout, true)
			deletes[crowd] = site.Spy.TakeCalls()["Delete"]
			site.WantEvents(middleware.EventRevoke, deletes[crowd])
			site.WantEvents(middleware.EventStoreError, 0)

			site.Spy.Intercept(nil)
			site.SignedIn("alice")
			site.WantLogins("alice", 100)
		}
		wantEqual(t, "deletions for the larger crowd", deletes[400], deletes[200])
	})
}

func TestParallelLoginsShareTheEvictions(t *testing.T) {
	inBubbles(t, func(t *testing.T) {
		for _, apart := range []time.Duration{time.Microsecond, time.Millisecond, 20 * time.Millisecond} {
			const logins = 160
			site := newSite(t)
			delayCalls(site, 50*time.Millisecond)
			var wg sync.WaitGroup
			for range logins {
				wg.Go(func() { site.Browser().Login("alice", true) })
				time.Sleep(apart)
				site.Advance(apart)
			}
			wg.Wait()

			calls := 0
			for _, n := range site.Spy.TakeCalls() {
				calls += n
			}
			if calls > 5*logins {
				t.Errorf("%v apart: %d store calls for %d logins", apart, calls, logins)
			}
			site.WantLogins("alice", 100)
			site.WantEvents(middleware.EventRevoke, logins-100)
			site.WantEvents(middleware.EventStoreError, 0)
		}
	})
}
