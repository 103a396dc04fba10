package middleware_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// The tests of RevokeOthers on a bound login.

func TestRevokeOthersRenewsABoundLoginInPlace(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, age := range []time.Duration{0, pastGrace} {
			site := configured(t, binding)
			b, phone := justBound(site, true), site.SignedIn("alice")
			id := b.DeviceID()
			site.Advance(age)
			thief := b.Copy()
			thief.Get("/account").WantUser("alice")

			wantEqual(t, "an offer", b.Post("/revoke-others").Want(who{User: "alice", Fresh: true, Bound: true}).WantToken().Offer(), "")
			wantEqual(t, "the device", b.DeviceID(), id)
			phone.Get("/account").WantSignedOut()
			thief.Get("/account").WantSignedOut()
			thief.Post("/logout")
			b.Get("/password").Want(who{User: "alice", Fresh: true, Bound: true})
			wantStillBound(site, b)
			b.WantRemembered("alice")
		}
	})
}

func TestRevokeOthersProlongsNoProof(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		owner := boundOwner(site)
		thief := stolen(owner)
		for range 9 {
			site.Advance(time.Minute)
			thief.Post("/revoke-others").WantUser("alice")
			thief = stolen(thief)
		}
		site.Advance(time.Minute)
		thief.Get("/account").WantSignedOut()
		owner.WantRemembered("alice")
	})
}

func TestRenewalStopsARequestThatIsUnderWay(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		for _, path := range []string{"/confirm", "/revoke-others"} {
			owner := boundOwner(site)
			owner.Copy().Post(path, apptest.During(func(*gin.Context) { owner.Post("/revoke-others") })).WantSignedOut().WantNoCookies()
			owner.Get("/account").WantUser("alice")
		}

		// The owner's renewal falls between the thief's check and the thief's write.
		for path, step := range map[string]string{"/revoke-others": "List", "/confirm": "Create"} {
			owner := boundOwner(site)
			thief := owner.Copy()
			site.Spy.After(step, func() { owner.Post("/revoke-others") })
			thief.Post(path)
			thief.Get("/account").WantSignedOut()
		}
	})
}

func TestRenewalSurvivesALostReplyAndAHarmlessRace(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		site.Spy.FailAfter("Update")
		b.Post("/revoke-others").WantUser("alice").WantToken()

		tab := b.Copy()
		tab.Restart()
		site.Spy.After("List", func() { tab.Get("/").WantToken() })
		b.Post("/revoke-others").WantUser("alice").WantToken()
		tab.Get("/account").WantSignedOut()

		site.Spy.Fail("Update")
		b.Post("/revoke-others").WantOutage()
		site.Spy.Intercept(nil)
		b.WantRemembered("alice")
	})
}

func TestRenewalEndsTheLoginsWatches(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			site := configured(t, binding)
			b := boundOwner(site)
			elsewhere, there := redeployed(t, site, b.Browser, binding)
			near, far := watching(t, b.Browser, day), watching(t, there, time.Second)
			b.Post("/revoke-others")
			wantCause(near, t, middleware.ErrSignedOut)
			b.Get("/")
			after := watching(t, b.Browser, time.Second)
			pass(elsewhere, time.Second)
			wantCause(far, t, middleware.ErrSignedOut)
			wantCause(after, t, nil)
		})
	})
}

// Between binding and Grace later, a request without a proof is still signed in.
func TestRevokeOthersDoesNotLeadOutOfABinding(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		owner, phone := site.Chromium(), site.SignedIn("alice")
		owner.Login("alice", true)
		thief := owner.Copy()
		browseUntilBound(owner)

		thief.Post("/revoke-others").WantSignedOut().WantNoCookies()
		phone.Get("/account").WantUser("alice")
		site.Advance(pastGrace)
		thief.Get("/account").WantSignedOut()
		owner.WantRemembered("alice")
	})
}

func TestSlowSaveDoesNotOverwriteARenewedSession(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		b.Post("/note?text=old", apptest.During(func(*gin.Context) {
			b.Post("/revoke-others").WantToken()
			site.Advance(2 * time.Second)
		})).WantNoCookies()
	})
}
