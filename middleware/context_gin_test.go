package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestContextKeys(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b := newSite(t).Browser()
		keys := func(user string, remembered bool) apptest.Edit {
			return apptest.During(func(c *gin.Context) {
				_, exists := c.Get(middleware.UserIDKey)
				wantEqual(t, "UserIDKey being set", exists, user != "")
				wantEqual(t, "UserIDKey", c.GetString(middleware.UserIDKey), user)
				wantEqual(t, "RememberedKey", c.GetBool(middleware.RememberedKey), remembered)
				wantEqual(t, "UserID of a copy", middleware.UserID(c.Copy()), user)
			})
		}
		b.Login("alice", true, keys("", false))
		b.Get("/", keys("alice", false))
		b.Restart()
		for range 4 { // restored, acknowledged, accepted, cached
			b.Get("/", keys("alice", true))
		}
		b.Get("/", apptest.During(func(c *gin.Context) {
			middleware.Logout(c)
			wantEqual(t, "UserIDKey after Logout", c.GetString(middleware.UserIDKey), "")
		})).Want(who{})
	})
}

// For the race detector: confirming a late token must not write what a copy reads.
func TestCopiedContextOutlivesASlowRestore(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site, user := newSite(t), make(chan string, 1)
		site.Returning("alice").Get("/", apptest.During(func(c *gin.Context) {
			copied := c.Copy()
			time.AfterFunc(20*time.Millisecond, func() { user <- middleware.UserID(copied) })
			site.Advance(2 * time.Second)
		})).WantToken()
		wantEqual(t, "UserID of the copy", <-user, "alice")
	})
}

func TestCopiedContextReadsAndDoesNotPanic(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b := newSite(t).SignedIn("alice")
		for range 2 { // from the store, then from the cache
			b.Get("/", apptest.During(func(c *gin.Context) {
				devices, err := middleware.Devices(c.Copy())
				must(t, err)
				wantEqual(t, "devices", len(devices), 1)
				for _, err := range []error{middleware.Login(c.Copy(), "bob", true), middleware.RevokeOthers(c.Copy()), middleware.RevokeUser(c.Copy(), "alice")} {
					wantContains(t, fmt.Sprint(err), "Manager.RevokeUser")
				}
			})).WantUser("alice")
		}
	})
}

func TestCopiedContextKeepsTheIdentityItWasMadeWith(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, change := range map[string]gin.HandlerFunc{
			"RequireFresh": middleware.RequireFresh(),
			"Login":        func(c *gin.Context) { must(t, middleware.Login(c, "bob", true)) },
			"Logout":       middleware.Logout,
		} {
			b := newSite(t).SignedIn("alice")
			b.Get("/")
			b.Get("/", apptest.During(func(c *gin.Context) {
				copied := c.Copy()
				read := func() {
					if middleware.UserID(copied) != "alice" || !middleware.IsFresh(copied) || middleware.IsRemembered(copied) {
						t.Errorf("%s changed the copy, whose user is now %q", name, middleware.UserID(copied))
					}
				}
				var wg sync.WaitGroup
				wg.Go(read)
				change(c)
				wg.Wait()
				read()
			}))
		}
	})
}

func TestHandlersOnACopiedContextReportMisuse(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, handler := range []gin.HandlerFunc{middleware.Logout, middleware.LogoutDevice, middleware.RequireFresh()} {
			site := newSite(t)
			site.SignedIn("alice").Get("/", apptest.During(func(c *gin.Context) {
				copied := c.Copy()
				handler(copied)
				wantEqual(t, "ErrMisuse", errors.Is(copied.Errors.Last(), middleware.ErrMisuse), true)
			})).WantUser("alice").WantNoCookies()
			wantContains(t, site.Log(), "c.Copy()")
			site.WantLogins("alice", 1)
		}
	})
}

// A copy shares the original's *http.Request, so a write to that would race with the copy's goroutine.
func TestRequestOfAnEarlierCopyIsNotWrittenTo(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		var copied *gin.Context
		var contextOfCopy context.Context
		site := apptest.New(t, apptest.Options{Before: gin.HandlersChain{func(c *gin.Context) {
			copied, contextOfCopy = c.Copy(), c.Request.Context()
		}}})
		wantUntouched := func(r *apptest.Response) {
			t.Helper()
			r.WantStatus(http.StatusOK)
			wantEqual(t, "the copy's request being as it was", copied.Request.Context() == contextOfCopy, true)
		}
		b := site.SignedIn("alice")
		b.Get("/bare")
		wantUntouched(b.Get("/bare", apptest.During(middleware.RequireAuth())))
		if site.Mode == apptest.WithSessionKey { // gorilla/sessions writes to the request of a session that it loads
			wantUntouched(b.Post("/confirm"))
			b.Restart()
			wantUntouched(b.Get("/account"))
		}
	})
}

// Some timeout middlewares return while the handlers still run, and Gin then gives their
// context to another request. That starts it afresh as HandleContext does, but with
// another request and another response.
func TestReusedContextInheritsNoLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		var otherResponse gin.ResponseWriter
		site := apptest.New(t, apptest.Options{Before: gin.HandlersChain{func(c *gin.Context) {
			if otherResponse != nil {
				c.Writer = otherResponse
			}
		}}})
		site.SignedIn("alice").Get("/bare", apptest.During(func(c *gin.Context) {
			other, _ := gin.CreateTestContext(httptest.NewRecorder())
			c.Request, otherResponse = site.Browser().Request(http.MethodGet, "/password"), other.Writer
			site.Engines[0].HandleContext(c)
		}))
		wantEqual(t, "the status for a request without cookies", otherResponse.Status(), http.StatusUnauthorized)
	})
}
