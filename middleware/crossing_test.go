package middleware_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/memstore"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// One tab gets a new login. Another sends a request with the old cookies before that answer
// lands, and gets its own answer afterwards.

// newLogins are the routes that replace a browser's login.
var newLogins = []string{"/confirm", "/revoke-others", "/login?user=alice&remember=true"}

// cross posts to path in one tab, and returns the answer to another tab's request that crosses it.
func cross(site *apptest.Site, b *apptest.Browser, path string, other *http.Request) *apptest.Response {
	site.T.Helper()
	first := site.Serve(b.Request(http.MethodPost, path)).WantToken()
	second := site.Serve(other)
	b.Land(first)
	return b.Land(second)
}

func TestRequestThatCrossesANewLoginIsToldToTryAgain(t *testing.T) {
	kinds := map[string][]apptest.Edit{
		"a poll":                 {apptest.SameOrigin},
		"a poll over plain HTTP": {apptest.Header("Referer", "http://app.test/")},
		"htmx":                   {apptest.SameOrigin, apptest.Header("Hx-Request", "true")},
		"a page":                 {apptest.SameOrigin, apptest.Navigation},
	}
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		for _, path := range newLogins {
			for kind, edits := range kinds {
				b := site.SignedIn("alice")
				r := cross(site, b, path, b.Request(http.MethodGet, "/account", edits...)).WantOutage()
				wantEqual(t, path+", "+kind+": Retry-After", r.Header.Get("Retry-After"), "5")
				b.Get("/password").Want(who{User: "alice", Fresh: true})
				b.WantRemembered("alice")
			}
		}
		site.WantEvents(middleware.EventStoreError, 0)
	})
}

func TestReplacedTokenSignsNobodyInAndIsClearedInTheEnd(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, path := range newLogins {
			site := newSite(t)
			old := site.SignedIn("alice")
			old.Copy().Post(path).WantToken()
			site.WantLogins("alice", 1)

			site.Spy.TakeCalls()
			old.Get("/account").WantSignedOut() // a script
			wantCalls(t, site, map[string]int{"Get": 1})
			old.Get("/account", apptest.Navigation).WantSignedOut().WantNoCookies()
			old.Get("/", apptest.SameOrigin, apptest.Navigation).Want(who{}).WantNoCookies()

			site.Advance(pastCrossing - time.Millisecond)
			old.Get("/account", apptest.SameOrigin).WantOutage()
			site.Advance(time.Millisecond)
			old.Get("/account", apptest.SameOrigin, apptest.Navigation).WantSignedOut().WantNoCookies()
			site.Advance(pastGrace)
			old.Get("/account", apptest.SameOrigin, apptest.Navigation).WantSignedOut().WantCleared()
			site.WantEvents(middleware.EventTheft, 0)
		}
	})
}

func TestRevokedTokenIsNotTakenForAReplacedOne(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b, other := site.SignedIn("alice"), site.SignedIn("alice")
		b.Post("/revoke-others")
		other.Get("/account", apptest.SameOrigin, apptest.Navigation).WantSignedOut().WantCleared()
	})
}

func TestPageThatCrossesALoginOverADeadTokenDoesNotClearTheNewOne(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		b.Copy().Post("/logout")
		cross(site, b, "/login?user=alice&remember=true", b.Request(http.MethodGet, "/", apptest.SameOrigin, apptest.Navigation)).WantNoCookies()
		b.WantRemembered("alice")
	})
}

// A server-side store has deleted the old session, so the request looks like a visitor's.
func TestSaveThatCrossesANewLoginDoesNotOverwriteItsSession(t *testing.T) {
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, memstore.NewStore([]byte(apptest.SessionKey)))})
	b := site.Browser()
	b.Login("alice", false)
	b.Post("/note?text=mine")
	cross(site, b, "/confirm", b.Request(http.MethodPost, "/note?text=crossing", apptest.SameOrigin)).WantNoCookies()
	b.Get("/account").Want(who{User: "alice", Fresh: true, Note: "mine"})
}

func TestSensitiveCallThatCrossesANewLoginIsToldToTryAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b := newSite(t).SignedIn("alice")
		b.Post("/revoke-others", apptest.SameOrigin, apptest.During(func(*gin.Context) { b.Post("/confirm") })).WantOutage()
		b.WantRemembered("alice")
	})
}

