package middleware_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-contrib/sessions/memstore"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestValuesSurviveForTheirOwner(t *testing.T) {
	site := newSite(t)
	b := site.Browser()
	b.Post("/note?text=cart")
	b.Login("alice", true).Want(who{User: "alice", Fresh: true, Note: "cart"})
	site.Advance(day)
	b.Get("/").Want(who{User: "alice", Remembered: true, Note: "cart"}).WantToken()
	b.Post("/confirm").Want(who{User: "alice", Fresh: true, Note: "cart"})
	b.Login("alice", false).Want(who{User: "alice", Fresh: true, Note: "cart"})
	b.Get("/").Want(who{User: "alice", Fresh: true, Note: "cart"})
}

func TestValuesReachNobodyElse(t *testing.T) {
	site := newSite(t)
	alice := func() *apptest.Browser {
		b := site.SignedIn("alice")
		b.Post("/note?text=private")
		b.Get("/")
		return b
	}
	alice().Get("/", apptest.Without(apptest.TokenCookie)).Want(who{}).WantNoCookies()
	alice().Login("bob", true).Want(who{User: "bob", Fresh: true})
	alice().Login("bob", true, apptest.Without(apptest.TokenCookie)).Want(who{User: "bob", Fresh: true})

	revoked := alice()
	revoked.Copy().Post("/logout")
	revoked.Get("/").Want(who{})

	bob := site.SignedIn("bob")
	bob.Jar[apptest.SessionCookie] = alice().Jar[apptest.SessionCookie]
	bob.Fetch("/", apptest.WebSocket).Want(who{User: "bob", Remembered: true})
	for range 2 {
		bob.Get("/").Want(who{User: "bob", Remembered: true})
	}
}

func TestValuesSavedAfterClearStayTheirOwners(t *testing.T) {
	for ticked, next := range map[bool]who{true: {User: "alice", Remembered: true, Note: "private"}, false: {}} {
		b := newSite(t).Browser()
		b.Login("alice", ticked)
		b.Post("/note?text=private", apptest.During(func(c *gin.Context) { sessions.Default(c).Clear() }))
		b.Get("/", apptest.Without(apptest.TokenCookie)).Want(who{})
		b.Get("/").Want(next)
	}
}

func TestUnreadableMarkerHidesTheValues(t *testing.T) {
	b := newSite(t).Browser()
	b.Post("/note?text=private", apptest.During(func(c *gin.Context) { sessions.Default(c).Set("rememberme", 7) }))
	b.Get("/").Want(who{})
}

func TestOutageDetachesTheSession(t *testing.T) {
	site := newSite(t)
	b := site.SignedIn("alice")
	b.Post("/note?text=mine")
	site.Advance(time.Second)
	site.Spy.Fail()
	b.Get("/").Want(who{})
	b.Post("/note?text=other").WantNoCookies()
	site.Spy.Intercept(nil)
	b.Get("/").Want(who{User: "alice", Fresh: true, Note: "mine"})
}

func TestLoginAttachesADetachedSession(t *testing.T) {
	for user, note := range map[string]string{"alice": "mine", "bob": ""} {
		b := newSite(t).SignedIn("alice")
		b.Post("/note?text=mine")
		b.Post("/bare", apptest.CrossSite, apptest.Without(apptest.TokenCookie), apptest.During(func(c *gin.Context) {
			held := sessions.Default(c)
			held.Set("before", "a")
			must(t, middleware.Login(c, user, true))
			held.Set("after", "b")
			must(t, held.Save())
		})).WantToken()
		b.Get("/", apptest.During(func(c *gin.Context) {
			wantEqual(t, "values", fmt.Sprint(sessions.Default(c).Get("before"), sessions.Default(c).Get("after")), "ab")
		})).Want(who{User: user, Fresh: true, Note: note})
	}
}

// Lax sends the token with a link, so without one it is really gone, and the
// login page must be able to keep its state.
func TestLinkFromAnotherSiteGetsAWorkingSession(t *testing.T) {
	b := newSite(t).SignedIn("alice")
	delete(b.Jar, apptest.TokenCookie)
	b.Get("/", apptest.Navigation, apptest.Header("Sec-Fetch-Site", "cross-site"), apptest.During(func(c *gin.Context) {
		sessions.Default(c).Set("note", "state")
		must(t, sessions.Default(c).Save())
	}))
	b.Get("/").Want(who{Note: "state"})
}

// uncachedUnticked returns a browser that is signed in only as long as its session is live,
// on a site that looks at the session in every request.
func uncachedUnticked(t *testing.T, o apptest.Options) *apptest.Browser {
	o.Config.Recheck = -1
	b := apptest.New(t, o).Browser()
	b.Login("alice", false)
	b.Get("/account").Want(who{User: "alice", Fresh: true})
	return b
}

