package e2e_test

import (
	"net/http"
	"testing"
	"time"

	cache "github.com/chenyahui/gin-cache"
	"github.com/chenyahui/gin-cache/persist"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

// cachedSite has gin-cache, with its defaults, on a public page behind RememberMe.
func cachedSite(t *testing.T, page gin.HandlerFunc, options ...cache.Option) *apptest.Site {
	store := persist.NewMemoryStore(time.Hour)
	t.Cleanup(func() { _ = store.Cache.Close() })
	site, rendered := apptest.New(t, apptest.Options{}), 0
	site.Engines[0].GET("/news", cache.CacheByRequestURI(store, time.Hour, options...), func(*gin.Context) { rendered++ }, page)
	t.Cleanup(func() {
		if rendered != 1 {
			t.Errorf("the page was rendered %d times, so it did not come from the cache", rendered)
		}
	})
	return site
}

func TestGinCacheGivesNobodyAnotherUsersLogin(t *testing.T) {
	t.Parallel()
	apptest.InBothModes(t, func(t *testing.T) {
		for name, page := range map[string]gin.HandlerFunc{
			"text":       func(c *gin.Context) { c.String(http.StatusOK, "news") },
			"a file":     func(c *gin.Context) { c.File("go.sum") },
			"no content": func(c *gin.Context) { c.JSON(http.StatusNoContent, nil) },
		} {
			t.Run(name, func(t *testing.T) {
				site := cachedSite(t, page)
				ann, bob, carol, stranger := site.Returning("ann"), site.SignedIn("bob"), site.Returning("carol"), site.Browser()
				ann.Get("/news").WantToken()

				stranger.Get("/news").WantNoCookies()
				stranger.Get("/account").WantSignedOut()
				bob.Get("/news").WantNoCookies()
				carol.Get("/news").WantToken()
				for user, b := range map[string]*apptest.Browser{"ann": ann, "bob": bob, "carol": carol} {
					b.WantRemembered(user)
				}
			})
		}
	})
}

// A handler that only sets a status never begins the response, so the cache must drop the cookies itself.
func TestGinCacheThatDiscardsSetCookieIsSafeWithoutABody(t *testing.T) {
	t.Parallel()
	apptest.InBothModes(t, func(t *testing.T) {
		site := cachedSite(t, func(c *gin.Context) { c.Status(http.StatusOK) }, cache.WithDiscardHeaders([]string{"Set-Cookie"}))
		site.Returning("ann").Get("/news").WantToken()
		site.Browser().Get("/news").WantNoCookies()
	})
}
