package middleware_test

import (
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// Without a session library, only the key that was issued with a token opens its session.

func keyOf(b *apptest.Browser) string { return b.Jar[apptest.KeyCookie].Value }

// keysFrom returns 32 bytes in the form of both kinds of key.
func keysFrom(bits []byte) []string {
	text := base64.RawURLEncoding.EncodeToString(bits)
	return []string{"1.p." + text, "1.c." + text}
}

func madeUpKeys() []string {
	bits := make([]byte, 32)
	_, _ = rand.Read(bits)
	return keysFrom(bits)
}

// otherKind returns a key with the same bits that claims the other kind.
func otherKind(key string) string {
	return map[string]string{"1.p.": "1.c.", "1.c.": "1.p."}[key[:4]] + key[4:]
}

// showingKeys sends one token cookie and these key cookies, and no others.
func showingKeys(token string, keys ...string) apptest.Edit {
	const next = "; " + apptest.KeyCookie + "="
	return apptest.Header("Cookie", apptest.TokenCookie+"="+token+next+strings.Join(keys, next))
}

// histories are the ways in which an owner can come by their cookies.
var histories = map[string]func(*apptest.Browser) (olderKeys []string){
	"ticked": func(b *apptest.Browser) []string {
		b.Login("alice", true)
		return nil
	},
	"unticked": func(b *apptest.Browser) []string {
		b.Login("alice", false)
		return nil
	},
	"without a password": func(b *apptest.Browser) []string {
		b.LoginWith("alice", middleware.LoginOptions{WithoutPassword: true})
		return nil
	},
	"restored while the password is fresh": func(b *apptest.Browser) []string {
		b.Login("alice", true)
		older := keyOf(b)
		b.Restart()
		b.Get("/").WantToken()
		return []string{older}
	},
	"confirmed": func(b *apptest.Browser) []string {
		b.Login("alice", true)
		older := keyOf(b)
		b.Post("/confirm").WantToken()
		return []string{older}
	},
	"after RevokeOthers": func(b *apptest.Browser) []string {
		b.Login("alice", false)
		older := keyOf(b)
		b.Post("/revoke-others").WantToken()
		return []string{older}
	},
}

// wantNoOpenSession checks that the owner's token, beside each of some keys, is at best restored:
// OnRestore is asked, the user is remembered, and an unticked login stays shut.
func wantNoOpenSession(t *testing.T, keys func(site *apptest.Site, owner *apptest.Browser, older []string) []string) {
	for name, live := range histories {
		t.Run(name, func(t *testing.T) {
			restores := 0
			site := keySite(t, middleware.Config{OnRestore: func(*gin.Context, string) error {
				restores++
				return nil
			}})
			owner := site.Browser()
			older := live(owner)
			ticked, before := site.WantLogins("alice", 1)[0].Persistent, owner.Get("/").Who
			for _, key := range keys(site, owner, older) {
				owner.Get("/") // so that the true pair is in the cache
				restores = 0
				// A WebSocket changes no row, so each key meets the login as its owner left it.
				r := site.Browser().Get("/account", showingKeys(owner.Token(), key), apptest.WebSocket)
				if ticked {
					r.Want(who{User: "alice", Remembered: true})
					wantEqual(t, "calls of OnRestore", restores, 1)
				} else {
					r.WantSignedOut()
				}
			}
			owner.Get("/").Want(before).WantNoCookies()

			// Nor does a request that may be given cookies trade them for a password session.
			thief := site.Browser()
			thief.Get("/", showingKeys(owner.Token(), keys(site, owner, older)...))
			thief.Post("/revoke-others")
			wantEqual(t, "being fresh", thief.Get("/").Fresh, false)
		})
	}
}

func TestCopiedTokenOpensNoSessionWithAnotherKey(t *testing.T) {
	wantNoOpenSession(t, func(site *apptest.Site, owner *apptest.Browser, older []string) []string {
		return slices.Concat(older, madeUpKeys(), []string{keyOf(site.SignedIn("mallory")), otherKind(keyOf(owner)), ""})
	})
}

func TestDatabaseDumpAndATokenOpenNoSession(t *testing.T) {
	wantNoOpenSession(t, func(site *apptest.Site, owner *apptest.Browser, _ []string) []string {
		row := site.WantLogins("alice", 1)[0]
		secret, err := base64.RawURLEncoding.DecodeString(strings.Split(owner.Token(), ".")[3])
		must(t, err)
		keys := slices.Concat(keysFrom(secret), keysFrom(row.CurrentHash[:]), keysFrom(row.PreviousHash[:]))
		for i := range len(row.Extra) - 31 {
			keys = append(keys, keysFrom(row.Extra[i:i+32])...)
		}
		return keys
	})
}

// The pair is genuine, but the row has moved on.
func TestReplacedPairIsNoOpenSession(t *testing.T) {
	for _, wait := range []time.Duration{0, pastGrace} { // tolerated, and reissued
		site := keySite(t, middleware.Config{})
		thief := site.SignedIn("alice")
		thief.Fetch("/", apptest.WithoutSession).WantToken()
		site.Advance(wait)
		for range 2 {
			thief.Get("/account").Want(who{User: "alice", Remembered: true})
			thief.Get("/password").WantStatus(http.StatusForbidden)
		}
	}
}

func TestKeyAloneIsWorthless(t *testing.T) {
	site := keySite(t, middleware.Config{})
	owner := site.SignedIn("alice")
	site.Spy.TakeCalls()
	owner.Copy().Get("/account", apptest.Without(apptest.TokenCookie)).WantSignedOut()
	owner.Copy().Post("/logout", apptest.Without(apptest.TokenCookie), apptest.SameOrigin)
	wantCalls(t, site, nil)
	owner.Get("/password").WantUser("alice")
}

func malformed(key string) []string {
	return []string{
		"", ".", "1.p.", key[:len(key)-1], key + "A", key + "=", key + ".x", "2" + key[1:], "01" + key[1:], "1.x." + key[4:], "1.P." + key[4:],
		"1.." + key[4:], key[4:], key[:20] + "*" + key[21:], key[:20] + "\n" + key[20:], strings.Repeat(".", 1<<20), "1.p." + strings.Repeat("A", 1<<20),
		key[:len(key)-1] + string(key[len(key)-1]+1), // the same 256 bits, and other padding
	}
}

func TestMalformedKeyIsNoSession(t *testing.T) {
	wantNoOpenSession(t, func(_ *apptest.Site, owner *apptest.Browser, _ []string) []string { return malformed(keyOf(owner)) })
}

func TestHugeKeyCookiesCostBoundedWork(t *testing.T) {
	site := keySite(t, middleware.Config{})
	b := site.Browser()
	b.Login("alice", false)
	for name, keys := range map[string][]string{
		"a huge key":        {"1.p." + strings.Repeat("A", 1<<20)},
		"a key of dots":     {strings.Repeat(".", 1<<20)},
		"thousands of keys": append(slices.Repeat(madeUpKeys(), 1250), keyOf(b)), // the last one is never tried
	} {
		site.Spy.TakeCalls()
		request := b.Request(http.MethodGet, "/account", showingKeys(b.Token(), keys...), apptest.Navigation)
		if used := allocated(func() { site.Serve(request).WantSignedOut() }); used > 4<<20 {
			t.Errorf("%s: allocated %d bytes", name, used)
		}
		wantCalls(t, site, map[string]int{"Get": 1})
	}
}

// A browser has several cookies of one name after the app has changed their domain or path.
func TestStaleKeyDoesNotHideTheSession(t *testing.T) {
	site := keySite(t, middleware.Config{})
	b := site.Browser()
	b.Login("alice", false)
	stale := keyOf(b)
	b.Login("alice", false)
	for _, keys := range [][]string{{stale, keyOf(b)}, {keyOf(b), stale}, {"junk", keyOf(b)}, {keyOf(b), keyOf(b)}} {
		b.Get("/password", showingKeys(b.Token(), keys...)).Want(who{User: "alice", Fresh: true}).WantNoCookies()
	}
}

// The fuzzer cannot know a key that is made anew in each run, so it overwrites a part of the true one.
func FuzzKeyCookie(f *testing.F) {
	for _, seed := range []string{"", "c", "p", ".", "=", `"`, " ", "AAAA", ";", "; " + apptest.KeyCookie + "=" + madeUpKeys()[0]} {
		for _, at := range []uint8{0, 2, 4, 46, 47} {
			f.Add(at, uint8(1), seed, at%4 == 0)
		}
	}
	f.Fuzz(func(t *testing.T, at, length uint8, text string, ticked bool) {
		site := keySite(t, middleware.Config{})
		b := site.Browser()
		b.Login("alice", ticked)
		key := keyOf(b)
		start, end := min(int(at), len(key)), min(int(at)+int(length), len(key))
		request := b.Request(http.MethodGet, "/", showingKeys(b.Token(), key[:start]+text+key[end:]))
		genuine := slices.ContainsFunc(request.CookiesNamed(apptest.KeyCookie), func(c *http.Cookie) bool { return c.Value == key })

		site.Spy.TakeCalls()
		r := site.Serve(request).WantStatus(http.StatusOK)
		if !genuine && (r.Fresh || r.User != "" && (!ticked || !r.Remembered)) {
			t.Errorf("the cookies %q open the session of the key %q: %+v", request.Header.Get("Cookie"), key, r.Who)
		}
		if reads := site.Spy.TakeCalls()["Get"]; reads > 4 {
			t.Errorf("%d reads", reads)
		}
	})
}
