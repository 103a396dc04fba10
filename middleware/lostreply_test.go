package middleware_test

import (
	"context"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A write that ends in an error may have applied all the same. One read settles that, and
// the request goes on as the row says. These tests run on synctest's clock.

// hang waits for a store call's deadline, while the site's clock runs too.
func hang(ctx context.Context, site *apptest.Site) error {
	start := time.Now()
	<-ctx.Done()
	site.Advance(time.Since(start))
	return ctx.Err()
}

// eachLostReply runs a test in both modes, and for both ways in which the reply to a write
// can fail to arrive. From a call of loseReplies on, one method applies and then fails.
func eachLostReply(t *testing.T, cfg middleware.Config, test func(t *testing.T, site *apptest.Site, loseReplies func(method string))) {
	inBothModes(t, func(t *testing.T) {
		for name, fail := range map[string]func(context.Context, *apptest.Site) error{
			"the reply hangs":       hang,
			"the connection breaks": func(context.Context, *apptest.Site) error { return apptest.ErrDown },
		} {
			t.Run(name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					site := configured(t, cfg)
					test(t, site, func(failing string) {
						site.Spy.On(failing, func(ctx context.Context, apply func() error) error {
							if err := apply(); err != nil {
								return err
							}
							return fail(ctx, site)
						})
					})
				})
			})
		}
	})
}

func TestLostReplyLosesNoAlarm(t *testing.T) {
	eachLostReply(t, middleware.Config{}, func(_ *testing.T, site *apptest.Site, loseReplies func(string)) {
		owner := site.Returning("alice")
		thief := owner.Copy()
		owner.WantRemembered("alice")
		loseReplies("Delete")
		thief.Get("/account").WantSignedOut()
		owner.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)
	})
}

func TestLostReplyDoesNotUndoAMove(t *testing.T) {
	for path, methods := range map[string][]string{
		"/login?user=alice&remember=true": {"Create", "Delete"},
		"/confirm":                        {"Create", "Delete"},
		"/revoke-others":                  {"DeleteUser", "Create", "Delete"},
	} {
		for _, method := range methods {
			t.Run(path+"/"+method, func(t *testing.T) {
				eachLostReply(t, middleware.Config{}, func(_ *testing.T, site *apptest.Site, loseReplies func(string)) {
					b := site.SignedIn("alice")
					old := b.Copy()
					loseReplies(method)
					b.Post(path).WantUser("alice").WantToken()
					site.Spy.Intercept(nil)
					site.WantLogins("alice", 1)
					old.Get("/account").WantSignedOut()
					b.Get("/password").Want(who{User: "alice", Fresh: true})
					b.WantRemembered("alice")
				})
			})
		}
	}
}

func TestLostReplyFailsNoFirstLogin(t *testing.T) {
	eachLostReply(t, middleware.Config{}, func(_ *testing.T, site *apptest.Site, loseReplies func(string)) {
		loseReplies("Create")
		b := site.SignedIn("alice")
		site.WantEvents(middleware.EventLogin, 1)
		site.WantEvents(middleware.EventStoreError, 1) // settled or not, no store error is silent
		b.WantRemembered("alice")
	})
}

func TestLostReplyFailsNoRevocation(t *testing.T) {
	for path, c := range map[string]struct {
		method string
		status int
	}{
		"/logout":        {"DeleteUser", http.StatusNoContent},
		"/logout-device": {"Delete", http.StatusNoContent},
		"/revoke-user":   {"DeleteUser", http.StatusOK},
		"/revoke-device": {"Delete", http.StatusOK},
	} {
		t.Run(path, func(t *testing.T) {
			eachLostReply(t, middleware.Config{}, func(t *testing.T, site *apptest.Site, loseReplies func(string)) {
				b := site.SignedIn("alice")
				replay, watch := b.Copy(), watching(t, b, day)
				loseReplies(c.method)
				b.Post(path + "?user=alice&id=" + b.DeviceID()).WantStatus(c.status).WantCleared()
				wantCause(watch, t, middleware.ErrSignedOut)
				replay.Get("/account").WantSignedOut()
				site.WantEvents(middleware.EventRevoke, 1)
			})
		})
	}
}

func TestPollingTabOutlastsRotationsWithoutReplies(t *testing.T) {
	eachLostReply(t, middleware.Config{}, func(_ *testing.T, site *apptest.Site, loseReplies func(string)) {
		b := site.Returning("alice")
		loseReplies("Update")
		for range 30 {
			b.Get("/account").Want(who{User: "alice", Remembered: true})
			site.Advance(31 * time.Second)
		}
		b.WantRemembered("alice")
	})
}

func TestLostReplyDoesNotWithholdALateToken(t *testing.T) {
	eachLostReply(t, middleware.Config{}, func(_ *testing.T, site *apptest.Site, loseReplies func(string)) {
		b := site.Returning("alice")
		b.Get("/account", slow(site, 2*time.Second, func() { loseReplies("Update") })).WantUser("alice").WantToken()
		site.Spy.Intercept(nil)
		b.WantRemembered("alice")
	})
}

