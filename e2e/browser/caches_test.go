package browser_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	cache "github.com/chenyahui/gin-cache"
	"github.com/chenyahui/gin-cache/persist"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestStrangerWhoReadsACachedPageStaysAStranger(t *testing.T) {
	t.Parallel()
	apptest.InBothModes(t, func(t *testing.T) {
		s, store := newSite(t, apptest.Options{}), persist.NewMemoryStore(time.Hour)
		t.Cleanup(func() { _ = store.Cache.Close() })
		s.Engines[0].GET("/news", cache.CacheByRequestURI(store, time.Hour), func(c *gin.Context) {
			c.String(http.StatusOK, "First read by %s", visitor(c))
		})
		owner := logIn(s.browser(), "#ticked").Restart().Open("/news").WantPage("/news", byCookie)

		stranger := s.browser().Open("/news").WantPage("/news", byCookie) // so it came from the cache
		if cookies := stranger.Cookies(); len(cookies) > 0 {
			t.Errorf("the stranger got the cookie %s", cookies[0].Name)
		}
		stranger.Open("/private").WantPage("/signin")
		s.Advance(apptest.PastGrace)
		owner.Open("/private").WantPage("/private", byCookie)
		s.wantNoAlarm()
	})
}

func TestBrowsersNextUserGetsHisOwnGuardedFile(t *testing.T) {
	t.Parallel()
	apptest.InBothModes(t, func(t *testing.T) {
		// A browser guesses a file's lifetime from its age, and so would keep these for a month.
		dir, lastYear := t.TempDir(), time.Now().AddDate(-1, 0, 0)
		for _, user := range []string{"ann", "bob"} {
			must(t, os.WriteFile(filepath.Join(dir, user), []byte("the picture of "+user), 0o600))
			must(t, os.Chtimes(filepath.Join(dir, user), lastYear, lastYear))
		}
		s := newSite(t, apptest.Options{})
		s.Engines[0].GET("/picture", middleware.RequireAuth(), func(c *gin.Context) { c.File(filepath.Join(dir, middleware.UserID(c))) })
		b := s.browser().Open("/public")
		wantPicture := func(want string) {
			t.Helper()
			if got := chromium.Evaluate[string](b, `fetch("/picture").then(r => r.ok ? r.text() : "none")`); got != want {
				t.Fatalf("got %q, want %q", got, want)
			}
		}

		b.WantFetch("POST", "/login?user=ann&remember=true", "", http.StatusOK)
		wantPicture("the picture of ann")
		wantPicture("the picture of ann")
		if n := len(s.seen("/picture")); n != 1 {
			t.Fatalf("%d requests for the picture, so the browser did not keep it", n)
		}
		b.WantFetch("POST", "/logout", "", http.StatusNoContent).WantFetch("POST", "/login?user=bob&remember=true", "", http.StatusOK)
		wantPicture("the picture of bob")
		b.WantFetch("POST", "/logout", "", http.StatusNoContent)
		wantPicture("none")
	})
}
