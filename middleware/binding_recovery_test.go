package middleware_test

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// The tests of dead proofs and failed refreshes, neither of which may sign the key's owner out.

// loginForm makes a request a page that keeps a CSRF token in the session.
func loginForm(t *testing.T) apptest.Edit {
	return func(r *http.Request) {
		apptest.Navigation(r)
		apptest.During(func(c *gin.Context) { must(t, apptest.SaveNote(c, "csrf")) })(r)
	}
}

// Each of these leaves the browser with a proof cookie that the site no longer accepts.
var deadProofs = map[string]struct {
	happen func(*testing.T, *apptest.Site, *apptest.Chromium)
	// staleToken says that the browser's token, and so its session key, is not the row's any more.
	staleToken bool
}{
	"a refresh crosses RevokeOthers": {happen: func(_ *testing.T, site *apptest.Site, b *apptest.Chromium) {
		var refreshed *apptest.Response
		b.Network = func(r *http.Request) *apptest.Response {
			refreshed = site.Serve(r)
			return refreshed
		}
		site.Advance(proofLeft - time.Minute) // so the next request starts a refresh in the background
		b.Post("/revoke-others").WantToken()
		b.Land(refreshed)
	}},
	"the response to RevokeOthers is lost": {staleToken: true, happen: func(_ *testing.T, site *apptest.Site, b *apptest.Chromium) {
		loseRevokeOthers(site, b).WantToken()
		site.Advance(pastCrossing)
	}},
	"the write of RevokeOthers is lost": {staleToken: true, happen: func(t *testing.T, site *apptest.Site, b *apptest.Chromium) {
		before := site.WantLogins("alice", 1)[0]
		b.Post("/revoke-others").WantToken()
		must(t, errors.Join(site.Store.Delete(t.Context(), before.ID), site.Store.Create(t.Context(), before)))
	}},
	"the browser's clock is set back": {happen: func(_ *testing.T, site *apptest.Site, b *apptest.Chromium) {
		b.SetClockBack(time.Hour)
		site.Advance(proofLifetime)
	}},
}

func TestDeadProofCostsItsOwnerOneRequest(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, accident := range deadProofs {
			for _, ticked := range []bool{true, false} {
				for refused, send := range map[string]func(*apptest.Chromium) *apptest.Response{
					"a guarded fetch": func(b *apptest.Chromium) *apptest.Response { return b.Get("/account").WantSignedOut() },
					"a login form":    func(b *apptest.Chromium) *apptest.Response { return b.Get("/", loginForm(t)).WantUser("") },
				} {
					t.Run(fmt.Sprintf("%s/ticked=%t/%s", name, ticked, refused), func(t *testing.T) {
						site := configured(t, binding)
						b := justBound(site, ticked)
						b.Post("/note?text=mine")
						site.Advance(pastGrace)
						accident.happen(t, site, b)

						r := send(b)
						if len(r.Cookies) != 1 || r.Cookies[0].Name != b.ProofCookie() || r.Cookies[0].MaxAge >= 0 {
							t.Fatalf("the refusal sets %v, want only the proof deleted", r.Cookies)
						}
						wantEqual(t, "Cache-Control", r.Header.Get("Cache-Control"), "no-store")
						want := who{User: "alice", Fresh: true, Bound: true, Note: "mine"}
						if accident.staleToken && site.Mode == apptest.WithSessionKey {
							if want = (who{User: "alice", Remembered: true, Bound: true}); !ticked {
								b.Get("/account").WantSignedOut() // a limit: nothing shows that the browser has stayed open
								return
							}
						}
						b.Get("/account").Want(want)
						wantStillBound(site, b)
					})
				}
			}
		}
	})
}

func TestDeadProofUnderParallelRequestsCostsOneSignature(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		loseRevokeOthers(site, b)
		site.Advance(pastCrossing)
		before := b.Signatures
		for _, r := range b.Burst(20, "/account") {
			b.Land(r).WantSignedOut()
		}
		for _, r := range b.Burst(20, "/account") {
			b.Land(r).WantUser("alice")
		}
		wantEqual(t, "signatures", b.Signatures-before, 1)
		b.WantRemembered("alice")
	})
}

func TestProofThatDiedWithoutBindPathCostsOneRequestLater(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		site.Redeploy(0, middleware.Config{})
		b.SetClockBack(time.Hour)
		site.Advance(proofLifetime)
		b.Get("/account").WantUser("alice")
		site.Redeploy(0, binding)
		b.Get("/")
		b.Get("/account").Want(freshAndBound)
	})
}

func TestLoginFormWorksAfterDaysOfSkippedRefreshes(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		b.Post("/note?text=private")
		b.Network = answering(t, http.StatusServiceUnavailable)
		site.Advance(2 * day)

		b.Get("/account").WantOutage()
		b.Get("/", loginForm(t)).WantNoToken()
		b.Post("/", apptest.Navigation).Want(who{Note: "csrf"}) // where the app checks its token
		b.Login("alice", true, apptest.Navigation).WantUser("alice")
		b.Get("/account").WantUser("alice")
	})
}

func TestBrowserComesBackAfterDaysOfSkippedRefreshes(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		b.Network = answering(t, http.StatusServiceUnavailable)
		for range 48 {
			site.Advance(time.Hour)
			b.Get("/", loginForm(t)).WantUser("").WantNoToken()
		}
		b.Network = site.Serve
		b.Get("/account").WantOutage() // Chromium is still backing off
		wantStillBound(site, b)
	})
}

func TestLogoutThatCanEndNothingSaysSo(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, path := range []string{"/logout", "/logout-device"} {
			t.Run(path[1:], func(t *testing.T) {
				site := configured(t, binding)
				b := boundOwner(site)
				site.SignedIn("alice")
				b.Restart()
				loseAcknowledgedToken(b)
				site.Advance(proofLifetime)

				b.Network = answering(t, http.StatusServiceUnavailable)
				b.Get("/account").WantOutage()
				b.Post(path).WantStatus(http.StatusServiceUnavailable).WantCleared()
				site.WantLogins("alice", 2)
			})
		}
	})
}

func TestOnlyThisLoginsSkippedRefreshIsAnOutage(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site).Copy()
		site.Advance(proofLifetime)
		ours, other := `session_identifier="`+b.DeviceID()+`"`, `session_identifier="`+uuid.NewString()+`"`
		for header, status := range map[string]int{
			"server_error;" + other:                             http.StatusUnauthorized,
			`unreachable;session_identifier="another app's"`:    http.StatusUnauthorized,
			"server_error;" + ours:                              http.StatusServiceUnavailable,
			"unreachable;" + other + ", quota_exceeded;" + ours: http.StatusServiceUnavailable,
		} {
			wantEqual(t, "the status for "+header, b.Get("/account", apptest.Header("Secure-Session-Skipped", header)).Status, status)
		}
	})
}

func TestSpentQuotaIsAnOutageThatPasses(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := justBound(site, false)
		site.Advance(pastGrace)
		for range 4 {
			delete(b.Jar, b.ProofCookie())
			b.Get("/account").Want(freshAndBound)
		}
		delete(b.Jar, b.ProofCookie())
		b.Get("/account").WantOutage()
		b.Get("/", loginForm(t)).WantNoCookies() // or its Save would end this unticked login
		wantStillBound(site, b)
	})
}
