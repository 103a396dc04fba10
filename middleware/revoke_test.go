package middleware_test

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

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

func TestRevokeOthersKeepsThisDevice(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, site *apptest.Site) {
		b := site.SignedIn("alice")
		b.Post("/revoke-others").WantToken()
		b.WantRemembered("alice")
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
		site.Spy.On("List", func(_ context.Context, apply func() error) error {
			moved()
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

func TestRevocationByAnotherProcessReachesAnOpenSession(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		b := site.SignedIn("alice")
		for range site.Engines {
			b.Get("/account").WantUser("alice")
		}
		must(t, site.Store.DeleteUser(t.Context(), "alice", uuid.Nil))
		b.Get("/password").WantSignedOut()
		site.Advance(time.Second)
		for range site.Engines {
			b.Get("/account").WantSignedOut()
		}
	})
}

func TestRevokedTokenGetsNoGrace(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		replay := b.Copy()
		b.Get("/account").WantToken()
		site.SignedIn("alice").Post("/revoke-device?id=" + b.DeviceID()).WantUser("alice")
		replay.Get("/account").WantSignedOut()
	})
}
