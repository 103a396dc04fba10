package middleware_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func TestCopiedCookieEndsTheLogin(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, site *apptest.Site) {
		owner, otherDevice := site.Returning("alice"), site.SignedIn("alice")
		thief := owner.Copy()
		thief.Get("/account").Want(who{User: "alice", Remembered: true})
		thief.Get("/password").WantStatus(http.StatusForbidden)
		site.Advance(pastGrace)
		thief.Get("/account").WantUser("alice")

		for _, r := range owner.Burst(16, "/account") {
			r.WantSignedOut()
		}
		thief.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)
		otherDevice.Get("/account").WantUser("alice")
	})
}

func TestReissueKillsTheSecretInOtherHands(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		owner := site.Returning("alice")
		thief := owner.Copy()
		thief.Get("/account").WantToken()
		site.Advance(pastGrace)
		owner.Get("/account").WantToken()
		thief.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)
	})
}

func TestThiefWhoNeverAcknowledgesRunsOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		owner := site.Returning("alice")
		thief := owner.Copy()
		for range 10 {
			thief.Fetch("/account").WantUser("alice").WantToken()
			owner.Get("/account").WantUser("alice").WantNoToken()
			site.Advance(pastGrace)
		}
		thief.Fetch("/account").WantSignedOut()
		site.WantLogins("alice", 0)
		site.WantEvents(middleware.EventNeverAcknowledged, 1)
		site.WantEvents(middleware.EventTheft, 0)
	})
}

func TestHangingUpStopsNoAlarm(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		owner := site.Returning("alice")
		thief := owner.Copy()
		owner.WantRemembered("alice")
		ctx, hangUp := context.WithCancel(t.Context())
		site.Spy.After("Get", hangUp)
		site.Serve(thief.Request(http.MethodGet, "/account").WithContext(ctx)).WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)

		// A client that hangs up is no store error either.
		site.Serve(owner.Request(http.MethodGet, "/account").WithContext(ctx)).WantOutage()
		site.WantEvents(middleware.EventStoreError, 0)
	})
}

func TestDatabaseDumpNeitherSignsInNorAlarms(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		owner := site.SignedIn("alice")
		row := site.WantLogins("alice", 1)[0]
		forged := fmt.Sprintf("1.%s.%d.%s", row.ID, row.Generation, base64.RawURLEncoding.EncodeToString(row.CurrentHash[:]))
		site.Browser().Get("/account", showing(forged)).WantSignedOut()
		site.Browser().Post("/logout", showing(forged))
		owner.WantRemembered("alice")
	})
}

func TestLostWriteRaisesNoAlarm(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		before := site.WantLogins("alice", 1)[0]
		b.Post("/note?text=mine").WantToken()
		after := site.WantLogins("alice", 1)[0]
		replace := func(l storage.Login) {
			must(t, errors.Join(site.Store.Delete(t.Context(), l.ID), site.Store.Create(t.Context(), l)))
		}

		replace(before)
		b.Get("/account", apptest.Navigation).WantSignedOut().WantNoCookies()
		b.Post("/note?text=other").WantNoCookies()
		replace(after)
		b.Get("/account").Want(who{User: "alice", Remembered: true, Note: "mine"})
		b.WantRemembered("alice")
	})
}

func TestFailedAcknowledgementIsIgnored(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		b.Get("/account")
		site.Spy.Fail("Update")
		b.Get("/account").WantUser("alice")
		site.Spy.Intercept(nil)
		b.Get("/account").WantUser("alice")
		wantEqual(t, "pending", site.WantLogins("alice", 1)[0].Pending, 0)
	})
}

func TestStoreThatAlwaysConflictsIsAnOutage(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		site.Spy.On("Update", func(_ context.Context, _ func() error) error {
			return storage.ErrConflict
		})
		b.Get("/account").WantOutage()
		wantContains(t, site.Log(), "read its own writes")
	})
}

func TestDeadCookiesDoNotHideAGoodOne(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		revoked, b := site.SignedIn("bob"), site.SignedIn("alice")
		dead, stale := revoked.Token(), b.Token()
		revoked.Post("/logout")
		b.WantRemembered("alice")

		site.Browser().Get("/account", showing("junk", dead, stale, b.Token()), apptest.Navigation).WantUser("alice").WantNoToken()
		site.Browser().Get("/account", showing(b.Token(), stale)).WantUser("alice")
		site.Browser().Get("/account", showing("a", "b", "c", "d", b.Token())).WantSignedOut()
		b.WantRemembered("alice")
	})
}

func TestPlantedCookieDoesNotDisplaceASession(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		planted, b := site.SignedIn("mallory").Token(), site.SignedIn("alice")
		both := apptest.Header("Cookie", apptest.TokenCookie+"="+planted+"; "+b.Header(site.Now()))
		b.Get("/account", both).WantUser("alice")
		b.Post("/logout-device", both)
		b.Get("/account", showing(planted)).WantSignedOut()
	})
}

// The token stays, so the session would be detached for ever, and a login form
// that keeps a CSRF token or a first factor in it could never be completed.
func TestLostWriteDoesNotLockTheLoginFormOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for wait, kind := range map[time.Duration]apptest.Edit{pastGrace: apptest.Navigation, day: apptest.Header()} {
			site := newSite(t)
			b := site.Returning("alice")
			before := site.WantLogins("alice", 1)[0]
			b.Post("/note?text=private").WantToken()
			must(t, errors.Join(site.Store.Delete(t.Context(), before.ID), site.Store.Create(t.Context(), before)))

			b.Post("/note?text=csrf", kind).WantNoCookies()
			site.Advance(wait)
			b.Get("/", kind).Want(who{})
			b.Post("/note?text=csrf", kind).WantNoToken()
			b.Get("/").Want(who{Note: "csrf"})
			// Nor can its logout vouch for the user's other devices.
			b.Post("/logout").WantStatus(http.StatusServiceUnavailable).WantCleared()
		}
	})
}
