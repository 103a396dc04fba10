package middleware_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// Cases that cost an honest device its login, as docs/security.md lists them. They
// follow from the rules: the server cannot tell them from what it must refuse.

func TestLimitRequestHeldUpPastGrace(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		held := b.Request(http.MethodGet, "/account")
		b.Get("/account").WantToken()
		b.Get("/account")
		site.Advance(pastGrace)
		site.Serve(held).WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)
	})
}

func TestLimitResponseHeldUpPastGrace(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		held := b.Fetch("/account").WantToken()
		site.Advance(pastGrace)
		b.Get("/account").WantToken()
		b.Land(held)
		b.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)
	})
}

func TestLimitLoginResponseLost(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		b.Copy().Post("/confirm").WantToken()
		b.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 0)
	})
}

func TestLimitOlderResponseLandsAfterALogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		older := b.Fetch("/account").WantToken()
		b.Login("alice", true)
		b.Land(older)
		b.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 0)
	})
}

func TestLimitStoreGoesDownAsItDeletesTheOldLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Spy.On("Delete", func(_ context.Context, apply func() error) error {
			_ = apply()
			site.Spy.Fail()
			return apptest.ErrDown
		})
		b.Post("/confirm").WantStatus(http.StatusServiceUnavailable).WantNoToken()
		site.Spy.Intercept(nil)
		b.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 0)
	})
}

func TestLimitCopyTakesOverThroughRevokeOthersWithoutRequireFresh(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		owner := site.Returning("alice")
		thief := owner.Copy()
		thief.Post("/revoke-others").WantToken()
		owner.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 0)
		thief.WantRemembered("alice")
	})
}

func TestLimitRevokeOthersEndsALoginThatOvertakesIt(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Spy.Intercept(func(_ context.Context, method string, apply func() error) error {
			if method == "DeleteUser" {
				site.Spy.Intercept(nil)
				b.Post("/confirm").WantToken()
			}
			return apply()
		})
		b.Post("/revoke-others").WantSignedOut()
		site.WantLogins("alice", 0)
	})
}
