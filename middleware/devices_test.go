package middleware_test

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func devicesOf(t *testing.T, b *apptest.Browser) (devices []middleware.Device) {
	t.Helper()
	b.Get("/account", apptest.During(func(c *gin.Context) {
		var err error
		devices, err = middleware.Devices(c)
		must(t, err)
	})).WantStatus(http.StatusOK)
	return devices
}

func TestDevices(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		expired, phone, kiosk := site.Browser(), site.Returning("alice"), site.Browser()
		expired.Login("alice", false)
		site.Advance(23 * time.Hour)
		kiosk.Login("alice", false, apptest.Header("User-Agent", "Kiosk"))
		site.SignedIn("ALICE")
		site.Advance(time.Hour)
		phone.Get("/", apptest.Header("User-Agent", "Phone", "X-Forwarded-For", "2001:db8::1"))

		start := apptest.Start
		want := []middleware.Device{
			{
				ID: kiosk.DeviceID(), Current: true, UserAgent: "Kiosk", IP: "192.0.2.1",
				CreatedAt: start.Add(23 * time.Hour), ExpiresAt: start.Add(47 * time.Hour), LastSeenAt: start.Add(23 * time.Hour),
			},
			{
				ID: phone.DeviceID(), Persistent: true, UserAgent: "Phone", IP: "2001:db8::1",
				CreatedAt: start, RestoredAt: start.Add(day), ExpiresAt: start.Add(31 * day), LastSeenAt: start.Add(day),
			},
		}
		if got := devicesOf(t, kiosk); !slices.Equal(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestRevokeDeviceTouchesOnlyTheUsersOwn(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		laptop, phone, bob := site.SignedIn("alice"), site.SignedIn("alice"), site.SignedIn("bob")
		for _, id := range []string{bob.DeviceID(), uuid.NewString(), "", "junk"} {
			laptop.Post("/revoke-device?id=" + id).WantStatus(http.StatusNotFound)
		}
		site.Browser().Post("/revoke-device?id=" + bob.DeviceID()).WantSignedOut()
		bob.Get("/account").WantUser("bob")

		laptop.Post("/revoke-device?id=" + phone.DeviceID()).WantUser("alice").WantNoCookies()
		phone.Get("/account").WantSignedOut()
		laptop.Post("/revoke-device?id=" + laptop.DeviceID()).Want(who{}).WantCleared()
		site.WantEvents(middleware.EventRevoke, 2)
	})
}

func TestRevokeOthersKillsCopiesAndKeepsAgeAndFreshness(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, ticked := range []bool{true, false} {
			site := newSite(t)
			b, phone, bob := site.Browser(), site.SignedIn("alice"), site.SignedIn("bob")
			b.Login("alice", ticked)
			b.Post("/note?text=mine")
			site.Advance(10 * time.Minute)
			copied, before := b.Copy(), devicesOf(t, b)[0]

			b.Post("/revoke-others").Want(who{User: "alice", Fresh: true, Note: "mine"}).WantToken()
			copied.Get("/account").WantSignedOut()
			phone.Get("/account").WantSignedOut()
			bob.Get("/account").WantUser("bob")
			before.ID = b.DeviceID()
			wantEqual(t, "the one device", slices.Equal(devicesOf(t, b), []middleware.Device{before}), true)
			site.Advance(5 * time.Minute)
			b.Get("/").Want(who{User: "alice", Note: "mine"})
		}
		newSite(t).Returning("alice").Post("/revoke-others").Want(who{User: "alice", Remembered: true}).WantToken()
	})
}

func TestRevokeOthersDoesNotOutrunARevocation(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		reset := func() { must(t, site.Managers[0].RevokeUser(t.Context(), "alice")) }

		// The thief holds a request open while the owner resets and logs in again.
		var owner *apptest.Browser
		site.SignedIn("alice").Post("/revoke-others", slow(site, time.Hour, func() {
			reset()
			owner = site.SignedIn("alice")
		})).WantSignedOut().WantNoCookies()
		owner.Get("/account").WantUser("alice")

		// The reset falls between two steps of the move.
		thief := site.SignedIn("alice")
		site.Spy.After("List", reset)
		thief.Post("/revoke-others").WantSignedOut().WantNoCookies()
		site.WantLogins("alice", 0)

		// The move slips past the reset's deletion.
		moved := func() {
			l := teststore.Login("alice")
			l.CreatedAt = apptest.Start
			must(t, site.Store.Create(t.Context(), l))
		}
		site.Spy.After("DeleteUser", moved)
		reset()
		site.WantLogins("alice", 0)

		// If it keeps doing so, the reset does not claim success.
		site.Spy.Intercept(func(_ context.Context, method string, apply func() error) error {
			if method == "List" {
				moved()
			}
			return apply()
		})
		wantEqual(t, "failing", errors.Is(site.Managers[0].RevokeUser(t.Context(), "alice"), middleware.ErrUnavailable), true)
	})
}

func TestRevokeUser(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		admin, alice := site.SignedIn("admin"), site.SignedIn("alice")
		alice.Get("/account")
		site.Spy.Fail("DeleteUser")
		admin.Post("/revoke-user?user=alice").WantOutage()
		wantEqual(t, "the cause", errors.Is(site.Managers[0].RevokeUser(t.Context(), "alice"), apptest.ErrDown), true)
		site.Spy.Intercept(nil)
		wantContains(t, admin.Post("/revoke-user?user=").Body, "want 1 to 255")
		admin.Post("/revoke-user?user=alice").WantUser("admin")
		alice.Get("/account").WantSignedOut()
		admin.Get("/")
		admin.Post("/revoke-user?user=admin").Want(who{}).WantCleared()
	})
}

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

func TestRevokeDeviceDoesNotSucceedForADeviceThatHasMoved(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		phone := site.SignedIn("alice")
		listed := phone.DeviceID()
		site.Spy.After("Get", func() { phone.Post("/confirm").WantToken() })
		wantEqual(t, "the error", site.Managers[0].RevokeDevice(t.Context(), "alice", listed), middleware.ErrDeviceNotFound)
		phone.Get("/account").WantUser("alice")
		site.WantEvents(middleware.EventRevoke, 0)
	})
}
