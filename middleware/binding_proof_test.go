package middleware_test

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func TestCopiedCookiesDieByThemselves(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		teststore.Each(t, func(t *testing.T, stores ...storage.Store) {
			site := apptest.New(t, apptest.Options{Stores: stores, Config: middleware.Config{BindPath: bindPath, Recheck: day}})
			owner := boundOwner(site)
			thief := stolen(owner)
			delete(thief.Jar, site.Mode.SessionCookie())
			thief.Get("/account").WantToken()
			site.Advance(proofLeft + time.Minute - time.Millisecond)
			for range 4 { // acknowledged, and then cached on each instance
				thief.Get("/account").Want(who{User: "alice", Remembered: true, Bound: true})
			}
			site.Advance(time.Millisecond)
			for range site.Engines {
				thief.Fetch("/account", apptest.Navigation).WantSignedOut().WantNoToken()
			}
			site.WantEvents(middleware.EventNoProof, 2)

			// A session key is good only for the token that it came with.
			hasSession := site.Mode == apptest.WithSessions
			owner.Get("/account").Want(who{User: "alice", Fresh: hasSession, Remembered: !hasSession, Bound: true}).WantToken()
			owner.WantRemembered("alice")

			// The dead copy cannot even end the login.
			thief.Copy().Post("/logout")
			thief.Copy().Login("mallory", true).WantUser("mallory")
			owner.Get("/account").WantUser("alice")
		})
	})
}

func TestProofIsDemandedFromGraceAfterBinding(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{BindPath: bindPath, Recheck: day})
		b := site.Chromium()
		b.Login("alice", true)
		early := b.Copy()
		early.Get("/account")
		browseUntilBound(b)
		early.Get("/account").Want(who{User: "alice", Fresh: true})
		site.Advance(time.Minute)
		early.Get("/account").WantSignedOut()

		site.Redeploy(0, middleware.Config{})
		early.Get("/account").Want(who{User: "alice", Fresh: true})
		wantEqual(t, "Bound without BindPath", devicesOf(t, early)[0].Bound, false)
	})
}

func TestRequestWithoutAProofChangesNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		b.Post("/note?text=mine")
		site.Advance(proofLifetime)
		site.Spy.TakeCalls()
		keyless := b.Copy()
		keyless.Get("/account").WantSignedOut().WantNoCookies()
		keyless.Post("/note?text=other").Want(who{Note: "other"}).WantNoCookies()
		b.Network = answering(t, http.StatusServiceUnavailable)
		b.Get("/account", apptest.Navigation).WantOutage()
		b.Post("/note?text=other", apptest.Navigation).WantNoCookies()
		wantCalls(t, site, map[string]int{"Get": 4})
		b.Network = site.Serve
		b.Get("/account").Want(who{User: "alice", Fresh: true, Bound: true, Note: "mine"})
	})
}

// If the session stayed frozen for pages too, a login form that keeps a CSRF token in
// it could never be completed.
func TestBrowserThatLostItsKeyCanLogInAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		b.Post("/note?text=private")
		b.LoseKeys()
		site.Advance(proofLifetime)
		b.Get("/", apptest.Navigation).Want(who{})
		b.Post("/note?text=csrf", apptest.Navigation).WantNoToken()
		b.Get("/").Want(who{Note: "csrf"})
		b.Login("alice", true).WantUser("alice")
		site.WantLogins("alice", 1)
	})
}

func TestLogoutNeedsNoProofAndClearsIt(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, wait := range []time.Duration{0, proofLifetime} {
			site := configured(t, binding)
			b := boundOwner(site)
			site.SignedIn("alice")
			site.Advance(wait)
			b.Network = cut
			b.Post("/logout").WantStatus(http.StatusNoContent).WantCleared()
			wantEqual(t, "cookies left", len(b.Jar), 0)
			site.WantLogins("alice", 0)
		}
	})
}

func TestAccidentsCostABoundDeviceNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, accident := range map[string]func(*testing.T, *apptest.Site, *apptest.Chromium){
			"a crash before the new token is saved": func(_ *testing.T, _ *apptest.Site, b *apptest.Chromium) {
				loseAcknowledgedToken(b)
			},
			"many lost responses": func(_ *testing.T, site *apptest.Site, b *apptest.Chromium) {
				for range 15 {
					b.Fetch("/account").WantUser("alice").WantToken()
					site.Advance(pastGrace)
				}
			},
			"a lost write": func(t *testing.T, site *apptest.Site, b *apptest.Chromium) {
				before := site.WantLogins("alice", 1)[0]
				b.Get("/").WantToken()
				must(t, errors.Join(site.Store.Delete(t.Context(), before.ID), site.Store.Create(t.Context(), before)))
			},
			"a lost response to RevokeOthers": func(_ *testing.T, site *apptest.Site, b *apptest.Chromium) {
				loseRevokeOthers(site, b).WantToken()
				site.Advance(proofLeft) // TestDeadProofCostsItsOwnerOneRequest does not wait
			},
		} {
			t.Run(name, func(t *testing.T) {
				site := configured(t, binding)
				b := boundOwner(site)
				b.Restart()
				accident(t, site, b)
				site.Advance(pastGrace)
				tokens := 0
				for _, r := range b.Burst(8, "/account") {
					if b.Land(r).WantUser("alice").Cookie(apptest.TokenCookie) != nil {
						tokens++
					}
				}
				wantEqual(t, "tokens sent", tokens, 1)
				b.WantRemembered("alice")
			})
		}
	})
}