func TestLogoutThatCrossesANewLoginDoesNotSayThatItSucceeded(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		cross(site, b, "/confirm", b.Request(http.MethodPost, "/logout", apptest.SameOrigin)).WantStatus(http.StatusServiceUnavailable).WantCleared()
	})
}

func TestBoundRequestThatCrossesRevokeOthersIsToldToTryAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		cross(site, b.Browser, "/revoke-others", b.Request(http.MethodGet, "/account", apptest.SameOrigin)).WantStatus(http.StatusServiceUnavailable).WantNoToken()
		site.WantEvents(middleware.EventNoProof, 0)
		b.Get("/account").Want(freshAndBound)
		wantStillBound(site, b)
	})
}

func TestUntickedRequestThatCrossesRevokeOthersWithANewProofIsToldToTryAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := justBound(site, false)
		renewal := site.Serve(b.Request(http.MethodPost, "/revoke-others")).WantToken()
		// The first refusal clears the dead proof, so the next request brings a good one. Its session is gone.
		b.Get("/account", apptest.SameOrigin).WantStatus(http.StatusServiceUnavailable)
		b.Get("/account", apptest.SameOrigin, apptest.WithoutSession).WantOutage()
		b.Land(renewal)
		b.Get("/account").Want(freshAndBound)
		wantStillBound(site, b)
	})
}

func TestLogoutWithANewProofEndsALoginThatHasJustBeenRenewed(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := justBound(site, false)
		loseRevokeOthers(site, b).WantToken()
		b.Get("/account", apptest.SameOrigin).WantStatus(http.StatusServiceUnavailable) // clears the dead proof
		b.Post("/logout", apptest.SameOrigin, apptest.WithoutSession).WantStatus(http.StatusNoContent)
		site.WantLogins("alice", 0)
	})
}

func TestCrossingCountsFromTheTryThatSucceeded(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Spy.Fail("Delete")
		b.Post("/confirm").WantOutage()
		site.Spy.Intercept(nil)
		site.Advance(30 * time.Second)
		cross(site, b, "/confirm", b.Request(http.MethodGet, "/account", apptest.SameOrigin)).WantOutage()
	})
}

func TestNoteIsLeftThoughAPurgeTakesAnEarlierOneMeanwhile(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b, purged := site.SignedIn("alice"), 0
		site.Spy.Fail("Delete")
		b.Post("/confirm").WantOutage()
		site.Advance(5 * time.Minute)
		site.Spy.Intercept(func(ctx context.Context, _ string, apply func() error) error {
			err := apply()
			if errors.Is(err, storage.ErrConflict) && purged == 0 {
				purged, _ = site.Store.Purge(ctx, site.Now(), 10)
			}
			return err
		})
		cross(site, b, "/confirm", b.Request(http.MethodGet, "/account", apptest.SameOrigin)).WantOutage()
		wantEqual(t, "notes purged", purged, 1)
	})
}

func TestNoteThatCannotBeStoredFailsNoLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b, creates := site.SignedIn("alice"), 0
		site.Spy.On("Create", func(_ context.Context, apply func() error) error {
			if creates++; creates == 2 {
				return apptest.ErrDown
			}
			return apply()
		})
		b.Post("/confirm").WantToken()
		site.WantEvents(middleware.EventStoreError, 1)
		b.WantRemembered("alice")
	})
}

func TestNotesAreNoDevicesAndGoInTheEnd(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, path := range []string{"/confirm", "/login?user=alice&remember=true"} {
			site := configured(t, middleware.Config{MaxDevices: 2})
			other, b := site.SignedIn("alice"), site.SignedIn("alice")
			for range 40 {
				b.Post(path).WantToken()
			}
			site.WantLogins("alice", 2)
			other.Get("/account").WantUser("alice")
		}

		site := newSite(t)
		b := site.SignedIn("alice")
		for range 200 {
			site.Advance(2 * pastGrace)
			b.Post("/revoke-others").WantToken()
		}
		rows, err := site.Store.Purge(t.Context(), site.Now().Add(1000*day), 1000)
		must(t, err)
		wantEqual(t, "rows: the login and the last note", rows, 2)
	})
}