func TestLostReplyFailsNoBinding(t *testing.T) {
	eachLostReply(t, middleware.Config{BindPath: apptest.BindPath}, func(_ *testing.T, site *apptest.Site, loseReplies func(string)) {
		b := site.Browser()
		offer := b.Login("alice", true)
		loseReplies("Update")
		b.Bind(offer)
		b.Get("/account").Want(who{User: "alice", Fresh: true, Bound: true})
		site.WantEvents(middleware.EventBind, 1)
	})
}

// The read must not take another request's rotation for its own, and send a token that no row knows.
func TestFailedRotationIsNotSettledByAnotherOne(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			site := newSite(t)
			b := site.Returning("alice")
			site.Spy.On("Update", func(_ context.Context, _ func() error) error {
				site.Spy.Intercept(nil)
				b.Get("/account").WantToken()
				return apptest.ErrDown
			})
			b.Get("/account").WantNoToken()
			b.WantRemembered("alice")
		})
	})
}

func TestWriteThatHangsWithoutEffectIsAnOutage(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for method, path := range map[string]string{"Update": "/account", "Create": "/confirm", "Delete": "/confirm", "DeleteUser": "/revoke-others"} {
			for _, hanging := range [][]string{{method}, {method, "Get", "List"}} {
				synctest.Test(t, func(t *testing.T) {
					site := newSite(t)
					b := site.SignedIn("alice")
					if site.SignedIn("alice"); method == "Update" {
						b.Restart()
					}
					frozen := false
					site.Spy.Intercept(func(ctx context.Context, called string, apply func() error) error {
						if frozen = frozen || called == method; frozen && slices.Contains(hanging, called) {
							return hang(ctx, site)
						}
						return apply()
					})
					start := time.Now()
					b.Post(path).WantOutage()
					wantEqual(t, method+" having hung", frozen, true)
					if waited := time.Since(start); waited > 4500*time.Millisecond {
						t.Errorf("with %v hanging, %s took %v, want little more than StoreTimeout", hanging, path, waited)
					}
					wantEqual(t, "a store error being reported", len(site.Events(middleware.EventStoreError)) > 0, true)
					site.Spy.Intercept(nil)
					b.WantRemembered("alice")
				})
			}
		}
	})
}

// The old token is dead by then, so the browser has no other way to stay signed in.
func TestOutageAfterALoginInTheSameRequestKeepsItsToken(t *testing.T) {
	logins := map[string]func(*gin.Context, bool) error{
		"Login":          func(c *gin.Context, ticked bool) error { return middleware.Login(c, "alice", ticked) },
		"Reauthenticate": func(c *gin.Context, _ bool) error { return middleware.Reauthenticate(c) },
		"RevokeOthers":   func(c *gin.Context, _ bool) error { return middleware.RevokeOthers(c) },
	}
	inBothModes(t, func(t *testing.T) {
		for name, logIn := range logins {
			for _, path := range []string{"/revoke-others", "/confirm", "/revoke-device"} {
				t.Run(name+path, func(t *testing.T) {
					for _, ticked := range []bool{true, false} {
						synctest.Test(t, func(t *testing.T) {
							site := newSite(t)
							b := site.Browser()
							b.Login("alice", ticked)
							b.Post(path, apptest.During(func(c *gin.Context) {
								must(t, logIn(c, ticked))
								site.Spy.Intercept(func(ctx context.Context, _ string, _ func() error) error { return hang(ctx, site) })
							})).WantStatus(http.StatusServiceUnavailable).WantToken()
							site.Spy.Intercept(nil)
							b.Get("/password").Want(who{User: "alice", Fresh: true})
						})
					}
				})
			}
		}
	})
}

func TestFailedRecordIsReported(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, due := range map[string]func(*apptest.Site) *apptest.Browser{
			"an acknowledgement": func(site *apptest.Site) *apptest.Browser {
				b := site.Returning("alice")
				b.Get("/account").WantToken()
				return b
			},
			"activity": func(site *apptest.Site) *apptest.Browser {
				b := site.Browser()
				b.Login("alice", false)
				site.Advance(20 * time.Minute)
				return b
			},
		} {
			t.Run(name, func(t *testing.T) {
				site := configured(t, middleware.Config{SessionIdleTimeout: time.Hour})
				b := due(site)
				site.Spy.Fail("Update")
				b.Get("/account").WantUser("alice").WantNoCookies()
				site.WantEvents(middleware.EventStoreError, 1)
				wantEqual(t, "the event's device", site.Events(middleware.EventStoreError)[0].DeviceID, b.DeviceID())
				wantContains(t, site.Log(), apptest.ErrDown.Error())
			})
		}
	})
}

// That the old row is gone after a failed deletion must not hide that a revocation took it.
func TestSettledDeletionLetsNoLoginEscapeARevocation(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, path := range []string{"/confirm", "/revoke-others"} {
			site := newSite(t)
			thief := site.SignedIn("alice")
			old := site.WantLogins("alice", 1)[0]
			site.Spy.On("Create", func(_ context.Context, apply func() error) error {
				must(t, site.Store.Delete(t.Context(), old.ID))
				site.Spy.FailAfter("Delete")
				return apply()
			})
			thief.Post(path).WantSignedOut().WantNoToken()
			site.WantLogins("alice", 0)
		}
	})
}
