package middleware_test

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestChecksDecideAsTheGuardsDoAndAnswerNothing(t *testing.T) {
	signedIn := func(site *apptest.Site) *apptest.Browser { return site.SignedIn("alice") }
	cached := func(site *apptest.Site) *apptest.Browser {
		b := signedIn(site)
		b.Get("/")
		return b
	}
	nothing := func(*apptest.Site) {}
	down := func(site *apptest.Site) {
		site.Spy.Fail()
		_, err := site.Managers[0].Devices(t.Context(), "alice") // a cached answer meets no outage, so show that there is one
		wantErrorIs(t, err, middleware.ErrUnavailable)
	}
	revoke := func(site *apptest.Site) { must(t, site.Store.DeleteUser(t.Context(), "alice", uuid.Nil)) }

	inBothModes(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			browser           func(*apptest.Site) *apptest.Browser
			then              func(*apptest.Site)
			check, checkFresh error
		}{
			"fresh":               {signedIn, nothing, nil, nil},
			"no longer fresh":     {signedIn, func(site *apptest.Site) { site.Advance(time.Hour) }, nil, middleware.ErrNotFresh},
			"remembered":          {func(site *apptest.Site) *apptest.Browser { return site.Returning("alice") }, nothing, nil, middleware.ErrNotFresh},
			"a visitor":           {(*apptest.Site).Browser, nothing, middleware.ErrSignedOut, middleware.ErrSignedOut},
			"revoked":             {signedIn, revoke, middleware.ErrSignedOut, middleware.ErrSignedOut},
			"revoked, but cached": {cached, revoke, nil, middleware.ErrSignedOut},
			"an outage":           {signedIn, down, middleware.ErrUnavailable, middleware.ErrUnavailable},
			"an outage, cached":   {cached, down, nil, middleware.ErrUnavailable},
		} {
			t.Run(name, func(t *testing.T) {
				var denied error
				arrange := func() *apptest.Browser {
					site := configured(t, middleware.Config{LoginURL: "/login", OnDenied: func(_ *gin.Context, err error) { denied = err }})
					b := c.browser(site)
					c.then(site)
					denied = nil
					return b
				}
				for _, pair := range []struct {
					check       func(*gin.Context) error
					guardedPath string
					want        error
				}{{middleware.Check, "/account", c.check}, {middleware.CheckFresh, "/password", c.checkFresh}} {
					r := arrange().Get("/", apptest.Navigation, apptest.During(func(c *gin.Context) {
						wantEqual(t, "the check", pair.check(c), pair.want)
						wantEqual(t, "having answered", c.IsAborted() || c.Writer.Written(), false)
					})).WantStatus(http.StatusOK)
					wantEqual(t, "a guard's headers", r.Header.Get("Location")+r.Header.Get("Retry-After"), "")
					wantEqual(t, "a user afterwards", r.User != "", pair.want == nil || errors.Is(pair.want, middleware.ErrNotFresh))
					wantEqual(t, "OnDenied's error", denied, nil)

					arrange().Get(pair.guardedPath)
					wantEqual(t, "the guard's error", denied, pair.want)
				}
			})
		}
	})
}

func TestOnlyCheckFreshAsksTheStore(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		site.SignedIn("alice").Get("/", apptest.During(func(c *gin.Context) {
			site.Spy.TakeCalls()
			must(t, middleware.Check(c))
			wantEqual(t, "LoginTime", middleware.LoginTime(c).UTC(), apptest.Start)
			wantCalls(t, site, nil)
			must(t, middleware.CheckFresh(c))
			wantCalls(t, site, map[string]int{"Get": 1})
		}))
	})
}

func TestChecksOnACopiedContext(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		newSite(t).SignedIn("alice").Get("/", apptest.During(func(c *gin.Context) {
			must(t, middleware.Check(c.Copy()))
			wantEqual(t, "LoginTime", middleware.LoginTime(c.Copy()).UTC(), apptest.Start)
			wantEqual(t, "CheckFresh being misuse", errors.Is(middleware.CheckFresh(c.Copy()), middleware.ErrMisuse), true)
		})).WantUser("alice")
	})
}

func TestLoginTimeChangesOnlyWithANewLogin(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		site.Engines = site.Engines[:1]
		b := site.Browser()
		wantLoginTime := func(want time.Time, action func(*gin.Context) error) {
			t.Helper()
			check := func(c *gin.Context) {
				t.Helper()
				wantEqual(t, "LoginTime", middleware.LoginTime(c).UTC(), want)
			}
			b.Post("/", apptest.During(func(c *gin.Context) {
				must(t, action(c))
				check(c)
			}))
			for range 3 { // the last is answered from the cache
				b.Get("/", apptest.During(check))
			}
			site.Advance(time.Hour)
		}
		nothing := func(*gin.Context) error { return nil }

		wantLoginTime(time.Time{}, nothing)
		began := site.Now()
		wantLoginTime(began, func(c *gin.Context) error { return middleware.Login(c, "alice", true) })
		wantLoginTime(began, middleware.RevokeOthers)
		b.Restart()
		wantLoginTime(began, nothing)
		wantLoginTime(began, middleware.RevokeOthers)
		wantLoginTime(site.Now(), middleware.Reauthenticate)
		wantLoginTime(time.Time{}, func(c *gin.Context) error { return middleware.RevokeUser(c, "alice") })
	})
}

func TestOnRestoreRejectsALoginOlderThanAPasswordChange(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		passwordChanged, failure := apptest.Start.Add(time.Hour), error(nil)
		site := configured(t, middleware.Config{OnRestore: func(c *gin.Context, _ string) error {
			wantEqual(t, "UserID before the app has agreed", middleware.UserID(c), "")
			if middleware.LoginTime(c).Before(passwordChanged) {
				return middleware.ErrUserRejected
			}
			return failure
		}})
		older := site.Returning("alice")
		site.Advance(2 * time.Hour)
		newer := site.Returning("alice")
		noLoginTime := apptest.During(func(c *gin.Context) { wantEqual(t, "a LoginTime", middleware.LoginTime(c).IsZero(), true) })

		older.Get("/", noLoginTime).Want(who{})
		site.WantLogins("alice", 1)
		failure = apptest.ErrDown
		newer.Get("/", noLoginTime).Want(who{})
		failure = nil
		site.Spy.TakeCalls()
		newer.Get("/account").WantUser("alice")
		wantCalls(t, site, map[string]int{"Get": 1, "Update": 1})
	})
}
