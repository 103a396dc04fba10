package handlers_test

import (
	"net/http"
	"testing"
	"time"

	cache "github.com/chenyahui/gin-cache"
	"github.com/chenyahui/gin-cache/persist"
	"github.com/gin-contrib/gzip"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func newGinCache(t *testing.T, options ...cache.Option) gin.HandlerFunc {
	store := persist.NewMemoryStore(time.Hour)
	t.Cleanup(func() { _ = store.Cache.Close() })
	return cache.CacheByRequestURI(store, time.Hour, options...)
}

// cachedSite has gin-cache, with its defaults, on a public page behind RememberMe and other middleware.
func cachedSite(t *testing.T, page gin.HandlerFunc, between ...gin.HandlerFunc) *apptest.Site {
	site, rendered := apptest.New(t, apptest.Options{After: between}), 0
	site.Engines[0].Any("/news", newGinCache(t), func(*gin.Context) { rendered++ }, page)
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
			"a file":     func(c *gin.Context) { c.File("../go.sum") },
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
		site := apptest.New(t, apptest.Options{})
		site.Engines[0].GET("/news", newGinCache(t, cache.WithDiscardHeaders([]string{"Set-Cookie"})), func(c *gin.Context) { c.Status(http.StatusAccepted) })
		site.Returning("ann").Get("/news").WantToken()
		site.Browser().Get("/news").WantStatus(http.StatusAccepted).WantNoCookies()
	})
}

func TestGinCacheKeepsNoCookieWhenNoWriteReachesRememberMe(t *testing.T) {
	t.Parallel()
	apptest.InBothModes(t, func(t *testing.T) {
		t.Run("a short page, which gzip keeps back", func(t *testing.T) {
			site := cachedSite(t, func(c *gin.Context) { c.String(http.StatusOK, "news") }, gzip.Gzip(gzip.BestSpeed, gzip.WithMinLength(1024)))
			site.Returning("ann").Get("/news", apptest.Header("Accept-Encoding", "gzip")).WantToken()
			site.Browser().Get("/news").WantNoCookies()
		})
		t.Run("HEAD for a file", func(t *testing.T) {
			site := cachedSite(t, func(c *gin.Context) { c.File("../go.mod") })
			site.Serve(site.Returning("ann").Request(http.MethodHead, "/news")).WantToken()
			site.Browser().Get("/news").WantNoCookies()
		})
	})
}

// Below its minimum length, gzip keeps the body back until the handlers are done.
func TestGinCacheBehindABufferKeepsNothingOfOurs(t *testing.T) {
	buffer, acceptsGzip := gzip.Gzip(gzip.BestSpeed, gzip.WithMinLength(1024)), apptest.Header("Accept-Encoding", "gzip")
	template := func(c *gin.Context) { // it sets no status
		c.Header("Content-Type", "text/html")
		_, _ = c.Writer.WriteString("news")
	}
	apptest.InBothModes(t, func(t *testing.T) {
		t.Run("a token", func(t *testing.T) {
			site := cachedSite(t, template, buffer)
			site.Returning("ann").Get("/news", acceptsGzip).WantToken()
			site.Browser().Get("/news").WantStatus(http.StatusOK).WantNoCookies()
		})
		t.Run("an offer of binding", func(t *testing.T) {
			site := apptest.New(t, apptest.Options{Config: middleware.Config{BindPath: apptest.BindPath}})
			site.Engines[0].GET("/news", buffer, newGinCache(t), template)
			ann := site.SignedIn("ann")
			site.Advance(apptest.PastGrace)
			own, strangers := ann.Get("/news", apptest.Navigation, acceptsGzip), site.Browser().Get("/news", apptest.Navigation)
			if own.Offer() == "" || strangers.Offer() != "" {
				t.Errorf("Ann was offered %q, and the stranger %q", own.Offer(), strangers.Offer())
			}
		})
	})
}
