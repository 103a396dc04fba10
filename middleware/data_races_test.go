package middleware_test

import (
	"context"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// Setting data and recording activity change a row's version, and none of its secrets.
// No token, acknowledgement or login may be lost to that.

// A racingSite has a second instance, since one instance makes a login's writes take turns.
type racingSite struct {
	*apptest.Site
	t           *testing.T
	main, other []*gin.Engine
}

func newRacingSite(t *testing.T, cfg middleware.Config) racingSite {
	store := memory.New()
	cfg.StoreTimeout = time.Minute
	site := apptest.New(t, apptest.Options{Config: cfg, Stores: []storage.Store{store, store}})
	s := racingSite{site, t, site.Engines[:1], site.Engines[1:]}
	s.Engines = s.main
	return s
}

// overtake has the other instance run rival just before each of the next n updates, which therefore lose.
func (s racingSite) overtake(n int, rival func()) {
	var hook apptest.Hook
	hook = func(_ context.Context, method string, apply func() error) error {
		if method != "Update" {
			return apply()
		}
		s.Spy.Intercept(nil)
		s.Engines = s.other
		rival()
		s.Engines = s.main
		err := apply()
		if err == nil {
			s.t.Error("the rival has written nothing")
		}
		if n--; n > 0 {
			s.Spy.Intercept(hook)
		}
		return err
	}
	s.Spy.Intercept(hook)
	s.t.Cleanup(func() { wantEqual(s.t, "the number of races that did not happen", n, 0) })
}

// A harmlessWrite makes a tab's request write to its login, and returns the data that the login must then have.
type harmlessWrite func(site *apptest.Site, tab *apptest.Browser) string

// forEachHarmlessWrite runs a test in both modes, on a site that records activity every second.
func forEachHarmlessWrite(t *testing.T, cfg middleware.Config, test func(*testing.T, racingSite, harmlessWrite)) {
	t.Parallel()
	cfg.RecordActivity = time.Second
	for name, write := range map[string]harmlessWrite{
		"data": func(site *apptest.Site, tab *apptest.Browser) string {
			data := "version " + strconv.Itoa(int(site.WantLogins("alice", 1)[0].Version))
			tab.SetData(data)
			return data
		},
		"activity": func(site *apptest.Site, tab *apptest.Browser) string {
			site.Advance(2 * time.Second)
			tab.WantData("first")
			if seen := tab.Device("alice").LastSeenAt; !seen.Equal(site.Now()) {
				site.T.Fatalf("the activity at %v was not recorded: the last is at %v", site.Now(), seen)
			}
			return "first"
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, func(t *testing.T) { test(t, newRacingSite(t, cfg), write) })
		})
	}
}

func TestLateTokenSurvivesAHarmlessWrite(t *testing.T) {
	forEachHarmlessWrite(t, middleware.Config{}, func(_ *testing.T, site racingSite, write harmlessWrite) {
		b, data := withData(site.Site, "first"), ""
		b.Restart()
		tab := b.Copy()
		b.Get("/account", slow(site.Site, 5*time.Second, func() { data = write(site.Site, tab) })).WantToken()
		b.WantData(data)
		b.WantRemembered("alice")
		site.WantEvents(middleware.EventReissue, 0)
	})
}

func TestLateTokenSurvivesAHarmlessWriteDuringItsConfirmation(t *testing.T) {
	forEachHarmlessWrite(t, middleware.Config{}, func(_ *testing.T, site racingSite, write harmlessWrite) {
		b, data := withData(site.Site, "first"), ""
		b.Restart()
		tab := b.Copy()
		b.Get("/account", slow(site.Site, 5*time.Second, func() {
			site.overtake(3, func() { data = write(site.Site, tab) })
		})).WantToken()
		b.WantData(data)
		b.WantRemembered("alice")
	})
}

func TestLateTokenStillYieldsToANewerOne(t *testing.T) {
	forEachHarmlessWrite(t, middleware.Config{}, func(_ *testing.T, site racingSite, write harmlessWrite) {
		b, data := withData(site.Site, "first"), ""
		b.Restart()
		b.Get("/account", slow(site.Site, pastGrace, func() {
			b.Get("/account").WantToken()
			data = write(site.Site, b)
		})).WantNoToken()
		b.WantRemembered("alice")
		b.WantData(data)
	})
}

func TestRotationSurvivesAHarmlessWrite(t *testing.T) {
	forEachHarmlessWrite(t, middleware.Config{}, func(_ *testing.T, site racingSite, write harmlessWrite) {
		b, data := withData(site.Site, "first"), ""
		tab := b.Copy() // its session is live, so it does not rotate
		b.Restart()
		site.overtake(3, func() { data = write(site.Site, tab) })
		b.Get("/account").WantUser("alice").WantToken()
		b.WantData(data)
		b.WantRemembered("alice")
	})
}