func TestUntickedBoundLoginStillEndsWithTheBrowser(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b := justBound(configured(t, binding), false)
		wantEqual(t, "Max-Age after RevokeOthers", b.Post("/revoke-others").WantToken().Cookie(apptest.TokenCookie).MaxAge, 0)
		b.Get("/account").Want(who{User: "alice", Fresh: true, Bound: true})
		b.Get("/account", apptest.WithoutSession).WantSignedOut()
		b.Reopen()
		b.Get("/account").WantSignedOut()
	})
}

func TestMadeUpGenerationDoesNotLockTheDeviceOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		owner := boundOwner(site)
		thief := stolen(owner)
		parts := strings.Split(thief.Token(), ".")
		parts[2] = strconv.FormatInt(math.MaxInt64-1, 10)
		thief.Jar[apptest.TokenCookie] = apptest.Cookie{Value: strings.Join(parts, ".")}
		thief.Get("/account").WantToken()
		site.Advance(pastGrace)
		owner.Get("/account").WantToken()
		owner.WantRemembered("alice")
	})
}

func TestEveryRequestThatIsSignedInCountsAsActivity(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, kind := range []apptest.Edit{apptest.Navigation, apptest.WebSocket} {
			site := configured(t, middleware.Config{BindPath: bindPath, SessionIdleTimeout: 30 * time.Minute, AcknowledgeAfter: time.Hour})
			b := justBound(site, false)
			if site.Mode == apptest.WithSessions { // a session key would not outlive this
				loseRevokeOthers(site, b) // so a reissue is due
			}
			for range 3 {
				site.Advance(20 * time.Minute)
				b.Get("/account", kind).WantUser("alice")
			}
		}
	})
}

func TestActivityIsRecordedWhenBindingWinsTheRace(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{BindPath: bindPath, SessionIdleTimeout: 30 * time.Minute})
		b := site.Chromium()
		b.Login("alice", false)
		site.Advance(20 * time.Minute)
		early := b.Copy()
		site.Spy.After("Get", func() { b.Request(http.MethodGet, "/") }) // only its refresh arrives
		early.Get("/account").WantUser("alice")
		site.WantEvents(middleware.EventBind, 1)
		site.Advance(20 * time.Minute)
		b.Get("/account").WantUser("alice")
	})
}

func TestProofIsEnoughToLogOutEverywhere(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := justBound(site, false)
		loseRevokeOthers(site, b) // so the browser's token is out of date
		site.SignedIn("alice")
		site.Advance(proofLifetime)
		b.Post("/logout", apptest.WithoutSession).WantStatus(http.StatusNoContent)
		site.WantLogins("alice", 0)
	})
}

// A proof makes the library reissue any token of its login, even one with a made-up secret. That
// must not turn a session key that merely fits such a token into a session.
func TestCopiedTokenOfABoundLoginIsNoSessionBesideAnyKey(t *testing.T) {
	// Each returns a key and a token. older has the owner's cookies from before a RevokeOthers.
	forgeries := map[string]func(owner, older, thiefsOwn *apptest.Browser) (key, token string){
		"no key": func(owner, _, _ *apptest.Browser) (string, string) { return "", owner.Token() },
		"a made-up key": func(owner, _, _ *apptest.Browser) (string, string) {
			return "1.p." + strings.Repeat("A", 43), owner.Token()
		},
		"the secret as the key": func(owner, _, _ *apptest.Browser) (string, string) {
			return "1.p." + secretIn(owner.Token()), owner.Token()
		},
		"a borrowed key": func(owner, _, own *apptest.Browser) (string, string) { return sessionKeyIn(own), owner.Token() },
		"a borrowed key, and the secret that fits it": func(owner, _, own *apptest.Browser) (string, string) {
			return sessionKeyIn(own), strings.Replace(owner.Token(), secretIn(owner.Token()), secretIn(own.Token()), 1)
		},
		"an older key":                func(owner, older, _ *apptest.Browser) (string, string) { return sessionKeyIn(older), owner.Token() },
		"an older key, and its token": func(_, older, _ *apptest.Browser) (string, string) { return sessionKeyIn(older), older.Token() },
	}
	for name, forge := range forgeries {
		for _, ticked := range []bool{true, false} {
			for _, age := range []time.Duration{0, pastGrace} {
				t.Run(fmt.Sprintf("%s/ticked=%t/after %v", name, ticked, age), func(t *testing.T) {
					site := apptest.New(t, apptest.Options{Config: binding, Mode: apptest.WithSessionKey})
					owner := justBound(site, ticked)
					older := owner.Copy()
					owner.Post("/revoke-others").Want(freshAndBound)
					site.Advance(age)

					thief := owner.Copy() // with the proof, and without it on the first request
					key, token := forge(owner.Browser, older, site.SignedIn("mallory"))
					thief.Jar[apptest.KeyCookie], thief.Jar[apptest.TokenCookie] = apptest.Cookie{Value: key}, apptest.Cookie{Value: token}
					thief.Fetch("/account", apptest.Without(owner.ProofCookie())).WantSignedOut()
					for range 3 { // what the first answer sets must be worth no more
						if ticked {
							thief.Get("/account").Want(who{User: "alice", Remembered: true, Bound: true})
							thief.Post("/password").WantStatus(http.StatusForbidden)
						} else {
							thief.Get("/account").WantSignedOut()
						}
						site.Advance(pastGrace)
					}
					if !ticked {
						owner.Get("/password").Want(freshAndBound)
					}
					wantStillBound(site, owner)
				})
			}
		}
	}
}

func secretIn(token string) string { return token[strings.LastIndex(token, ".")+1:] }

func sessionKeyIn(b *apptest.Browser) string { return b.Jar[apptest.KeyCookie].Value }
