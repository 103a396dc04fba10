package middleware_test

import (
	"context"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// Tokens that never left the server must not count as lost.

// commitLate makes one method fail, and apply just after the read that was to settle it.
// It returns the number of such commits so far.
func commitLate(site *apptest.Site, late string) *int {
	var commit func() error
	commits := new(int)
	site.Spy.Intercept(func(_ context.Context, method string, apply func() error) error {
		if method == late {
			commit = apply
			return apptest.ErrDown
		}
		err := apply()
		if commit != nil && commit() == nil {
			*commits++
		}
		commit = nil
		return err
	})
	return commits
}

// heedless is a store whose writes go on after their caller has given up, as a database's do.
type heedless struct{ storage.Store }

func (s heedless) Update(ctx context.Context, l storage.Login) error {
	return s.Store.Update(context.WithoutCancel(ctx), l)
}

func TestPollingTabOutlastsCommitsThatLandLate(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := apptest.New(t, apptest.Options{Stores: []storage.Store{heedless{memory.New()}}})
		b := site.Returning("alice")
		commits := commitLate(site, "Update")
		for range 60 {
			if r := b.Get("/account"); r.Status != http.StatusServiceUnavailable {
				r.WantUser("alice")
			}
			site.Advance(31 * time.Second)
		}
		wantEqual(t, "late commits", *commits, 30)
		site.Spy.Intercept(nil)
		b.WantRemembered("alice")
	})
}

func TestOverlappingUploadsAcrossSessionLifetimeKeepTheLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			site := newSite(t)
			b := site.SignedIn("alice")
			site.Advance(day)

			// Every 80 seconds one upload ends and another begins, so each takes four minutes.
			var running []func() *apptest.Response
			for range 30 {
				if len(running) == 3 {
					b.Land(running[0]()).WantUser("alice")
					running = running[1:]
				}
				end, answer := make(chan struct{}), make(chan *apptest.Response, 1)
				request := b.Request(http.MethodPost, "/account", apptest.During(func(*gin.Context) { <-end }))
				go func() { answer <- site.Serve(request) }()
				synctest.Wait()
				running = append(running, func() *apptest.Response { close(end); return <-answer })
				site.Advance(80 * time.Second)
			}
			for _, finish := range running {
				b.Land(finish()).WantUser("alice")
			}
			wantEqual(t, "pending", site.WantLogins("alice", 1)[0].Pending, 0)
			b.WantRemembered("alice")
		})
	})
}

func TestThiefWhoHangsUpBeforeEachReissueRunsOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		thief := site.Returning("alice")
		for range 10 {
			ctx, hangUp := context.WithCancel(t.Context())
			thief.Fetch("/bare", func(r *http.Request) { *r = *r.WithContext(ctx) }, apptest.During(func(*gin.Context) { hangUp() })).WantToken()
			site.Advance(pastGrace)
		}
		thief.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventNeverAcknowledged, 1)
	})
}

func TestAlarmIsRaisedOnceThoughItsDeletionGetsNoAnswer(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		owner := site.Returning("alice")
		thief := owner.Copy()
		owner.WantRemembered("alice")
		site.Spy.Fail("Delete")
		for range 3 {
			thief.Get("/account").WantOutage()
		}
		site.WantEvents(middleware.EventTheft, 1)
		site.Spy.Intercept(nil)
		thief.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)
	})
}

func TestRevokeOthersInPlaceOfAPostponedReissueProlongsTheLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, bound := range []bool{false, true} {
			site := configured(t, binding)
			b := site.SignedIn("alice")
			if bound {
				b = boundOwner(site).Browser
			}
			b.Restart()
			for range 3 {
				site.Advance(pastGrace)
				site.Serve(b.Request(http.MethodGet, "/account")).WantToken()
			}
			site.Advance(29 * apptest.Day)
			r := b.Post("/revoke-others").WantToken()
			wantEqual(t, "the token's lifetime", time.Duration(r.Cookie(apptest.TokenCookie).MaxAge)*time.Second, 30*apptest.Day)
			site.Advance(2 * apptest.Day)
			b.WantRemembered("alice")
		}
	})
}
