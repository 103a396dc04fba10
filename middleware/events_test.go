package middleware_test

import (
	"errors"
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

func TestEventsTellTheStoryWithoutSecrets(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		thief, device, tokens := b.Copy(), b.DeviceID(), []string{b.Token()}
		tokens = append(tokens, b.Fetch("/").Cookie(apptest.TokenCookie).Value)
		site.Advance(pastGrace)
		tokens = append(tokens, b.Get("/").Cookie(apptest.TokenCookie).Value)
		b.Get("/")
		site.Advance(pastGrace)
		site.Spy.Fail("Delete")
		thief.Get("/account", apptest.Header("User-Agent", "curl")).WantOutage()
		site.Spy.Intercept(nil)
		thief.Get("/account").WantSignedOut()

		var kinds []string
		for _, e := range site.Events() {
			kinds = append(kinds, string(e.Kind))
			wantEqual(t, "who and where", e.UserID+" "+e.DeviceID+" "+e.IP, "alice "+device+" 192.0.2.1")
			wantEqual(t, "having a cause", errors.Is(e.Err, apptest.ErrDown), e.Kind == middleware.EventStoreError)
		}
		wantEqual(t, "events", strings.Join(kinds, " "), "login restore reissue restore store_error theft")
		theft := site.Events(middleware.EventTheft)[0]
		wantEqual(t, "the alarm", theft.UserAgent+" "+theft.Time.String(), "curl "+site.Now().String())
		wantContains(t, site.Log(), "may be stolen")

		told := fmt.Sprint(site.Log(), site.Events())
		for _, value := range tokens {
			if parts := strings.Split(value, "."); strings.Contains(told, parts[1]) || strings.Contains(told, parts[3]) {
				t.Errorf("a series or a secret shows in %s", told)
			}
		}
	})
}
