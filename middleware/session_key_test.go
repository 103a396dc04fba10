package middleware_test

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// What is special about an app without a session library. Most other tests run in that mode
// too, and session_key_forged_test.go has what a thief can try there.

func keySite(t *testing.T, cfg middleware.Config) *apptest.Site {
	return apptest.New(t, apptest.Options{Mode: apptest.WithSessionKey, Config: cfg})
}

var keyForm = regexp.MustCompile(`^1\.([pc])\.[\w-]{43}$`)

// kindOf returns the kind of the key in a response: "p" for a password, and "c" for remembered.
func kindOf(t *testing.T, r *apptest.Response) string {
	t.Helper()
	match := keyForm.FindStringSubmatch(r.WantToken().Cookie(apptest.KeyCookie).Value)
	if match == nil {
		t.Fatalf("the session key is %q", r.Cookie(apptest.KeyCookie).Value)
	}
	return match[1]
}

func TestKeyCookieHasTheTokensAttributesAndNoLifetime(t *testing.T) {
	for want, cfg := range map[string]middleware.Config{
		"__Host-remember-session=K; Path=/; HttpOnly; Secure; SameSite=Lax":                    {},
		"__Secure-remember-session=K; Path=/; Domain=app.test; HttpOnly; Secure; SameSite=Lax": {CookieDomain: "app.test"},
		"own-session=K; Path=/app; HttpOnly; Secure; SameSite=Strict":                          {CookieName: "own", CookiePath: "/app", SameSite: http.SameSiteStrictMode},
		"remember-session=K; Path=/; HttpOnly; SameSite=Lax":                                   {InsecureHTTP: true},
	} {
		for _, ticked := range []bool{true, false} {
			name, _, _ := strings.Cut(want, "=")
			b := keySite(t, cfg).Browser()
			set := b.Login("alice", ticked).Cookie(name)
			wantEqual(t, "Set-Cookie", strings.Replace(set.Raw, set.Value, "K", 1), want)
			cleared := b.Post("/logout").Cookie(name)
			wantEqual(t, "what is cleared", cleared.Path+cleared.Domain, set.Path+set.Domain)
			wantEqual(t, "cookies left", len(b.Jar), 0)
		}
	}
}

func TestOnlyAPasswordGivesAPasswordKey(t *testing.T) {
	site := keySite(t, middleware.Config{})
	b := site.Browser()
	wantEqual(t, "Login", kindOf(t, b.Login("alice", true)), "p")
	wantEqual(t, "RevokeOthers after it", kindOf(t, b.Post("/revoke-others")), "p")
	b.Restart()
	wantEqual(t, "a rotation", kindOf(t, b.Fetch("/")), "c")
	site.Advance(pastGrace)
	wantEqual(t, "a reissue", kindOf(t, b.Get("/")), "c")
	site.WantEvents(middleware.EventReissue, 1)
	wantEqual(t, "RevokeOthers after it", kindOf(t, b.Post("/revoke-others")), "c")
	wantEqual(t, "Reauthenticate", kindOf(t, b.Post("/confirm")), "p")
	wantEqual(t, "WithoutPassword", kindOf(t, b.LoginWith("alice", middleware.LoginOptions{WithoutPassword: true})), "c")
}

// The session must still end when it would have, so that OnRestore is not put off for ever.
func TestRevokeOthersMakesNobodyFresherAndNoSessionLonger(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, restored := range []bool{false, true} {
			site := newSite(t)
			b := site.SignedIn("alice")
			if restored { // while the password is still fresh
				b.Restart()
				b.Get("/")
			}
			for _, step := range []struct {
				wait  time.Duration
				fresh bool
			}{{14 * time.Minute, true}, {time.Minute, false}, {23 * time.Hour, false}} {
				site.Advance(step.wait)
				want := who{User: "alice", Remembered: restored, Fresh: step.fresh && !restored}
				b.Post("/revoke-others").Want(want).WantToken()
				b.Get("/").Want(want).WantNoCookies()
			}
			site.Advance(45 * time.Minute)
			b.Get("/").Want(who{User: "alice", Remembered: true}).WantToken()
		}
	})
}

func TestRestoreThatIssuesNoTokenSetsNoKey(t *testing.T) {
	site := keySite(t, middleware.Config{})
	b, remembered := site.Returning("alice"), who{User: "alice", Remembered: true}
	straggler := b.Copy()
	b.Get("/account", apptest.WebSocket).Want(remembered).WantNoCookies()
	b.Get("/account").WantToken()
	straggler.Get("/account").Want(remembered).WantNoCookies() // the previous token

	b.Restart()
	b.Get("/account").Want(remembered).WantNoCookies() // a token that is too young to rotate
	b.Get("/password").WantStatus(http.StatusForbidden)
	b.WantRemembered("alice")
}

func TestKeyNeedsNoOpenBrowserCookie(t *testing.T) {
	b := keySite(t, middleware.Config{}).Browser()
	for _, path := range []string{"/login?user=alice&remember=true", "/confirm", "/revoke-others"} {
		wantEqual(t, "cookies of "+path, len(b.Post(path, apptest.SameOrigin).WantToken().Cookies), 2)
		b.Get("/password", apptest.SameOrigin).Want(who{User: "alice", Fresh: true})
	}
	b.Reopen()
	b.Get("/account").Want(who{User: "alice", Remembered: true})
}

