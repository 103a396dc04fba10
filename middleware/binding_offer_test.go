package middleware_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// The tests of who is offered binding, and when.

// secondOffer is how long after a login pages begin to repeat its offer.
const secondOffer = 10 * time.Second

func TestRefusedRegistrationGetsASecondOffer(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, path := range map[string]string{"Login": "/login?user=alice&remember=true", "Reauthenticate": "/confirm"} {
			t.Run(name, func(t *testing.T) {
				site := configured(t, middleware.Config{BindPath: bindPath, Recheck: day}) // a cached page must offer too
				b := boundOwner(site)
				b.Network = answering(t, http.StatusServiceUnavailable)
				b.Post(path).WantToken()
				b.Network = site.Serve

				site.Advance(secondOffer - time.Millisecond)
				wantEqual(t, "an offer while the first may be under way", b.Get("/", apptest.Navigation).Offer(), "")
				site.Advance(time.Millisecond)
				wantEqual(t, "a fetch's offer", b.Get("/").Offer(), "")
				page := b.Get("/", apptest.Navigation, apptest.During(func(c *gin.Context) { c.Header("Cache-Control", "public, max-age=600") }))
				wantEqual(t, "a page offering", page.Offer() != "", true)
				wantEqual(t, "its Cache-Control", page.Header.Get("Cache-Control"), "no-store")

				before := b.Signatures
				browseUntilBound(b)
				wantEqual(t, "signatures after the registration", b.Signatures-before, 1)
				wantEqual(t, "a bound login's offer", b.Get("/", apptest.Navigation).Offer(), "")
				wantStillBound(site, b)
			})
		}
	})
}

func TestRegistrationThatMeetsTheQuotaGetsASecondOffer(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := justBound(site, true)
		for range 2 {
			b.Post("/confirm")
			browseUntilBound(b)
		}
		b.Post("/confirm")
		wantEqual(t, "having a key", b.HasKey(), false)
		workFor(site, b, 10)
		b.Get("/account").Want(freshAndBound)
		wantStillBound(site, b)
	})
}

func TestSecondOfferEndsWithFreshness(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := site.SignedIn("alice") // a browser without binding
		site.Advance(15*time.Minute - time.Millisecond)
		wantEqual(t, "a fresh page offering", b.Get("/", apptest.Navigation).Offer() != "", true)
		site.Advance(time.Millisecond)
		wantEqual(t, "a later page's offer", b.Get("/", apptest.Navigation).Offer(), "")

		restored := site.Returning("alice")
		site.Advance(secondOffer)
		for range 2 {
			wantEqual(t, "a remembered page's offer", restored.Get("/", apptest.Navigation).WantUser("alice").Offer(), "")
		}
	})
}

func TestRegisteredKeyEndsTheOffers(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := site.Chromium()
		b.Login("alice", true)
		site.Advance(secondOffer)
		wantEqual(t, "the offer to a copy", b.Copy().Get("/", apptest.Navigation).WantUser("alice").Offer(), "")
	})
}

func TestCopyCannotBindItself(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for login, cfg := range map[string]middleware.Config{"from before binding": noBinding, "from a browser without binding": binding} {
			for copied, age := range map[string]func(*apptest.Site, *apptest.Browser){
				"the token":      func(_ *apptest.Site, b *apptest.Browser) { b.Restart() },
				"an old session": func(site *apptest.Site, _ *apptest.Browser) { site.Advance(time.Hour) },
			} {
				t.Run(login+"/"+copied, func(t *testing.T) {
					site := configured(t, cfg)
					thief := site.Chromium()
					thief.Jar = site.SignedIn("alice").Jar
					age(site, thief.Browser)
					site.Redeploy(0, binding)

					wantEqual(t, "the offer", thief.Post("/revoke-others").WantUser("alice").Offer(), "")
					workFor(site, thief, 2)
					wantEqual(t, "the thief's signatures", thief.Signatures, 0)
				})
			}
		}
	})
}

func TestLoginCallsAndFreshSessionsAreOfferedBinding(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, noBinding)
		b := site.Chromium()
		b.Login("alice", true)
		site.Redeploy(0, binding)
		b.Post("/revoke-others")
		wantStillBound(site, browseUntilBound(b))

		b = site.Chromium()
		b.LoginWith("alice", middleware.LoginOptions{Remember: true, WithoutPassword: true})
		wantStillBound(site, b)
	})
}

func TestManagerTakesBackOnlyItsOwnOffer(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		var site *apptest.Site
		second, err := middleware.New(memory.New(), middleware.Config{
			CookieName: "__Host-admin", BindPath: "/admin/bind", Now: func() time.Time { return site.Now() },
		})
		must(t, err)
		site = configured(t, binding)
		site.Engines[0].POST("/admin/login", second.RememberMe(), func(c *gin.Context) {
			// The first Manager's new token is late by now, and its login has ended.
			site.Advance(2 * time.Second)
			must(t, site.Managers[0].RevokeUser(c.Request.Context(), "alice"))
			must(t, middleware.Login(c, "root", true))
			c.String(http.StatusOK, "welcome")
		})

		r := site.Returning("alice").Post("/admin/login").WantStatus(http.StatusOK).WantNoToken()
		wantContains(t, r.Header.Get("Secure-Session-Registration"), `path="/admin/bind"`)
	})
}
