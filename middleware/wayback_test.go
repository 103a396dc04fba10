package middleware_test

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// eachRefusal runs a test for both pages that a guard sends people to. Every call of
// refuse is a request for /password from a new browser that must go to that page.
func eachRefusal(t *testing.T, test func(t *testing.T, refuse func(method, query string, edits ...apptest.Edit) (next string))) {
	for _, page := range []string{"/login", "/again"} {
		t.Run(page[1:], func(t *testing.T) {
			inBothModes(t, func(t *testing.T) {
				site := configured(t, middleware.Config{LoginURL: "/login", ConfirmURL: "/again"})
				test(t, func(method, query string, edits ...apptest.Edit) string {
					t.Helper()
					b := site.Browser()
					if page == "/again" {
						b = site.Returning("alice")
					}
					r := site.Serve(b.Request(method, "/password"+query, edits...))
					wantHeadersToFitNginx(t, r)
					target, err := url.Parse(cmp.Or(r.Header.Get("Location"), r.Header.Get("HX-Redirect")))
					must(t, err)
					wantEqual(t, "the page", target.Path, page)
					return target.Query().Get("next")
				})
			})
		})
	}
}

// wantHeadersToFitNginx leaves some of nginx's 4 KB for the status line and the server's headers.
func wantHeadersToFitNginx(t *testing.T, r *apptest.Response) {
	t.Helper()
	var headers strings.Builder
	must(t, r.Header.Write(&headers))
	if headers.Len() > 4096-256 {
		t.Errorf("the headers have %d bytes", headers.Len())
	}
}

func TestWayBackIsOnlyEverAPageThatCanBeFetched(t *testing.T) {
	eachRefusal(t, func(t *testing.T, refuse func(string, string, ...apptest.Edit) string) {
		for client, headers := range map[string]apptest.Edit{
			"a form":         apptest.Navigation,
			"htmx":           apptest.Header("HX-Request", "true"),
			"a boosted form": apptest.Header("HX-Request", "true", "HX-Boosted", "true"),
			"Turbo":          apptest.Header("Accept", "text/vnd.turbo-stream.html, text/html"),
		} {
			for referer, want := range map[string]string{
				"https://app.test/devices?page=2": "/devices?page=2",
				"https://other.test/devices":      "",
				"no address":                      "",
				"":                                "",
			} {
				for _, method := range []string{http.MethodPost, http.MethodDelete} {
					wantEqual(t, "next after "+client+" from "+referer, refuse(method, "?id=7", headers, apptest.Header("Referer", referer)), want)
				}
			}
		}
	})
}

func TestWayBackIsNeverAFragment(t *testing.T) {
	eachRefusal(t, func(t *testing.T, refuse func(string, string, ...apptest.Edit) string) {
		wantEqual(t, "next for htmx", refuse(http.MethodGet, "", apptest.Header("HX-Request", "true")), "")
		wantEqual(t, "next for a Turbo frame", refuse(http.MethodGet, "", apptest.Header("X-Turbo-Request-Id", "1", "Turbo-Frame", "list")), "")
	})
}

func TestWayBackFromAFormSurvivesAProxyThatChangesTheHost(t *testing.T) {
	eachRefusal(t, func(t *testing.T, refuse func(string, string, ...apptest.Edit) string) {
		next := refuse(http.MethodPost, "?id=7", apptest.Navigation, apptest.SameOrigin, apptest.Header("Referer", "https://public.test/devices"))
		wantEqual(t, "next", next, "/devices")
	})
}

func TestLongLinkKeepsLessOfTheWayBack(t *testing.T) {
	eachRefusal(t, func(t *testing.T, refuse func(string, string, ...apptest.Edit) string) {
		short, long := "?"+strings.Repeat("a=1&", 200), "?"+strings.Repeat("a=1&", 700)
		for _, client := range []apptest.Edit{apptest.Navigation, turbo, apptest.Header("HX-Request", "true", "HX-Boosted", "true")} {
			wantEqual(t, "next for 800 bytes", refuse(http.MethodGet, short, client), "/password"+short)
			wantEqual(t, "next for 2,800 bytes", refuse(http.MethodGet, long, client), "/password")
		}
	})
}

// hugeValues grow differently when they are escaped.
func hugeValues() (values []string) {
	for _, unit := range []string{"a", "/a", "é", "%20", "&"} {
		for _, size := range []int{600, 1300, 2000, 3900, 60_000} {
			values = append(values, "/"+strings.Repeat(unit, size/len(unit)))
		}
	}
	return values
}

func TestNoRequestHeaderSwellsARedirect(t *testing.T) {
	eachRefusal(t, func(_ *testing.T, refuse func(string, string, ...apptest.Edit) string) {
		for _, huge := range hugeValues() {
			refuse(http.MethodGet, "", apptest.Navigation, apptest.Header("X-Forwarded-Prefix", huge))
			refuse(http.MethodPost, "", apptest.Navigation, apptest.Header("Referer", "https://app.test"+huge))
			refuse(http.MethodPost, "", turbo, apptest.Header("Referer", "https://app.test/form?"+huge))
			refuse(http.MethodGet, "", htmx, apptest.Header("HX-Current-URL", "https://app.test"+huge))
		}
	})
}

func TestNoRequestSwellsTheAnswerToALogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{BindPath: "/bind"})
		site.Engines[0].POST("/signin", func(c *gin.Context) {
			must(t, middleware.Login(c, "alice", true))
			c.Redirect(http.StatusSeeOther, middleware.ReturnTo(c, "/"))
		})
		for _, huge := range hugeValues() {
			r := site.Browser().Post("/signin?next="+url.QueryEscape(huge), apptest.SameOrigin, apptest.Header("X-Forwarded-Prefix", huge))
			wantContains(t, r.WantToken().Header.Get("Secure-Session-Registration"), `/bind"`)
			wantHeadersToFitNginx(t, r)
		}
	})
}

func TestWayBackLeavesRoomForALargeSessionCookie(t *testing.T) {
	b := withLoginURL(t).SignedIn("alice")
	b.Post("/note?text=" + strings.Repeat("n", 1300))
	b.Login("alice", true, apptest.SameOrigin)
	b.Reopen()
	r := b.Get("/password?"+strings.Repeat("q", 1900), apptest.Navigation).WantToken()
	wantHeadersToFitNginx(t, r)
	wantEqual(t, "next", redirectOf(t, r), "/password")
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
