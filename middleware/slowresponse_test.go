package middleware_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A slow handler's cookies must not overwrite later ones.

func TestSlowResponseDoesNotOverwriteAReissue(t *testing.T) {
	onEveryDriver(t, func(_ *testing.T, site *apptest.Site) {
		b := site.Returning("alice")
		b.Get("/account", slow(site, pastGrace, func() { b.Get("/account").WantToken() })).WantUser("alice").WantNoToken()
		b.WantRemembered("alice")
	})
}

func TestSlowResponseGetsAFullGrace(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		late := b.Fetch("/account", slow(site, 55*time.Second, func() {})).WantToken()
		site.Advance(10 * time.Second)
		b.Get("/account").WantUser("alice").WantNoToken()
		b.Land(late)
		b.WantRemembered("alice")
	})
}

func TestSlowResponseExtendsTheExpiryButRevivesNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{IdleTimeout: time.Hour})
		b := site.Returning("alice")
		b.Get("/account", slow(site, 40*time.Minute, func() {})).WantToken()
		site.Advance(40 * time.Minute)
		b.Get("/account", slow(site, time.Hour, func() {})).WantUser("alice")
		b.Get("/account").WantSignedOut()
	})
}

func TestSlowResponseSendsNoTokenThatItCannotConfirm(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		b.Get("/account", slow(site, 2*time.Second, func() { site.Spy.Fail() })).WantUser("alice").WantNoToken()
		site.Spy.Intercept(nil)
		b.WantRemembered("alice")
	})
}

func TestSlowResponseOutlivesATimeoutMiddleware(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := apptest.New(t, apptest.Options{After: gin.HandlersChain{func(c *gin.Context) {
			ctx, cancel := context.WithCancel(c.Request.Context())
			defer cancel()
			c.Request = c.Request.WithContext(ctx)
			c.Next()
		}}})
		site.Returning("alice").Get("/bare", slow(site, 30*time.Second, func() {})).WantToken()
	})
}

func TestSlowStoreIsNoSlowHandler(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		for took, updates := range map[time.Duration]int{2 * time.Second: 1, 31 * time.Second: 2} {
			b := site.Returning("alice")
			site.Spy.TakeCalls()
			site.Spy.After("Update", func() { site.Advance(took) })
			b.Get("/account").WantToken()
			wantCalls(t, site, map[string]int{"Get": 1, "Update": updates})
		}
	})
}

func TestSlowResponseDoesNotOverwriteANewLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, rotates := range []bool{true, false} {
			site := newSite(t)
			b := site.Returning("alice")
			if !rotates {
				b.Fetch("/") // then the slow request only starts a session
			}
			b.Get("/", slow(site, 2*time.Second, func() { b.Login("bob", false) })).WantNoCookies()
			b.Get("/account").Want(who{User: "bob", Fresh: true})
		}
	})
}

func TestSlowSaveDoesNotOverwriteANewLogin(t *testing.T) {
	for _, cached := range []bool{false, true} {
		site := newSite(t)
		b := site.Browser()
		if b.Login("alice", false); cached {
			b.Get("/")
		}
		b.Post("/note?text=uploaded", slow(site, 2*time.Second, func() { b.Post("/confirm") })).WantUser("alice").WantNoCookies()
		b.Get("/account").Want(who{User: "alice", Fresh: true})
	}
}

func TestSlowSaveIsKeptWhileTheLoginMayLive(t *testing.T) {
	for _, c := range []struct {
		took          time.Duration
		gets, outages int
	}{{time.Second, 1, 0}, {2 * time.Second, 2, 0}, {2 * time.Second, 2, 1}} {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Spy.TakeCalls()
		r := b.Post("/note?text=uploaded", slow(site, c.took, func() {
			if c.outages > 0 {
				site.Spy.Fail()
			}
		})).WantUser("alice")
		wantCalls(t, site, map[string]int{"Get": c.gets})
		site.WantEvents(middleware.EventStoreError, c.outages)
		wantEqual(t, "Cache-Control", r.Header.Get("Cache-Control"), "")
		site.Spy.Intercept(nil)
		b.Get("/account").Want(who{User: "alice", Fresh: true, Note: "uploaded"})
	}
}

func TestSlowPageDoesNotClearANewLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		b.Copy().Post("/logout")
		b.Get("/", apptest.Navigation, slow(site, 2*time.Second, func() { b.Login("alice", true) })).Want(who{}).WantNoCookies()
		b.WantRemembered("alice")
	})
}

func TestLateSecondLookKeepsANewLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Browser()
		b.Login("alice", false)
		b.Get("/")
		b.Post("/", apptest.Navigation, apptest.During(func(c *gin.Context) {
			must(t, apptest.SaveNote(c, "uploaded"))
			site.Advance(10 * time.Second)
			b.Post("/confirm")
			middleware.RequireFresh()(c)
		})).WantNoCookies()
		b.Get("/account").Want(who{User: "alice", Fresh: true})
	})
}

func TestSlowForwardIsNotJudgedAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, cached := range []bool{false, true} {
			site := newSite(t)
			b, engine := site.SignedIn("alice"), site.Engines[0]
			engine.GET("/old", func(c *gin.Context) {
				site.Advance(2 * time.Second)
				b.Post("/confirm")
				c.Request.Method, c.Request.URL.Path = http.MethodPost, "/note"
				engine.HandleContext(c)
				c.Abort()
			})
			if cached {
				b.Get("/")
			}
			b.Get("/old?text=late", apptest.Navigation).WantUser("alice").WantNoCookies()
			b.Get("/account").Want(who{User: "alice", Fresh: true})
		}
	})
}

func TestSlowHandlersOwnCookieCostsNoStoreCall(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Spy.TakeCalls()
		b.Get("/", apptest.During(func(c *gin.Context) {
			c.SetCookie("theme", "dark", 0, "/", "", true, true)
			site.Advance(2 * time.Second)
		}))
		wantCalls(t, site, map[string]int{"Get": 1})
	})
}

func TestSlowLogoutStillClearsTheCookie(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, dead := range []bool{false, true} {
			site := newSite(t)
			b := site.Returning("alice")
			if dead {
				b.Copy().Post("/logout")
			}
			b.Get("/", apptest.Navigation, apptest.During(func(c *gin.Context) {
				middleware.Logout(c)
				site.Advance(5 * time.Second)
			})).WantCleared()
		}
	})
}

func TestSlowLoginStillArrives(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, outage := range []bool{false, true} {
			site := newSite(t)
			b := site.Browser()
			b.Get("/", apptest.During(func(c *gin.Context) {
				must(t, middleware.Login(c, "alice", true))
				if site.Advance(5 * time.Second); outage {
					site.Spy.Fail()
				}
			})).WantToken()
			site.Spy.Intercept(nil)
			wantEqual(t, "never rotated", site.WantLogins("alice", 1)[0].RotatedAt.IsZero(), true)
			b.WantRemembered("alice")
		}
	})
}