func TestAcknowledgementSurvivesAHarmlessWrite(t *testing.T) {
	forEachHarmlessWrite(t, middleware.Config{}, func(t *testing.T, site racingSite, write harmlessWrite) {
		b, data := withData(site.Site, "first"), ""
		b.Restart()
		previous := b.Copy()
		b.Get("/account").WantToken()
		site.overtake(3, func() { data = write(site.Site, previous) })
		b.Get("/account").WantUser("alice")
		wantEqual(t, "the number of pending tokens", site.WantLogins("alice", 1)[0].Pending, 0)
		wantEqual(t, "Device.Data", b.Device("alice").Data, data)

		site.Advance(pastGrace)
		previous.Restart()
		previous.Get("/account").WantSignedOut()
		site.WantEvents(middleware.EventTheft, 1)
	})
}

func TestBindingSurvivesAHarmlessWrite(t *testing.T) {
	forEachHarmlessWrite(t, binding, func(_ *testing.T, site racingSite, write harmlessWrite) {
		b, key, data := site.Browser(), apptest.NewKey(), ""
		offer := b.LoginWithData("alice", middleware.LoginOptions{Remember: true, Data: "first"})
		rival := func() { data = write(site.Site, b.Copy()) }
		site.overtake(2, rival)
		b.Register(key, offer).WantStatus(http.StatusOK)
		site.overtake(2, rival)
		b.Refresh(key).WantStatus(http.StatusOK)

		site.Advance(pastGrace)
		b.WantData(data).Want(freshAndBound)
		b.Fetch("/account", apptest.Without(b.ProofCookie())).WantSignedOut()
	})
}

func TestRenewalSurvivesAHarmlessWrite(t *testing.T) {
	forEachHarmlessWrite(t, binding, func(t *testing.T, site racingSite, write harmlessWrite) {
		b, data := boundWithData(site.Site, "first"), ""
		tab := b.Copy()
		b.Post("/revoke-others", apptest.During(func(*gin.Context) {
			site.overtake(3, func() { data = write(site.Site, tab) })
		})).WantToken()
		b.WantData(data)
		wantNoData(t, tab)
		wantStillBound(site.Site, b)
	})
}

func TestReauthenticateSurvivesAHarmlessWrite(t *testing.T) {
	forEachHarmlessWrite(t, middleware.Config{}, func(t *testing.T, site racingSite, write harmlessWrite) {
		b := withData(site.Site, "first")
		tab, data := b.Copy(), ""
		b.Post("/confirm", apptest.SameOrigin, slow(site.Site, 0, func() { data = write(site.Site, tab) })).WantToken()
		b.WantData(data)
		site.WantLogins("alice", 1)
		wantNoData(t, tab)
		b.WantRemembered("alice")
	})
}

func TestDataThatLosesToARotationUndoesNothing(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newRacingSite(t, middleware.Config{})
		b := withData(site.Site, "first")
		tab := b.Copy()
		b.Restart()
		site.overtake(1, func() {
			b.Get("/account").WantToken()
			b.Get("/account")
		})
		tab.SetData("second").WantNoToken()
		wantEqual(t, "the number of pending tokens", site.WantLogins("alice", 1)[0].Pending, 0)
		b.WantRemembered("alice")
		b.WantData("second")
	})
}

func TestActivityThatLosesToDataUndoesNothing(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newRacingSite(t, middleware.Config{RecordActivity: time.Minute})
		b := withData(site.Site, "first")
		site.Advance(time.Hour)
		site.overtake(1, func() { b.SetData("second") })
		b.Get("/account").WantUser("alice")
		b.WantData("second")
	})
}

// The record of a copy's request loses to RevokeOthers, and reads the renewed row.
func TestCopyWhoseRecordLosesToRevokeOthersGainsNothing(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newRacingSite(t, middleware.Config{BindPath: bindPath, RecordActivity: time.Second})
		owner := boundWithData(site.Site, "first")
		thief := owner.Copy()
		site.overtake(1, func() {
			owner.Post("/revoke-others").WantToken()
			owner.SetData("second")
		})
		thief.Get("/", apptest.During(func(c *gin.Context) {
			if middleware.LoginData(c) == "second" {
				t.Error("the copy reads data that was set after it was signed out")
			}
			wantErrorIs(t, middleware.SetLoginData(c, "the thief's"), middleware.ErrSignedOut)
		}))
		thief.Get("/account").WantSignedOut()
		owner.WantData("second")
	})
}
