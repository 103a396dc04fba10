package upgrade_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// Managers in one process void each other's caches, so only a second process can show a stale one.
func TestBrowserReadsItsDataBackOnAnotherProcess(t *testing.T) {
	t.Parallel()
	onEveryDriver(t, buildThisVersion(t), func(t *testing.T, other process, store storage.Store) {
		apptest.InBothModes(t, func(t *testing.T) {
			for name, s := range map[string]settings{"unbound": {}, "bound": binding} {
				t.Run(name, func(t *testing.T) { readBack(t, other, store, s) })
			}
		})
	})
}

func readBack(t *testing.T, other process, store storage.Store, s settings) {
	s.Recheck, s.NoSessionLibrary = 10*time.Second, apptest.ModeOf(t) == apptest.WithSessionKey
	site := apptest.New(t, apptest.Options{Stores: []storage.Store{store}, Config: s.config()})
	here, there := site.Engines, []*gin.Engine{other.deploy(t, site, s)}
	wantThere := func(b *apptest.Browser, want string) {
		t.Helper()
		site.Engines = there
		if got := b.Get("/data", apptest.SameOrigin).WantStatus(http.StatusOK).Body; got != want {
			t.Fatalf("the other process reads %q, want %q", got, want)
		}
		site.Engines = here
	}

	b := site.Browser()
	if offer := b.LoginWithData("alice", middleware.LoginOptions{Remember: true, Data: "a"}, apptest.SameOrigin); s.BindPath != "" {
		b.Bind(offer)
	}
	last := "a"
	for _, data := range []string{"b", "a", "", "b", "b"} { // a value that comes back must not find its old entry
		wantThere(b, last)
		before := b.Copy()
		b.SetData(data, apptest.SameOrigin)
		wantThere(b, data)
		wantThere(before, last) // so the cache was there to be fooled
		last = data
	}

	// A handler that is slow enough to have its cookies confirmed, and the last moment of the old entry.
	site.Advance(time.Minute + 2*s.Recheck)
	wantThere(b, last)
	before := b.Copy()
	b.Post("/account", apptest.SameOrigin, apptest.Doing(func(c *gin.Context) error {
		defer site.Advance(3 * time.Second)
		return middleware.SetLoginData(c, "slow")
	})).WantUser("alice")
	site.Advance(s.Recheck - 3*time.Second - time.Millisecond)
	wantThere(b, "slow")
	wantThere(before, last)
}
