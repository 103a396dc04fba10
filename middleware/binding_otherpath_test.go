package middleware_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// The tests of refreshes that come on another path than BindPath.

// echoSite has a route that answers a request with its user, its session header and its body.
func echoSite(t *testing.T, cfg middleware.Config, store storage.Store) *apptest.Site {
	return apptest.New(t, apptest.Options{Config: cfg, Stores: []storage.Store{store}, After: gin.HandlersChain{func(c *gin.Context) {
		if c.Request.URL.Path == "/echo" {
			body, err := io.ReadAll(c.Request.Body)
			must(t, err)
			c.String(http.StatusTeapot, "%s|%s|%s", middleware.UserID(c), c.GetHeader("Sec-Secure-Session-Id"), body)
			c.Abort()
		}
	}}})
}

func withForm(form string) apptest.Edit {
	return func(r *http.Request) {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Body, r.ContentLength = io.NopCloser(strings.NewReader(form)), int64(len(form))
	}
}

func wantAtMostReads(t *testing.T, site *apptest.Site, what string, reads int) {
	t.Helper()
	if calls := site.Spy.TakeCalls(); calls["Get"] > reads || len(calls) > min(calls["Get"], 1) {
		t.Errorf("%s: store calls %v, want at most %d reads", what, calls, reads)
	}
}

func TestBadRefreshOnAnotherPathChangesNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, cfg := range []middleware.Config{binding, noBinding} {
			site := echoSite(t, binding, memory.New())
			b, other := site.Browser(), site.Browser()
			offer := b.Login("alice", true)
			key, othersKey := b.Bind(offer), other.Bind(other.Login("bob", true))
			site.Redeploy(0, cfg)
			challengeFor := func(b *apptest.Browser) string {
				return b.Post("/echo", apptest.Refreshing(b.DeviceID())).WantStatus(http.StatusForbidden).Challenge()
			}
			stale := challengeFor(b)
			site.Advance(2 * time.Minute)
			before, events := fmt.Sprint(site.Logins("alice"), site.Logins("bob")), len(site.Events())

			for name, answer := range map[string]string{
				"nothing": "", "junk": "a.b.c", "huge": strings.Repeat("A", 1<<20),
				"another key": othersKey.Sign(challengeFor(b), false), "another login's challenge": key.Sign(challengeFor(other), false),
				"a stale challenge": key.Sign(stale, false), "a registration": apptest.NewKey().Sign(offer.Offer(), true),
				"a proof": key.Sign(b.Jar[b.ProofCookie()].Value, false),
			} {
				for _, sender := range []*apptest.Browser{site.Browser(), b} {
					site.Spy.TakeCalls()
					r := sender.Post("/echo", apptest.Refreshing(b.DeviceID()), apptest.Answering(answer)).WantStatus(http.StatusForbidden).WantNoCookies()
					wantEqual(t, name+": a new challenge", r.Challenge() != "", true)
					wantAtMostReads(t, site, name, 1)
				}
			}
			wantEqual(t, "the rows", fmt.Sprint(site.Logins("alice"), site.Logins("bob")), before)
			wantEqual(t, "events", len(site.Events()), events)
			b.Post("/echo", apptest.Refreshing(b.DeviceID()), apptest.Answering(key.Sign(challengeFor(b), false))).WantStatus(http.StatusOK)
		}
	})
}

func TestRequestThatIsNoRefreshOfOursReachesItsHandler(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		const form = "text=caf%C3%A9&more=1"
		for _, cfg := range []middleware.Config{binding, noBinding} {
			store := memory.New()
			site := echoSite(t, binding, store)
			ours := boundOwner(site)
			foreign := echoSite(t, middleware.Config{BindPath: bindPath, CookieName: "__Host-admin"}, store).Chromium()
			foreign.Login("carol", true)
			site.Redeploy(0, cfg)
			bob := site.SignedIn("bob")

			for name, c := range map[string]struct {
				method, id string
				reads      int
			}{
				"another library's session": {http.MethodPost, "session-17", 0},
				"a huge name":               {http.MethodPost, strings.Repeat("a", 1<<20), 0},
				"an unknown login":          {http.MethodPost, uuid.NewString(), 1},
				"another Manager's login":   {http.MethodPost, site.WantLogins("carol", 1)[0].ID.String(), 1},
				"no POST":                   {http.MethodPut, ours.DeviceID(), 0},
			} {
				for user, sender := range map[string]*apptest.Browser{"": site.Browser(), "bob": bob} {
					sender.Get("/") // so that the sender's own login is cached
					site.Spy.TakeCalls()
					r := site.Serve(sender.Request(c.method, "/echo", apptest.Refreshing(c.id), withForm(form)))
					if r.WantStatus(http.StatusTeapot).WantNoCookies(); r.Body != user+"|"+c.id+"|"+form || len(r.Header) != 1 {
						t.Errorf("%s from %q: the handler answered %.200q with headers %v", name, user, r.Body, r.Header)
					}
					wantAtMostReads(t, site, name, c.reads)
				}
			}
		}
	})
}

// In an outage nobody can tell whose refresh it is, and the app's 404 would cost the key.
func TestOutageOnAnotherPathCostsNoKey(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, cfg := range []middleware.Config{renamed, noBinding} {
			site := configured(t, binding)
			b := boundOwner(site)
			site.Redeploy(0, cfg)
			site.Advance(proofLifetime)
			site.Spy.Fail()
			b.Get("/account").WantOutage()
			site.Spy.Intercept(nil)
			site.Redeploy(0, binding)
			wantStillBound(site, b)
		}
	})
}

func TestEndedLoginsKeyIsDroppedOnAnotherPath(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		site.Redeploy(0, renamed)
		must(t, site.Managers[0].RevokeUser(t.Context(), "alice"))
		site.Advance(proofLifetime)
		b.Get("/account").WantSignedOut()
		wantEqual(t, "having a key", b.HasKey(), false)
	})
}

// A browser sends its own binding messages without waiting for a proof. If one is passed on
// to the app, the outdated token beside it must not count as a thief's.
func TestPassedOnBindingMessageRaisesNoAlarm(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, message := range map[string]apptest.Edit{
			"an older login's refresh": apptest.Refreshing(uuid.NewString()),
			"a registration":           apptest.Answering("a.b.c"),
		} {
			t.Run(name, func(t *testing.T) {
				site := configured(t, binding)
				b := boundOwner(site)
				b.Restart()
				loseAcknowledgedToken(b)
				site.Advance(proofLifetime)
				site.Redeploy(0, noBinding)

				b.Copy().Post(bindPath, message).WantStatus(http.StatusNotFound)
				site.Redeploy(0, binding)
				wantStillBound(site, b)
			})
		}
	})
}
