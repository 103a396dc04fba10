package middleware_test

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

// These tests show the limits that docs/binding.md states.

// What stands in front of the binding path decides whether the browser keeps its key.
func TestLimitOnlyA5xxInFrontOfTheBindingPathSparesTheKey(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		maintenancePage := func(r *http.Request) *apptest.Response {
			page := answering(t, http.StatusOK)(r)
			page.Body = "<h1>Back soon</h1>"
			return page
		}
		for name, c := range map[string]struct {
			network  func(*http.Request) *apptest.Response
			keepsKey bool
		}{
			"503":                {answering(t, http.StatusServiceUnavailable), true},
			"a cut connection":   {cut, true},
			"a rate limiter":     {answering(t, http.StatusTooManyRequests), false},
			"a redirect":         {answering(t, http.StatusFound), false},
			"a maintenance page": {maintenancePage, false},
		} {
			site := configured(t, binding)
			b := boundOwner(site)
			site.Advance(proofLifetime)
			b.Network = c.network
			b.Get("/")
			b.Network = site.Serve
			wantEqual(t, "being signed in after "+name, b.Get("/").User == "alice", c.keepsKey)
		}
	})
}

// An open stream has no way to show a newer proof, so an honest one looks like a thief's.
func TestLimitWatchOutlivesItsProof(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			site := configured(t, binding)
			b := boundOwner(site)
			ctx := watching(t, b.Browser, time.Minute)
			pass(site, 2*proofLifetime)
			wantCause(ctx, t, nil)
		})
	})
}

func TestLimitLoginIsUnboundUntilARequestFollowsItsRegistration(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := site.Chromium()
		b.Login("alice", true)
		b.Get("/account", apptest.Navigation)
		thief := stolen(b)
		site.Advance(time.Hour)
		thief.Get("/account").WantUser("alice")
		b.Get("/")
		site.Advance(pastGrace)
		thief.Get("/account").WantSignedOut()
	})
}

func TestLimitLostAnswerToARegistrationLeavesTheLoginUnbound(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := site.Chromium()
		b.Network = func(r *http.Request) *apptest.Response { site.Serve(r); return nil }
		b.Login("alice", true)
		b.Network = site.Serve
		workFor(site, b, 20)
		b.Get("/account").Want(who{User: "alice"})
	})
}

func TestLimitFreshCopyCanBindAnUnboundLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		owner, thief := site.SignedIn("alice"), site.Chromium()
		thief.Jar = owner.Copy().Jar
		workFor(site, thief, 3)
		owner.Get("/account").WantSignedOut()
		owner.Login("alice", true) // which ends the login that the thief has bound
		site.Advance(pastCrossing)
		thief.Get("/account").WantSignedOut()
	})
}

func TestLimitProofIsJudgedWhenABufferedUploadArrives(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		upload := b.Request(http.MethodPost, "/account")
		site.Advance(proofLifetime)
		b.Land(site.Serve(upload)).WantSignedOut()
		b.Post("/account").Want(freshAndBound)
	})
}

func TestLimitDeadCopyCanLogOutWhileReadsFail(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		owner := boundOwner(site)
		thief := stolen(owner)
		owner.Post("/revoke-others")
		site.Spy.Fail("Get")
		thief.Post("/logout")
		site.WantLogins("alice", 0)
	})
}

func TestLimitCopyCanLeaveTheBindingWhileBindPathIsUnset(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		owner := boundOwner(site)
		thief := owner.Copy()
		site.Redeploy(0, noBinding)
		site.Advance(proofLifetime)
		thief.Post("/revoke-others").WantToken()
		site.Redeploy(0, binding)
		thief.Get("/account").WantUser("alice")
		site.Advance(pastCrossing)
		owner.Get("/account").WantSignedOut()
	})
}
