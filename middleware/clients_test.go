package middleware_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// The requests that pages, service workers, htmx and Turbo make.
var (
	throughAWorker = apptest.Header("Accept", "text/html,*/*", "Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "empty")
	scriptFetch    = apptest.Header("Accept", "text/html", "Sec-Fetch-Mode", "cors", "Sec-Fetch-Dest", "empty")
	htmx           = apptest.Header("Accept", "text/html", "HX-Request", "true", "HX-Current-URL", "https://app.test/inbox?page=2#top")
	turbo          = apptest.Header("Accept", "text/html, application/xhtml+xml", "X-Turbo-Request-Id", "1",
		"Sec-Fetch-Dest", "empty", "Referer", "https://app.test/inbox")
)

func withLoginURL(t *testing.T) *apptest.Site {
	return configured(t, middleware.Config{LoginURL: "/login"})
}

// nextIn returns the way back in a redirect to the login page.
func nextIn(t *testing.T, location string) string {
	t.Helper()
	u, err := url.Parse(location)
	must(t, err)
	wantEqual(t, "the redirect's target", u.Host+u.Path, "/login")
	return u.Query().Get("next")
}

func redirectOf(t *testing.T, r *apptest.Response) string {
	t.Helper()
	return nextIn(t, r.WantStatus(http.StatusSeeOther).Header.Get("Location"))
}

func TestPageThroughAServiceWorkerIsAPage(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := withLoginURL(t)
		b := site.SignedIn("alice")
		dead := b.Copy()
		wantEqual(t, "a guarded page's caching", b.Get("/account", throughAWorker).Header.Get("Cache-Control"), "no-store")
		b.Post("/logout", throughAWorker).WantStatus(http.StatusSeeOther)
		dead.Get("/account", scriptFetch).WantSignedOut().WantNoCookies()
		wantEqual(t, "next", redirectOf(t, dead.Get("/account", throughAWorker).WantCleared()), "/account")

		// Lax sends the token with a link from another site, so here it is really gone.
		b = site.SignedIn("alice")
		delete(b.Jar, apptest.TokenCookie)
		b.Get("/", throughAWorker, apptest.Header("Sec-Fetch-Site", "cross-site"), apptest.During(func(c *gin.Context) {
			must(t, apptest.SaveNote(c, "state"))
		}))
		b.Get("/").Want(who{Note: "state"})
	})
}

func TestHtmxIsToldWhereToGo(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := withLoginURL(t)
		next := func(r *apptest.Response) string { return nextIn(t, r.Header.Get("HX-Redirect")) }
		wantEqual(t, "signed out", next(site.Browser().Get("/account", htmx).WantSignedOut()), "/inbox?page=2")
		wantEqual(t, "not fresh", next(site.Returning("alice").Post("/password", htmx).WantStatus(http.StatusForbidden)), "/inbox?page=2")
		wantEqual(t, "a boosted link", next(site.Browser().Get("/account", htmx, apptest.Header("HX-Boosted", "true"))), "/account")
		wantEqual(t, "a logout", next(site.SignedIn("alice").Post("/logout", htmx).WantStatus(http.StatusNoContent)), "")
		wantEqual(t, "without a LoginURL", newSite(t).Browser().Get("/account", htmx).WantSignedOut().Header.Get("HX-Redirect"), "")

		b := site.SignedIn("alice")
		site.Spy.Fail()
		wantEqual(t, "in an outage", b.Get("/account", htmx).WantOutage().Header.Get("HX-Redirect"), "")
	})
}

func TestTurboIsRedirectedLikeAPage(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := withLoginURL(t)
		b := site.Browser()
		wantEqual(t, "a link", redirectOf(t, b.Get("/account", turbo)), "/account")
		wantEqual(t, "a form", redirectOf(t, b.Post("/account", turbo)), "/inbox")
		wantEqual(t, "a frame", redirectOf(t, b.Get("/account", turbo, apptest.Header("Turbo-Frame", "list"))), "/inbox")
		wantEqual(t, "a logout", redirectOf(t, site.SignedIn("alice").Post("/logout", turbo)), "")
		b.Get("/account", turbo, apptest.Header("X-Sec-Purpose", "prefetch")).WantSignedOut()
		b.Get("/account", scriptFetch).WantSignedOut()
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

func TestWayBackKeepsAPrefix(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := withLoginURL(t)
		w := httptest.NewRecorder()
		http.StripPrefix("/shop", site.Engines[0]).ServeHTTP(w, site.Browser().Request(http.MethodGet, "/shop/account?a=1", apptest.Navigation))
		wantEqual(t, "under StripPrefix", redirectOf(t, apptest.NewResponse(t, w)), "/shop/account?a=1")

		for prefix, want := range map[string]string{"/shop": "/shop/account", "/shop/": "/shop/account", "/": "/account", "/a, /b": "/a/b/account"} {
			r := site.Browser().Get("/account", apptest.Navigation, apptest.Header("X-Forwarded-Prefix", prefix))
			wantEqual(t, "behind a proxy that strips "+prefix, redirectOf(t, r), want)
		}
		form := site.Browser().Post("/account", apptest.Navigation,
			apptest.Header("X-Forwarded-Prefix", "/shop", "X-Forwarded-Host", "shop.test", "Referer", "https://shop.test/shop/form"))
		wantEqual(t, "after a form, behind a proxy that changes the host too", redirectOf(t, form), "/shop/form")
	})
}

func FuzzWayBack(f *testing.F) {
	for _, seed := range offSite {
		f.Add(seed)
		f.Add("https://app.test" + seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		b := withLoginURL(t).Browser()
		for _, location := range []string{
			b.Get("/account", apptest.Navigation, apptest.Header("X-Forwarded-Prefix", value)).Header.Get("Location"),
			b.Post("/account", apptest.Navigation, apptest.Header("Referer", value)).Header.Get("Location"),
			b.Get("/account", htmx, apptest.Header("HX-Current-URL", value)).Header.Get("HX-Redirect"),
		} {
			if next := nextIn(t, location); next != "" && returnTo(t, next, false) != next {
				t.Errorf("%q leads back to %q", value, next)
			}
		}
	})
}
