package middleware_test

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// wantDeadlines checks LoginExpiry and FreshUntil in a handler, as periods from now. Zero stands for no deadline.
func wantDeadlines(t *testing.T, site *apptest.Site, c *gin.Context, expiry, fresh time.Duration) {
	t.Helper()
	left := func(deadline time.Time) time.Duration {
		if deadline.IsZero() {
			return 0
		}
		return deadline.Sub(site.Now())
	}
	site.Spy.TakeCalls()
	wantEqual(t, "time until LoginExpiry", left(middleware.LoginExpiry(c)), expiry)
	wantEqual(t, "time until FreshUntil", left(middleware.FreshUntil(c)), fresh)
	wantCalls(t, site, nil)
}

func deadlines(t *testing.T, site *apptest.Site, expiry, fresh time.Duration) apptest.Edit {
	return apptest.During(func(c *gin.Context) { wantDeadlines(t, site, c, expiry, fresh) })
}

func TestDeadlinesCountWhatTheRequestHasDone(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		b := site.Browser()
		b.Get("/", apptest.During(func(c *gin.Context) {
			wantDeadlines(t, site, c, 0, 0)
			must(t, middleware.Login(c, "alice", true))
			wantDeadlines(t, site, c, 30*day, 15*time.Minute)
		}))
		site.Advance(20 * time.Minute)
		for range 4 { // from the store and from the cache
			b.Get("/account", deadlines(t, site, 30*day-20*time.Minute, -5*time.Minute)).WantUser("alice")
		}
		site.Advance(10 * day)
		b.Get("/account", deadlines(t, site, 30*day, 0)).WantToken()
		b.Get("/account", apptest.During(func(c *gin.Context) {
			must(t, middleware.Reauthenticate(c))
			wantDeadlines(t, site, c, 30*day, 15*time.Minute)
			middleware.Logout(c)
			wantDeadlines(t, site, c, 0, 0)
		})).WantCleared()
	})
}

func TestLoginExpiryCountsAnActivityRecord(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{
			SessionIdleTimeout: time.Hour, FreshFor: time.Minute, IsBackground: func(c *gin.Context) bool { return c.Query("poll") != "" },
		})
		b := site.Browser()
		b.Login("alice", false)
		site.Advance(20 * time.Minute)
		b.Get("/account?poll=1", deadlines(t, site, 40*time.Minute, -19*time.Minute)).WantUser("alice")
		b.Get("/account", deadlines(t, site, time.Hour, -19*time.Minute)).WantUser("alice")
		site.Advance(20 * time.Minute)
		site.Spy.Fail("Update")
		b.Get("/account", deadlines(t, site, 40*time.Minute, -39*time.Minute)).WantUser("alice")
	})
}

func TestRequireFreshBeginsToRefuseAtFreshUntil(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, c := range []struct {
			cfg   middleware.Config
			own   time.Duration
			fresh time.Duration
		}{
			{middleware.Config{}, 0, 15 * time.Minute},
			{middleware.Config{SessionLifetime: 5 * time.Minute}, 0, 5 * time.Minute},
			{middleware.Config{}, 2 * time.Minute, 2 * time.Minute},
		} {
			site := configured(t, c.cfg)
			b := site.Browser()
			b.LoginWith("alice", middleware.LoginOptions{Remember: true, MaxLifetime: c.own})
			var until time.Time
			b.Get("/account", apptest.During(func(c *gin.Context) { until = middleware.FreshUntil(c) }))
			wantEqual(t, "the period", until.Sub(site.Now()), c.fresh)
			site.Advance(c.fresh - time.Microsecond)
			b.Get("/password").WantUser("alice")
			site.Advance(time.Microsecond)
			wantEqual(t, "being refused", b.Get("/password").Status != http.StatusOK, true)
		}
	})
}