func TestEarlierMiddlewareThatClearsTheSessionEndsIt(t *testing.T) {
	b := uncachedUnticked(t, apptest.Options{Before: gin.HandlersChain{func(c *gin.Context) {
		if c.Query("clear") != "" {
			sessions.Default(c).Clear()
		}
	}}})
	b.Get("/account?clear=yes").WantSignedOut()
	b.Get("/account").WantUser("alice")
}

func TestSessionEndsWithItsStoresMaxAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := cookie.NewStore([]byte(apptest.SessionKey))
		store.(interface{ MaxAge(int) }).MaxAge(3600)
		b := uncachedUnticked(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, store)})
		time.Sleep(time.Hour)
		b.Get("/account").WantUser("alice")
		time.Sleep(time.Second)
		b.Get("/account").WantSignedOut()
	})
}

func TestAlteredSessionCookieIsNoSession(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b, name := uncachedUnticked(t, apptest.Options{}), apptest.ModeOf(t).SessionCookie()
		b.Jar[name] = apptest.Cookie{Value: strings.ToLower(b.Jar[name].Value)}
		b.Get("/account").WantSignedOut()
	})
}

func TestPlantedSessionIDShowsNothing(t *testing.T) {
	store := memstore.NewStore([]byte(apptest.SessionKey))
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, store)})
	attacker := site.Browser()
	attacker.Post("/note?text=planted")
	victim := attacker.Copy()
	victim.Login("alice", true)
	victim.Post("/note?text=private")
	attacker.Get("/").Want(who{})
	wantEqual(t, "sharing a session", attacker.Jar[apptest.SessionCookie] == victim.Jar[apptest.SessionCookie], false)
}

func TestStaleTwinDoesNotHideTheSession(t *testing.T) {
	site := newSite(t)
	visitor, bob := site.Browser(), site.SignedIn("bob")
	visitor.Post("/note?text=stale")
	bob.Post("/note?text=his")
	for name, stale := range map[string]string{
		"a visitor's":    visitor.Jar[apptest.SessionCookie].Value,
		"another user's": bob.Jar[apptest.SessionCookie].Value,
		"unreadable":     "junk",
	} {
		for _, format := range []string{"app=%[1]s; %[2]s", "%[2]s; app=%[1]s"} {
			t.Run(name+"/"+format, func(*testing.T) {
				b := site.Browser()
				twin := func(r *http.Request) { r.Header.Set("Cookie", fmt.Sprintf(format, stale, r.Header.Get("Cookie"))) }
				b.Login("alice", false, twin)
				b.Post("/note?text=mine", twin)
				for range 3 {
					b.Get("/account", twin).Want(who{User: "alice", Fresh: true, Note: "mine"}).WantNoCookies()
				}
			})
		}
	}
}

func TestStaleTwinDoesNotHideAVisitorsSession(t *testing.T) {
	site := newSite(t)
	old := site.SignedIn("alice")
	for range 2 {
		stale, b := old.Jar[apptest.SessionCookie].Value, site.Browser()
		twin := func(r *http.Request) { r.Header.Set("Cookie", "app="+stale+"; "+r.Header.Get("Cookie")) }
		b.Post("/note?text=csrf", twin)
		b.Get("/", twin).Want(who{Note: "csrf"})
		old = site.Browser()
		old.Post("/note?text=stale")
	}
}

func TestSessionKeepsItsExtraMethods(t *testing.T) {
	newSite(t).Browser().Get("/", apptest.During(func(c *gin.Context) {
		_, ok := sessions.Default(c).(fullSession)
		wantEqual(t, "having Written and Session", ok, true)
	}))
}

// errorPage recovers from a panic and shows the session's note, as an app's
// error page with the site's usual layout would.
func errorPage() gin.HandlerFunc {
	return gin.CustomRecoveryWithWriter(io.Discard, func(c *gin.Context, _ any) {
		c.AbortWithStatusJSON(http.StatusOK, who{User: middleware.UserID(c), Note: apptest.Note(c)})
	})
}

func TestPanicInOnRestoreShowsNoValues(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := apptest.New(t, apptest.Options{
			Before: gin.HandlersChain{errorPage()},
			Config: middleware.Config{OnRestore: func(c *gin.Context, _ string) error {
				must(t, apptest.SaveNote(c, "refilled"))
				panic("a bug in the app")
			}},
		})
		alice, bob := site.SignedIn("alice"), site.SignedIn("bob")
		alice.Post("/note?text=private")
		bob.Jar[site.Mode.SessionCookie()] = alice.Jar[site.Mode.SessionCookie()]
		bob.Get("/").Want(who{}).WantNoCookies()

		site.Advance(day)
		alice.Get("/").Want(who{}).WantNoCookies()
	})
}

func TestPanicInTheStoreShowsNoValues(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := apptest.New(t, apptest.Options{Before: gin.HandlersChain{errorPage()}})
		b := site.SignedIn("alice")
		b.Post("/note?text=private")
		site.Advance(time.Second) // past the cache
		site.Spy.Intercept(func(context.Context, string, func() error) error { panic("a bug in a driver") })
		b.Get("/").Want(who{}).WantNoCookies()
	})
}