// The other tab is quicker after this one has found its login in order.
func TestCallThatIsOvertakenByANewLoginIsToldToTryAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for path, write := range map[string]string{"/confirm": "Create", "/logout-device": "Delete", "/choose": "Update"} {
			site := newSite(t)
			site.Engines[0].POST("/choose", func(c *gin.Context) {
				wantEqual(t, "the error", middleware.SetLoginData(c, "acme"), middleware.ErrUnavailable)
				c.Status(http.StatusServiceUnavailable)
			})
			b := site.SignedIn("alice")
			var quicker *apptest.Response
			site.Spy.Intercept(func(_ context.Context, method string, apply func() error) error {
				if method == write {
					site.Spy.Intercept(nil)
					quicker = site.Serve(b.Request(http.MethodPost, "/confirm")).WantToken()
				}
				return apply()
			})
			b.Post(path, apptest.SameOrigin).WantStatus(http.StatusServiceUnavailable)
			b.Land(quicker)
			b.WantRemembered("alice")
		}
	})
}

func TestCallThatIsOvertakenByARevocationIsSignedOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, path := range []string{"/confirm", "/revoke-others"} {
			site := newSite(t)
			b := site.SignedIn("alice")
			site.Spy.After("Create", func() { must(t, site.Store.Delete(t.Context(), b.LoginID())) })
			b.Post(path, apptest.SameOrigin).WantSignedOut()
			site.Advance(time.Second) // past Recheck
			b.Get("/account", apptest.SameOrigin).WantSignedOut()
			site.WantLogins("alice", 0)
		}
	})
}

// Two tabs confirm the password at once, and share one note. The loser must leave it for the winner,
// whoever wrote it first.
func TestLoserOfTwoNewLoginsLeavesTheNote(t *testing.T) {
	// atTheNote hooks the second Create of a new login. The first is of the login itself.
	atTheNote := func(site *apptest.Site, hook func(apply func() error) error) {
		site.Spy.After("Create", func() {
			site.Spy.On("Create", func(_ context.Context, apply func() error) error {
				site.Spy.Intercept(nil)
				return hook(apply)
			})
		})
	}
	for name, c := range map[string]struct{ loserGetsNoAnswer, winnerGetsNoAnswer bool }{
		"the store answers both":    {},
		"the loser gets no answer":  {loserGetsNoAnswer: true},
		"the winner gets no answer": {winnerGetsNoAnswer: true},
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, func(t *testing.T) {
				site := newSite(t)
				b := site.SignedIn("alice")
				var winner *apptest.Response
				atTheNote(site, func(apply func() error) error {
					err := apptest.ErrDown
					if !c.loserGetsNoAnswer {
						err = apply()
					}
					if c.winnerGetsNoAnswer {
						atTheNote(site, func(func() error) error { return apptest.ErrDown })
					}
					winner = site.Serve(b.Request(http.MethodPost, "/confirm")).WantToken()
					return err
				})
				b.Post("/confirm", apptest.SameOrigin).WantStatus(http.StatusServiceUnavailable)
				b.Get("/account", apptest.SameOrigin).WantStatus(http.StatusServiceUnavailable)
				b.Land(winner)
				b.WantRemembered("alice")
			})
		})
	}
}

// The winner meets an old note, which a purge takes. The loser's is there by the time it tries again.
func TestLoserLeavesTheNoteThatTheWinnerFoundAfterAPurge(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		note := rules.Policy{}.Note(rules.NoteID(b.LoginID(), 0), site.Now()).Login
		must(t, site.Store.Create(t.Context(), note))
		site.Spy.On("Update", func(_ context.Context, apply func() error) error {
			must(t, site.Store.Delete(t.Context(), note.ID))
			site.Spy.After("Get", func() { must(t, site.Store.Create(t.Context(), note)) })
			return apply()
		})
		b.Post("/confirm").WantToken()
		stored, err := site.Store.Get(t.Context(), note.ID)
		must(t, err)
		wantEqual(t, "the version, which tells the loser that the note is not its own alone", stored.Version, 2)
	})
}
