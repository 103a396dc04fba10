package middleware_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// The values are spelt out, because apps use them as metric labels.
func TestEventsSayWhy(t *testing.T) {
	type browser = *apptest.Browser
	post := func(path string) func(*apptest.Site, browser, browser) {
		return func(_ *apptest.Site, b, other browser) { b.Post(path + "?user=alice&id=" + other.DeviceID()) }
	}
	inBothModes(t, func(t *testing.T) {
		for _, c := range []struct {
			want string
			act  func(site *apptest.Site, b, other browser)
		}{
			{"login:password", post("/login")},
			{"login:without_password", func(_ *apptest.Site, b, _ browser) {
				b.LoginWith("alice", middleware.LoginOptions{WithoutPassword: true})
			}},
			{"login:reauthenticate", post("/confirm")},
			{"revoke:logout", post("/logout")},
			{"revoke:logout", post("/logout-device")},
			{"revoke:revoke_device", post("/revoke-device")},
			{"revoke:revoke_others", post("/revoke-others")},
			{"revoke:revoke_user", post("/revoke-user")},
			{"revoke:revoke_device", func(site *apptest.Site, b, _ browser) {
				must(t, site.Managers[0].RevokeDevice(t.Context(), "alice", b.DeviceID()))
			}},
			{"revoke:revoke_user", func(site *apptest.Site, _, _ browser) { must(t, site.Managers[0].RevokeUser(t.Context(), "alice")) }},
			{"login:password revoke:max_devices", func(site *apptest.Site, _, _ browser) { site.SignedIn("alice") }},
			{"restore:", func(_ *apptest.Site, b, _ browser) { b.Get("/", apptest.WithoutSession) }},
			{"revoke:user_rejected", func(_ *apptest.Site, b, _ browser) { b.Get("/?disabled=1", apptest.WithoutSession) }},
		} {
			site := configured(t, middleware.Config{MaxDevices: 2, OnRestore: func(c *gin.Context, _ string) error {
				if c.Query("disabled") != "" {
					return middleware.ErrUserRejected
				}
				return nil
			}})
			c.act(site, site.SignedIn("alice"), site.SignedIn("alice"))
			var got []string
			for _, e := range site.Events()[2:] {
				got = append(got, fmt.Sprint(e.Kind, ":", e.Reason))
			}
			wantEqual(t, "events", strings.Join(got, " "), c.want)
		}
	})
}
