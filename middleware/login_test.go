package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestReauthenticateKeepsTheTick(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, ticked := range []bool{false, true} {
			site := newSite(t)
			b := site.Browser()
			b.Post("/confirm").WantSignedOut()
			b.Login("alice", ticked)
			site.Advance(time.Hour)
			old := b.Copy()
			b.Get("/").Want(who{User: "alice"})
			b.Post("/confirm").Want(who{User: "alice", Fresh: true}).WantToken()
			wantEqual(t, "Persistent", site.WantLogins("alice", 1)[0].Persistent, ticked)
			old.Get("/account").WantSignedOut()
		}
	})
}

func TestLoginDeletesTheRowOfTheTokenOrTheMarker(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		cookies := []string{apptest.ModeOf(t).SessionCookie()}
		if apptest.ModeOf(t) == apptest.WithSessions { // a session key names no login
			cookies = append(cookies, apptest.TokenCookie)
		}
		for _, missing := range cookies {
			site := newSite(t)
			site.SignedIn("alice").Login("bob", true, apptest.Without(missing)).Want(who{User: "bob", Fresh: true}).WantToken()
			site.WantLogins("alice", 0)
		}
		site := newSite(t)
		site.Browser().Login("bob", true, apptest.During(func(c *gin.Context) {
			must(t, middleware.Login(c, "alice", true))
		})).WantUser("bob").WantToken()
		site.WantLogins("alice", 0)
	})
}

func TestFailedLoginLeavesNoHalfLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, breakIt := range map[string]func(*apptest.Site, *fragileSessions){
			"create fails": func(s *apptest.Site, _ *fragileSessions) { s.Spy.Fail("Create") },
			"create's reply lost, and the next read fails": func(s *apptest.Site, _ *fragileSessions) {
				s.Spy.On("Create", func(_ context.Context, apply func() error) error {
					_ = apply()
					s.Spy.Fail("Get")
					return apptest.ErrDown
				})
			},
			"session is not saved": func(_ *apptest.Site, f *fragileSessions) { f.broken = true },
			"old row is not deleted": func(s *apptest.Site, _ *fragileSessions) {
				s.Spy.On("Delete", func(_ context.Context, _ func() error) error {
					s.Spy.Intercept(nil)
					return apptest.ErrDown
				})
			},
		} {
			if name == "session is not saved" && apptest.ModeOf(t) == apptest.WithSessionKey {
				continue
			}
			t.Run(name, func(t *testing.T) {
				site, sessionStore := newFragileSite(t)
				b := site.SignedIn("alice")
				b.Post("/note?text=hers")
				breakIt(site, sessionStore)
				still := who{User: "alice", Fresh: true, Note: "hers"}
				b.Get("/", apptest.During(func(c *gin.Context) {
					wantEqual(t, "ErrUnavailable", errors.Is(middleware.Login(c, "bob", true), middleware.ErrUnavailable), true)
				})).Want(still).WantNoCookies()
				site.WantLogins("bob", 0)
				site.WantEvents(middleware.EventLogin, 1)
				site.Spy.Intercept(nil)
				b.Get("/password").Want(still)
			})
		}
	})
}

func TestFailedLoginStillSendsTheRotatedToken(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		site.Spy.Fail("Create")
		b.Post("/confirm").WantStatus(http.StatusServiceUnavailable).WantToken()
		b.Get("/account").Want(who{User: "alice", Remembered: true})
		b.WantRemembered("alice")
	})
}

func TestLoginChecksItsInput(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Browser()
		for _, user := range []string{"", strings.Repeat("u", 256)} {
			wantContains(t, b.Login(user, true).WantNoCookies().Body, "want 1 to 255")
		}
		b.Get("/bare", apptest.During(func(c *gin.Context) {
			c.String(http.StatusOK, "early")
			wantContains(t, fmt.Sprint(middleware.Login(c, "alice", true)), "before writing the response")
		}))
		wantCalls(t, site, nil)
		site.Returning(strings.Repeat("u", 255)).Get("/").WantUser(strings.Repeat("u", 255))
	})
}

func TestTimedOutLoginThatCannotBeReadBackIsCleanedUp(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			site := newSite(t)
			site.Spy.Intercept(func(ctx context.Context, method string, apply func() error) error {
				if err := apply(); method != "Create" && method != "Get" {
					return err
				}
				<-ctx.Done()
				return ctx.Err()
			})
			site.Browser().Login("alice", true).WantOutage()
			site.WantLogins("alice", 0)
		})
	})
}
