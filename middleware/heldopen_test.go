package middleware_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A client can hold a request open for as long as it likes, and can hang up at
// any moment. Neither may help it past a revocation.

func TestRevocationWhileTheBodyArrivesStopsSensitiveCalls(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		var owner *apptest.Browser
		reset := func(*gin.Context) {
			must(t, site.Store.DeleteUser(t.Context(), "alice", uuid.Nil))
			owner = site.SignedIn("alice")
		}

		site.SignedIn("alice").Post("/", apptest.During(func(c *gin.Context) {
			reset(c)
			middleware.RequireFresh()(c)
			wantEqual(t, "UserID afterwards", middleware.UserID(c), "")
		})).WantSignedOut()

		for _, path := range []string{"/confirm", "/revoke-others", "/revoke-device"} {
			site.SignedIn("alice").Post(path, apptest.During(reset)).WantSignedOut().WantNoCookies()
			site.WantLogins("alice", 1)
		}

		site.SignedIn("alice").Post("/logout", apptest.During(reset)).WantCleared()
		owner.Get("/account").WantUser("alice")
	})
}

func TestExpiryWhileTheBodyArrivesStopsSensitiveCalls(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{MaxLifetime: time.Hour})
		site.SignedIn("alice").Post("/confirm", slow(site, time.Hour, func() {})).WantSignedOut()
	})
}

func TestReauthenticateDoesNotOutrunARevocation(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Spy.On("Create", func(ctx context.Context, apply func() error) error {
			must(t, site.Store.DeleteUser(ctx, "alice", uuid.Nil))
			return apply()
		})
		b.Post("/confirm").WantSignedOut().WantNoCookies()
		site.WantLogins("alice", 0)
	})
}

func TestHangingUpStopsNoRevocation(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, path := range []string{"/logout", "/revoke-others", "/revoke-device", "/revoke-user"} {
			for _, cached := range []bool{false, true} {
				site := newSite(t)
				b, phone := site.SignedIn("alice"), site.SignedIn("alice")
				if cached {
					b.Get("/")
				}
				ctx, hangUp := context.WithCancel(t.Context())
				site.Serve(b.Request(http.MethodPost, path+"?user=alice&id="+phone.DeviceID(),
					func(r *http.Request) { *r = *r.WithContext(ctx) }, apptest.During(func(*gin.Context) { hangUp() })))
				phone.Get("/account").WantSignedOut()
			}
		}
	})
}

func TestLogoutWorksAfterAnEarlyHangUp(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b, phone := site.SignedIn("alice"), site.SignedIn("alice")
		ctx, hangUp := context.WithCancel(t.Context())
		hangUp()
		site.Serve(b.Request(http.MethodPost, "/logout").WithContext(ctx)).WantStatus(http.StatusNoContent)
		phone.Get("/account").WantSignedOut()
	})
}
