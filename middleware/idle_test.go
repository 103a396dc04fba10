package middleware_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestSessionIdleTimeout(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{SessionIdleTimeout: 30 * time.Minute, SessionLifetime: 12 * time.Hour, Recheck: day})
		active, idle, ticked := site.Browser(), site.Browser(), site.SignedIn("alice")
		active.Login("alice", false)
		idle.Login("alice", false)

		site.Spy.TakeCalls()
		for range 60 {
			site.Advance(30 * time.Second)
			active.Get("/account").WantUser("alice").WantNoCookies()
		}
		wantEqual(t, "writes in one period", site.Spy.TakeCalls()["Update"], 10)
		idle.Get("/account").WantSignedOut()
		wantEqual(t, "devices", len(devicesOf(t, ticked)), 2)

		for range 23 {
			site.Advance(29 * time.Minute)
			active.Get("/account").WantUser("alice")
		}
		site.Advance(29 * time.Minute) // past SessionLifetime
		active.Get("/account").WantSignedOut()
	})
}

func TestSessionIdleTimeoutBeginsForOlderLoginsAtTheirNextRequest(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		old := newSite(t)
		b := old.Browser()
		b.Login("alice", false)
		old.Advance(5 * time.Hour)
		site, b := redeployed(t, old, b, middleware.Config{SessionIdleTimeout: time.Hour})
		b.Get("/account").WantUser("alice")
		site.Advance(time.Hour)
		b.Get("/account").WantSignedOut()
	})
}

var polling = apptest.Header("X-Background", "true")

func isPolling(c *gin.Context) bool { return c.GetHeader("X-Background") != "" }

// untickedWithPolling returns an unticked login that idles out after ten minutes.
func untickedWithPolling(t *testing.T, recheck time.Duration) (*apptest.Site, *apptest.Browser) {
	site := configured(t, middleware.Config{SessionIdleTimeout: 10 * time.Minute, IsBackground: isPolling, Recheck: recheck})
	b := site.Browser()
	b.Login("alice", false)
	return site, b
}

func TestPollingTabIdlesOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, path := range []string{"/account", "/password"} {
			for _, recheck := range []time.Duration{-1, 0, time.Hour} {
				site, b := untickedWithPolling(t, recheck)
				for range 19 {
					site.Advance(30 * time.Second)
					b.Get(path, polling).Want(who{User: "alice", Fresh: true})
				}
				wantEqual(t, "writes", site.Spy.TakeCalls()["Update"], 0)
				site.Advance(30 * time.Second)
				b.Get(path, polling).WantSignedOut()
				b.Get(path, apptest.Navigation).WantSignedOut()
			}
		}
	})
}

// A poll leaves its answer in the cache, where the click finds it.
func TestClickRightAfterAPollCountsAsActivity(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, recheck := range []time.Duration{-1, 0, time.Hour} {
			site, b := untickedWithPolling(t, recheck)
			for range 5 {
				site.Advance(8 * time.Minute)
				b.Get("/account", polling).WantUser("alice")
				b.Get("/account").WantUser("alice")
			}
		}
	})
}

func TestPollingCountsAsActivityUnlessItIsMarked(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{SessionIdleTimeout: 10 * time.Minute})
		b := site.Browser()
		b.Login("alice", false)
		for range 5 {
			site.Advance(8 * time.Minute)
			b.Get("/account", polling).WantUser("alice")
		}
	})
}

func TestPollRestoresATickedLoginAsUsual(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{SessionIdleTimeout: 10 * time.Minute, IsBackground: isPolling})
		b := site.Returning("alice")
		site.Advance(time.Hour)
		b.Get("/account", polling).Want(who{User: "alice", Remembered: true}).WantToken()
		b.Get("/password", polling).WantStatus(http.StatusForbidden)
		b.WantRemembered("alice")
	})
}
