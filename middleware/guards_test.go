package middleware_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestGuardsSendNavigationsToTheLoginURL(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{LoginURL: "/login?lang=en"})
		location := func(r *apptest.Response) string { return r.WantStatus(http.StatusSeeOther).Header.Get("Location") }
		anonymous, remembered := site.Browser(), site.Returning("alice")

		wantEqual(t, "signed out", location(anonymous.Get("/account?a=1&b=2", apptest.Navigation)), "/login?lang=en&next=%2Faccount%3Fa%3D1%26b%3D2")
		wantEqual(t, "not fresh", location(remembered.Get("/password", apptest.Header("Accept", "text/html"))), "/login?lang=en&next=%2Fpassword")
		for referer, next := range map[string]string{"https://app.test/form": "&next=%2Fform", "https://other.test/form": ""} {
			wantEqual(t, "after a form", location(remembered.Post("/password", apptest.Navigation, apptest.Header("Referer", referer))), "/login?lang=en"+next)
		}
		anonymous.Get("/password").WantSignedOut()
		remembered.Get("/password").WantStatus(http.StatusForbidden)
	})
}

func TestOnDeniedGetsASentinelAndCannotLetARequestThrough(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		var got error
		site := configured(t, middleware.Config{LoginURL: "/login", OnDenied: func(c *gin.Context, err error) {
			got = err
			c.Next()
		}})
		refused := func(b *apptest.Browser, status int, want error) {
			t.Helper()
			wantEqual(t, "body", b.Get("/password", apptest.Navigation).WantStatus(status).Body, "")
			wantEqual(t, "error", got, want)
		}
		b := site.Returning("alice")
		refused(site.Browser(), http.StatusUnauthorized, middleware.ErrSignedOut)
		refused(b, http.StatusForbidden, middleware.ErrNotFresh)
		site.Spy.Fail()
		refused(b, http.StatusServiceUnavailable, middleware.ErrUnavailable)
	})
}

func TestConfirmURLWorksWithoutALoginURL(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{ConfirmURL: "/confirm"})
		wantEqual(t, "htmx", site.Returning("alice").Get("/password", htmx).Header.Get("HX-Redirect"), "/confirm?next=%2Finbox%3Fpage%3D2")
		site.Browser().Get("/password", apptest.Navigation).WantSignedOut()
	})
}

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
