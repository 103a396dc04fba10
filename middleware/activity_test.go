package middleware_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

const activityPeriod = 5 * time.Minute

var recordingActivity = middleware.Config{RecordActivity: activityPeriod}

func wantLastSeen(t *testing.T, b *apptest.Browser, want time.Time) {
	t.Helper()
	if got := b.Device("alice").LastSeenAt; !got.Equal(want) {
		t.Fatalf("LastSeenAt is %v, want %v", got, want)
	}
}

func wantUpdates(t *testing.T, site *apptest.Site, want int) {
	t.Helper()
	wantEqual(t, "the number of updates", site.Spy.TakeCalls()["Update"], want)
}

// forEachKindOfLogin runs a test in both modes, on a browser that has just logged in.
func forEachKindOfLogin(t *testing.T, cfg middleware.Config, test func(*testing.T, *apptest.Site, *apptest.Browser)) {
	for _, kind := range []string{"ticked", "unticked", "bound"} {
		t.Run(kind, func(t *testing.T) {
			inBothModes(t, func(t *testing.T) {
				cfg := cfg
				if kind == "bound" {
					cfg.BindPath = bindPath
				}
				site := configured(t, cfg)
				b := site.Browser()
				if kind == "bound" {
					b = justBound(site, true).Browser
				} else {
					b.Login("alice", kind == "ticked")
				}
				site.Spy.TakeCalls()
				test(t, site, b)
			})
		})
	}
}

func TestLastSeenAtWithoutRecordActivity(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{SessionIdleTimeout: 2 * time.Hour})
		ticked, unticked := site.SignedIn("alice"), site.Browser()
		unticked.Login("alice", false)
		site.Advance(time.Hour)
		site.Spy.TakeCalls()
		ticked.Get("/account").WantUser("alice")
		wantUpdates(t, site, 0)
		wantLastSeen(t, ticked, apptest.Start)
		wantLastSeen(t, unticked, apptest.Start)

		ticked.Restart()
		ticked.Get("/account").WantToken()
		unticked.Get("/account").WantUser("alice") // recorded for its idle timeout
		wantLastSeen(t, ticked, site.Now())
		wantLastSeen(t, unticked, site.Now())
	})
}

func TestActivityIsRecordedOnEveryStore(t *testing.T) {
	t.Parallel()
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		b := site.SignedIn("alice") // before the setting
		for i := range site.Engines {
			site.Redeploy(i, middleware.Config{RecordActivity: activityPeriod, StoreTimeout: time.Minute})
		}
		site.Advance(time.Hour + time.Microsecond)
		before := site.WantLogins("alice", 1)[0]
		for _, r := range b.Burst(10, "/account") {
			r.WantUser("alice").WantNoCookies()
		}
		wantLastSeen(t, b, site.Now())
		after := site.WantLogins("alice", 1)[0]
		wantEqual(t, "the row's version", after.Version, before.Version+1)
		wantEqual(t, "the expiry is as it was", after.ExpiresAt.Equal(before.ExpiresAt), true)
		b.WantRemembered("alice")
	})
}

func TestActivityIsRecordedOnceInEachPeriod(t *testing.T) {
	t.Parallel()
	forEachKindOfLogin(t, recordingActivity, func(t *testing.T, site *apptest.Site, b *apptest.Browser) {
		for range 3 {
			last := site.Now()
			for range 4 {
				site.Advance(activityPeriod / 5)
				b.Get("/account").WantUser("alice")
			}
			wantUpdates(t, site, 0)
			wantLastSeen(t, b, last)
			site.Advance(activityPeriod / 5)
			b.Get("/account").WantUser("alice").WantNoCookies()
			wantUpdates(t, site, 1)
			wantLastSeen(t, b, site.Now())
		}
	})
}

// This test and the next are not parallel, since another's revocation would void their caches.
func TestCacheHidesNoActivity(t *testing.T) {
	forEachKindOfLogin(t, middleware.Config{RecordActivity: time.Second, Recheck: 10 * time.Second}, func(t *testing.T, site *apptest.Site, b *apptest.Browser) {
		for range 3 {
			b.Get("/account")
			b.Get("/account")
			site.Advance(time.Second)
			b.Get("/account").WantUser("alice")
			wantLastSeen(t, b, site.Now())
		}
	})
}

func TestBackgroundRequestIsNoActivity(t *testing.T) {
	cfg := recordingActivity
	cfg.IsBackground = func(c *gin.Context) bool { return c.Query("poll") != "" }
	forEachKindOfLogin(t, cfg, func(t *testing.T, site *apptest.Site, b *apptest.Browser) {
		site.Advance(activityPeriod)
		b.Get("/account?poll=1").WantUser("alice")
		wantUpdates(t, site, 0)
		wantLastSeen(t, b, apptest.Start)
		b.Get("/account").WantUser("alice") // the poll has not cached its way past the record
		wantLastSeen(t, b, site.Now())
	})
}