func TestNotBeforeSignsOutEveryEarlierLogin(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		open, closed, moved, unticked := site.SignedIn("alice"), site.Returning("alice"), site.SignedIn("bob"), site.Browser()
		unticked.Login("alice", false)
		site.Advance(time.Minute + 500*time.Nanosecond) // finer than a store's times
		moved.Post("/revoke-others").WantToken()
		later := site.SignedIn("alice")
		for i := range site.Engines {
			site.Redeploy(i, middleware.Config{NotBefore: site.Now()})
		}

		for _, b := range []*apptest.Browser{open, closed, moved, unticked} {
			b.Get("/account").WantSignedOut()
			b.Post("/confirm").WantSignedOut()
		}
		later.Get("/password").WantUser("alice")
		devices, err := site.Managers[0].Devices(t.Context(), "alice")
		must(t, err)
		wantEqual(t, "devices", len(devices), 1)
		open.Login("alice", true)
		open.WantRemembered("alice")
	})
}

func TestNotBeforeEndsABoundLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		site.Redeploy(0, middleware.Config{BindPath: bindPath, NotBefore: site.Now()})
		b.Get("/account").WantSignedOut()
		site.Advance(proofLifetime)
		b.Get("/account").WantSignedOut()
	})
}

func TestNewRefusesANotBeforeInTheFuture(t *testing.T) {
	site := newSite(t)
	_, err := middleware.New(site.Store, middleware.Config{Now: site.Now, NotBefore: site.Now().Add(time.Second)})
	wantEqual(t, "ErrMisuse", errors.Is(err, middleware.ErrMisuse), true)
	wantContains(t, err.Error(), "Config.NotBefore")
}

func TestActiveUserDoesNotExpire(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, site *apptest.Site) {
		b := site.SignedIn("alice")
		for range 60 {
			site.Advance(day - time.Minute)
			b.Get("/account").WantUser("alice")
		}
	})
}

func TestOwnLifetime(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		for _, path := range []string{"/", "/confirm", "/revoke-others"} {
			b := site.Browser()
			cookie := b.LoginWith("admin", middleware.LoginOptions{Remember: true, MaxLifetime: 8 * time.Hour}).Cookie(apptest.TokenCookie)
			wantEqual(t, "Max-Age", cookie.MaxAge, 8*3600)
			b.Post(path).WantUser("admin")
			site.Advance(8*time.Hour - time.Second)
			b.Restart()
			last := b.Get("/account").WantToken().Cookie(apptest.TokenCookie).Value
			site.Advance(time.Second)
			b.Get("/account", showing(last)).WantSignedOut()
		}
	})
}

func TestOwnLifetimeLengthensNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{MaxLifetime: time.Hour})
		b := site.Browser()
		b.LoginWith("alice", middleware.LoginOptions{Remember: true, MaxLifetime: day})
		wantEqual(t, "ExpiresAt", devicesOf(t, b)[0].ExpiresAt, site.Now().Add(time.Hour))

		for _, bad := range []time.Duration{-time.Hour, 8 * 3600} {
			r := b.LoginWith("bob", middleware.LoginOptions{MaxLifetime: bad}).WantStatus(http.StatusInternalServerError).WantNoCookies()
			wantContains(t, r.Body, "misuse: LoginOptions.MaxLifetime")
		}
	})
}

func TestShortenedLifetimesApplyToEveryLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			cfg    middleware.Config
			ticked bool
			left   time.Duration
		}{
			"IdleTimeout":           {middleware.Config{IdleTimeout: 2 * day}, true, 2 * day},
			"MaxLifetime":           {middleware.Config{MaxLifetime: time.Hour}, true, time.Hour},
			"MaxLifetime, unticked": {middleware.Config{MaxLifetime: time.Hour}, false, time.Hour},
			"SessionLifetime":       {middleware.Config{SessionLifetime: time.Hour}, false, time.Hour},
		} {
			t.Run(name, func(t *testing.T) {
				old := newSite(t)
				b := old.Browser()
				b.Login("alice", c.ticked)
				c.cfg.Recheck, c.cfg.MaxDevices = 10*day, 2
				site, b := redeployed(t, old, b, c.cfg)
				wantEqual(t, "ExpiresAt", devicesOf(t, b)[0].ExpiresAt, site.Now().Add(c.left))

				site.Advance(c.left)
				b.Get("/account", apptest.Navigation).WantSignedOut().WantCleared()
				wantEqual(t, "devices", len(devicesOf(t, site.SignedIn("alice"))), 1)
			})
		}
	})
}
