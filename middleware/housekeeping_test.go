package middleware_test

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"
)

func TestMaxDevicesEvictsUntickedThenLeastRecentlyRotated(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{MaxDevices: 3})
		login := func(ticked bool) *apptest.Browser {
			site.Advance(time.Minute)
			b := site.Browser()
			b.Login("alice", ticked).WantUser("alice")
			return b
		}
		oldest, stale, unticked := login(true), login(true), login(false)
		oldest.Restart()
		oldest.Get("/account").WantToken()

		login(true)
		unticked.Get("/account").WantSignedOut()
		stale.Get("/account").WantUser("alice")
		newest := login(false)
		stale.Get("/account").WantSignedOut()
		oldest.Get("/account").WantUser("alice")
		newest.Get("/account").WantUser("alice")
		site.WantLogins("alice", 3)
	})
}

func TestParallelLoginsDoNotEvictEachOther(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{MaxDevices: 1})
		var later *apptest.Browser
		site.Spy.After("Create", func() {
			site.Advance(time.Millisecond)
			later = site.SignedIn("alice")
		})
		site.SignedIn("alice")
		later.Get("/account").WantUser("alice")
		site.WantLogins("alice", 1)
	})
}

func TestFailedHousekeepingFailsNoLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		site.Spy.Fail("List", "Purge")
		site.SignedIn("alice").Get("/account").WantUser("alice")
		site.WantEvents(middleware.EventStoreError, 2)
	})
}

func TestLoginPurgesOneSmallBatch(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		for range 1000 {
			l := teststore.Login("gone")
			l.ExpiresAt = apptest.Start.Add(-day)
			must(t, site.Store.Create(t.Context(), l))
		}
		site.SignedIn("alice")
		site.WantLogins("gone", 900)
		site.SignedIn("alice")
		site.WantLogins("gone", 900)
	})
}

func TestTableLevelsOff(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, c := range []struct {
			name         string
			days, perDay int
			lifetime     time.Duration
		}{
			{"a year of a few logins", 365, 3, 30 * day},
			{"bursts of many batches", 6, 400, day},
		} {
			t.Run(c.name, func(t *testing.T) {
				t.Parallel() // each mostly waits for its disk
				store := teststore.Open(t, sqlite.Open, filepath.Join(t.TempDir(), "db"))
				site := apptest.New(t, apptest.Options{Stores: []storage.Store{store}, Config: middleware.Config{IdleTimeout: c.lifetime}})
				for range c.days {
					site.Advance(day + time.Second)
					for i := range c.perDay {
						site.SignedIn(fmt.Sprint("user", i))
					}
				}
				rows, err := store.Purge(t.Context(), site.Now().Add(1000*day), math.MaxInt32)
				must(t, err)
				wantEqual(t, "rows", rows, c.perDay*int(c.lifetime/day))
			})
		}
	})
}

func TestEvictionThatIsCutShortHasTakenUntickedLoginsFirst(t *testing.T) {
	inBubbles(t, func(t *testing.T) {
		site := configured(t, middleware.Config{MaxDevices: 400})
		for i := range 300 {
			site.Browser().Login("alice", i < 120)
		}
		site.Redeploy(0, middleware.Config{})
		delayCalls(site, 50*time.Millisecond)
		site.SignedIn("alice")
		left := map[bool]int{}
		for _, l := range site.Logins("alice") {
			left[l.Persistent]++
		}
		wantEqual(t, "ticked logins", left[true], 121)
		wantEqual(t, "some unticked logins being evicted", left[false] < 180, true)
	})
}
