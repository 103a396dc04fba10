package middleware_test

import (
	"errors"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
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

func TestDeviceIDCostsNoStoreCall(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		var id string
		read := apptest.During(func(c *gin.Context) { id = middleware.DeviceID(c) })
		b := site.SignedIn("alice")
		b.Get("/")
		site.Spy.TakeCalls()
		b.Get("/", read)
		wantEqual(t, "DeviceID", id, b.DeviceID())
		site.Browser().Get("/", read)
		wantEqual(t, "a visitor's DeviceID", id, "")
		wantCalls(t, site, nil)
	})
}

func TestAdminListsAndEndsAnotherUsersLogins(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		m, laptop, bob := site.Managers[0], site.SignedIn("alice"), site.SignedIn("bob")
		site.Advance(time.Minute)
		phone := site.SignedIn("alice")
		phone.Get("/")

		devices, err := m.Devices(t.Context(), "alice")
		must(t, err)
		if len(devices) != 2 || devices[0].ID != phone.DeviceID() || devices[0].Current || devices[1].Current {
			t.Fatalf("got %+v", devices)
		}
		for _, id := range []string{bob.DeviceID(), "junk"} {
			wantEqual(t, "the error", m.RevokeDevice(t.Context(), "alice", id), middleware.ErrDeviceNotFound)
		}
		must(t, m.RevokeDevice(t.Context(), "alice", phone.DeviceID()))
		phone.Get("/account").WantSignedOut()
		laptop.Get("/account").WantUser("alice")
		wantEqual(t, "the event's device", site.Events(middleware.EventRevoke)[0].DeviceID, phone.DeviceID())

		_, err = m.Devices(t.Context(), "")
		wantEqual(t, "no user being misuse", errors.Is(err, middleware.ErrMisuse) &&
			errors.Is(m.RevokeDevice(t.Context(), "", bob.DeviceID()), middleware.ErrMisuse), true)
		site.Spy.Fail()
		_, err = m.Devices(t.Context(), "alice")
		wantEqual(t, "an outage", errors.Is(err, middleware.ErrUnavailable), true)
	})
}

func TestClientsTextIsCleanedForEveryStore(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		for sent, want := range map[string]string{
			strings.Repeat("a", 1<<20):       strings.Repeat("a", 512),
			strings.Repeat("€", 1<<10):       strings.Repeat("€", 170),
			"a\xff\xfe\x00\r\n\x1b\u202eb":   "ab",
			"<b>'); DROP TABLE logins; -- 🍪": "<b>'); DROP TABLE logins; -- 🍪",
		} {
			b := site.Browser()
			request := apptest.Header("User-Agent", sent, "X-Forwarded-For", "<script>, 192.0.2.7")
			b.Login("alice", true, request).WantUser("alice")
			b.Restart()
			b.Get("/account", request).WantToken()
			device := devicesOf(t, b)[0]
			wantEqual(t, "user agent", device.UserAgent, want)
			if device.IP != "" && net.ParseIP(device.IP) == nil {
				t.Errorf("the IP is %q", device.IP)
			}
		}
	})
}
