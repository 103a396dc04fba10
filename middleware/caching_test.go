package middleware_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func cachingOf(r *apptest.Response) string {
	return fmt.Sprint(r.Header.Values("Cache-Control"), r.Header.Values("Vary"))
}

func TestGuardedFileIsKeptOnlyForTheSameCookies(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		for name, check := range map[string]gin.HandlerFunc{
			"RequireAuth": middleware.RequireAuth(), "RequireFresh": middleware.RequireFresh(), "RequireFreshWithin": middleware.RequireFreshWithin(day),
			"Check":      func(c *gin.Context) { must(t, middleware.Check(c)) },
			"CheckFresh": func(c *gin.Context) { must(t, middleware.CheckFresh(c)) },
		} {
			site := newSite(t)
			site.Engines[0].GET("/picture", check, func(c *gin.Context) { c.File("doc.go") })
			b := site.SignedIn("ann")
			first := b.Get("/picture").WantStatus(http.StatusOK)
			wantEqual(t, name+": a file", cachingOf(first), "[private] [Cookie]")
			again := b.Get("/picture", apptest.Header("If-Modified-Since", first.Header.Get("Last-Modified")))
			wantEqual(t, name+": an unchanged file", cachingOf(again.WantStatus(http.StatusNotModified)), "[private] [Cookie]")
			wantEqual(t, name+": a page", cachingOf(b.Get("/picture", apptest.Navigation)), "[no-store] []")
		}
	})
}

func TestAppHasTheLastWordOnCachingWhatIsGuarded(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("ann")
		for want, header := range map[string][2]string{
			"[max-age=60] []":           {"Cache-Control", "max-age=60"},
			"[private] []":              {"Cache-Control", "private"},
			"[private] [Origin Cookie]": {"Vary", "Origin"},
			"[private] [Cookie]":        {"Vary", "Cookie"},
		} {
			r := b.Get("/account", apptest.During(func(c *gin.Context) { c.Header(header[0], header[1]) }))
			wantEqual(t, "after the app's "+header[0], cachingOf(r), want)
		}
		wantEqual(t, "an unguarded route", cachingOf(b.Get("/")), "[] []")
		b.Restart()
		wantEqual(t, "a restore", cachingOf(b.Get("/account")), "[no-store] []")
	})
}

func TestNoHeaderForACDNLeavesBesideAToken(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		for _, name := range []string{
			"Edge-Control", "Edge-control", "Surrogate-Control", "surrogate-control", "X-Accel-Expires", "X-Reverse-Proxy-TTL",
			"CDN-Cache-Control", "Akamai-Cache-Control", "cdn-cache-control", "cache-control",
		} {
			cacheIt := apptest.During(func(c *gin.Context) { c.Writer.Header()[name] = []string{"max-age=600"} })
			b := site.Returning("ann")
			if r := b.Get("/", cacheIt).WantToken(); strings.Contains(fmt.Sprint(r.Header), "max-age=600") {
				t.Errorf("%s left beside a token", name)
			}
			wantEqual(t, name+" without a token", len(b.Get("/", cacheIt).Header[name]), 1)
		}
	})
}

func TestNoCacheKeepsACookie(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		straggler := b.Copy()
		public := apptest.During(func(c *gin.Context) {
			for _, name := range []string{"Cache-Control", "CDN-Cache-Control", "Surrogate-Control"} {
				c.Header(name, "public, max-age=600")
			}
		})
		h := b.Get("/", public).WantToken().Header
		wantEqual(t, "CDN headers", h.Get("CDN-Cache-Control")+h.Get("Surrogate-Control"), "")
		if site.Mode == apptest.WithSessions { // a session key never leaves without a token
			wantEqual(t, "with only a session cookie", straggler.Get("/bare", public).WantNoToken().Header.Get("Cache-Control"), "no-store")
		}
		wantEqual(t, "with no cookie", b.Get("/", public).WantNoCookies().Header.Get("Cache-Control"), "public, max-age=600")
	})
}

func TestGuardedPageIsNotStoredUnlessTheAppSaysSo(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b := newSite(t).SignedIn("alice")
		caching := func(path string, edits ...apptest.Edit) string {
			return strings.Join(b.Get(path, edits...).WantUser("alice").Header.Values("Cache-Control"), " | ")
		}
		for _, path := range []string{"/account", "/password"} {
			for _, page := range []apptest.Edit{apptest.Navigation, turbo, htmx} {
				wantEqual(t, path, caching(path, page), "no-store")
			}
			wantEqual(t, "a fetch", caching(path), "private")
			wantEqual(t, "the app's choice", caching(path, apptest.Navigation, apptest.During(func(c *gin.Context) {
				c.Writer.Header().Add("Cache-Control", "private, max-age=60")
			})), "private, max-age=60")
		}
		wantEqual(t, "a public page", caching("/", apptest.Navigation), "")
	})
}