// Site.Serve checks of every response that the two are set together. This test is for taking them back.
func TestKeyIsWithdrawnWithItsToken(t *testing.T) {
	site := keySite(t, middleware.Config{})
	for name, meanwhile := range map[string]func(*apptest.Browser){
		"a reissue":   func(b *apptest.Browser) { b.Get("/").WantToken() },
		"a new login": func(b *apptest.Browser) { b.Login("alice", true) },
		"an outage":   func(*apptest.Browser) { site.Spy.Fail() },
	} {
		b := site.Returning("alice")
		late := b.Get("/", slow(site, pastGrace, func() { meanwhile(b) }))
		wantEqual(t, "late cookies after "+name, len(late.Cookies), 0)
		site.Spy.Intercept(nil)
		b.WantRemembered("alice")
	}

	b := site.Returning("alice")
	b.Post("/logout").WantCleared() // it was restored on the way in
	wantEqual(t, "cookies after a logout", len(b.Jar), 0)

	b = site.SignedIn("alice")
	b.Copy().Post("/logout")
	b.Get("/", apptest.Navigation).WantCleared()
	wantEqual(t, "cookies of a dead login", len(b.Jar), 0)
}

func TestKeptKeyStillMeetsARestoreInEachSessionLifetime(t *testing.T) {
	restores := 0
	site := keySite(t, middleware.Config{SessionLifetime: 6 * time.Hour, Recheck: day, OnRestore: func(*gin.Context, string) error {
		restores++
		return nil
	}})
	b := site.SignedIn("alice")
	for lifetimes := range 5 {
		for range 5 {
			site.Advance(time.Hour)
			b.Get("/account").WantUser("alice").WantNoCookies()
		}
		site.Advance(time.Hour - time.Millisecond)
		b.Get("/account").WantUser("alice").WantNoCookies()
		wantEqual(t, "calls of OnRestore", restores, lifetimes)
		site.Advance(time.Millisecond)
		b.Get("/account").Want(who{User: "alice", Remembered: true}).WantToken()
		wantEqual(t, "calls of OnRestore", restores, lifetimes+1)
	}
}

// A reissue starts a new session. A client that could get one inside a live session would never meet OnRestore.
func TestAlteredTokenStretchesNoSession(t *testing.T) {
	for name, alter := range map[string]func(fields []string){
		"a later generation": func(fields []string) { fields[2] += "0" },
		"another series": func(fields []string) {
			fields[1] = strings.Split(token.New(token.NewSessionKey(false)).Encode(), ".")[1]
		},
	} {
		for _, bound := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/bound=%t", name, bound), func(t *testing.T) {
				disabled := false
				site := keySite(t, middleware.Config{BindPath: bindPath, OnRestore: func(*gin.Context, string) error {
					if disabled {
						return middleware.ErrUserRejected
					}
					return nil
				}})
				b := site.Browser()
				if offer := b.Login("alice", true); bound {
					b.Bind(offer)
				}
				previous := b.Token()
				b.Restart()
				b.Get("/account").WantToken()
				site.Advance(2 * pastGrace)

				disabled = true
				altered := strings.Split(b.Token(), ".")
				alter(altered)
				cookies := strings.Replace(b.Header(site.Now()), b.Token(), strings.Join(altered, ".")+"; "+apptest.TokenCookie+"="+previous, 1)
				b.Get("/account", apptest.Header("Cookie", cookies)).WantSignedOut().WantNoToken()
			})
		}
	}
}

func TestAppAddsOrDropsItsSessionsMiddleware(t *testing.T) {
	modes := []apptest.Mode{apptest.WithSessions, apptest.WithSessionKey}
	for range modes {
		slices.Reverse(modes)
		t.Run(string("from "+modes[0]), func(t *testing.T) {
			before := apptest.New(t, apptest.Options{Mode: modes[0]})
			after := apptest.New(t, apptest.Options{Mode: modes[1], Stores: []storage.Store{before.Store}})
			visiting := func(site *apptest.Site, b *apptest.Browser) *apptest.Browser {
				moved := site.Browser()
				moved.Jar = b.Jar
				return moved
			}
			ticked, unticked := before.Browser(), before.Browser()
			ticked.Login("alice", true, apptest.SameOrigin)
			unticked.Login("bob", false, apptest.SameOrigin)

			ticked, unticked = visiting(after, ticked), visiting(after, unticked)
			ticked.Get("/account").Want(who{User: "alice", Remembered: true}).WantToken()
			ticked.Get("/password").WantStatus(http.StatusForbidden)
			ticked.WantRemembered("alice")
			unticked.Get("/account").WantSignedOut()
			unticked.Login("bob", false, apptest.SameOrigin)
			unticked.Get("/password").WantUser("bob")

			before.Advance(after.Now().Sub(before.Now()))
			visiting(before, ticked).WantRemembered("alice") // and back again
		})
	}
}