func TestFailedRecordOfActivityRefusesNoRequest(t *testing.T) {
	t.Parallel()
	forEachKindOfLogin(t, recordingActivity, func(t *testing.T, site *apptest.Site, b *apptest.Browser) {
		for _, failure := range []error{apptest.ErrDown, storage.ErrConflict} {
			last, failed := site.Now(), 0
			site.Advance(activityPeriod)
			site.Spy.On("Update", func(_ context.Context, _ func() error) error {
				failed++
				return failure
			})
			b.Get("/account").WantUser("alice")
			if failed == 0 {
				t.Fatal("no record was tried")
			}
			wantLastSeen(t, b, last)

			site.Spy.Intercept(nil)
			b.Get("/account").WantUser("alice")
			wantLastSeen(t, b, site.Now())
		}
	})
}

// The record uses up the request's StoreTimeout, and RequireFresh still has to read.
func TestRecordOfActivityThatHangsRefusesNoRequest(t *testing.T) {
	t.Parallel()
	site := configured(t, middleware.Config{RecordActivity: time.Minute, StoreTimeout: 500 * time.Millisecond})
	b, hung := site.SignedIn("alice"), false
	site.Advance(time.Minute)
	site.Spy.On("Update", func(ctx context.Context, _ func() error) error {
		hung = true
		<-ctx.Done()
		return ctx.Err()
	})
	b.Get("/password").WantStatus(http.StatusOK)
	wantEqual(t, "the record hung", hung, true)
}

func TestActivityCostsARestoreNoWrite(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := configured(t, recordingActivity)
		b := site.Returning("alice")
		site.Advance(time.Hour)
		site.Spy.TakeCalls()
		b.Get("/account").WantToken()
		wantCalls(t, site, map[string]int{"Get": 1, "Update": 1})
		wantLastSeen(t, b, site.Now())
		b.Get("/account") // the acknowledgement
		b.Get("/account")
		wantUpdates(t, site, 1)
	})
}

func TestRefusedRequestIsNoActivity(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{RecordActivity: activityPeriod, BindPath: bindPath})
		bound, unticked := justBound(site, true), site.Browser()
		unticked.Login("alice", false)
		site.Advance(activityPeriod)
		bound.Copy().Fetch("/account", apptest.Without(bound.ProofCookie())).WantSignedOut()
		unticked.Fetch("/account", apptest.WithoutSession).WantSignedOut()
		wantLastSeen(t, bound.Browser, apptest.Start)
		wantLastSeen(t, unticked, apptest.Start)
	})
}

func TestActivityLeavesTheIdleTimeoutAsItIs(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		for _, period := range []time.Duration{time.Minute, 3 * time.Hour} {
			site := configured(t, middleware.Config{RecordActivity: period, SessionIdleTimeout: time.Hour})
			ticked, unticked := site.SignedIn("alice"), site.Browser()
			unticked.Login("alice", false)
			for range 5 {
				site.Advance(50 * time.Minute)
				ticked.Get("/account").WantUser("alice")
				unticked.Get("/account").WantUser("alice")
			}
			site.Advance(time.Hour)
			unticked.Get("/account").WantSignedOut()
			ticked.Get("/account").WantUser("alice").WantNoToken()
		}
	})
}

func TestLastSeenAtNeverGoesBack(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := configured(t, recordingActivity)
		b := site.SignedIn("alice")
		site.Advance(time.Hour)
		b.Get("/account")
		recorded := site.Now()
		b.Post("/revoke-others").WantToken()
		wantLastSeen(t, b, recorded)

		site.Redeploy(0, middleware.Config{})
		site.Advance(time.Hour)
		b.Get("/account")
		wantLastSeen(t, b, recorded)
		b.Restart()
		b.Get("/account").WantToken()
		wantLastSeen(t, b, site.Now())
	})
}

func TestNegativeRecordActivityIsRefused(t *testing.T) {
	t.Parallel()
	_, err := middleware.New(memory.New(), middleware.Config{RecordActivity: -time.Second})
	if err == nil {
		t.Fatal("New has accepted it")
	}
	wantContains(t, err.Error(), "RecordActivity")
}

func TestStalledRecordOfActivityLeavesTheRequestItsTime(t *testing.T) {
	inBubbles(t, func(t *testing.T) {
		site := configured(t, middleware.Config{RecordActivity: time.Minute})
		b := site.SignedIn("alice")
		site.Advance(2 * time.Minute)
		site.Spy.Intercept(func(ctx context.Context, method string, apply func() error) error {
			if method == "Update" {
				<-ctx.Done()
			} else {
				time.Sleep(200 * time.Millisecond)
			}
			return apply()
		})
		start := time.Now()
		b.Get("/password").WantUser("alice")
		wantEqual(t, "three reads and a tenth of StoreTimeout", time.Since(start), 900*time.Millisecond)
	})
}
