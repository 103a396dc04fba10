package middleware_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

var (
	offSite = []string{
		"", "a", "?a", "//host", "///host", `/\host`, `\\host`, `\/host`, "/\t/host", "/\n/host", "/\r\nSet-Cookie: a=b", "/\x00", "/\x7f",
		" //host", "https://host", "https:host", "javascript:alert(1)", "/.//host", "/a/..//host", `/./\host`, `/a#/../\host`,
		"/%2Fhost", "/%5Chost", "/%09/host", "/%zz", "/" + strings.Repeat("a", 5000),
	}
	onSite = []string{"/", "/account", "/a/b/?c=1&d=https://other.test/#e", "/caf%C3%A9", "/café", "/a%20b", "/@host"}
)

// returnTo gives ReturnTo a parameter in the query, or in a form.
func returnTo(t *testing.T, next string, posted bool) string {
	c, _ := gin.CreateTestContext(httptest.NewRecorder())
	encoded := url.Values{"next": {next}}.Encode()
	c.Request = httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/login?"+encoded, nil)
	if posted {
		c.Request = httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/login", strings.NewReader(encoded))
		c.Request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return middleware.ReturnTo(c, "/fallback")
}

func TestReturnTo(t *testing.T) {
	for _, posted := range []bool{false, true} {
		for _, next := range offSite {
			wantEqual(t, "ReturnTo for "+next, returnTo(t, next, posted), "/fallback")
		}
		for _, next := range onSite {
			wantEqual(t, "ReturnTo", returnTo(t, next, posted), next)
		}
	}
}

func FuzzReturnTo(f *testing.F) {
	for _, seed := range slices.Concat(offSite, onSite) {
		f.Add(seed)
	}
	asABrowserReads := strings.NewReplacer("\t", "", "\n", "", "\r", "", `\`, "/")
	f.Fuzz(func(t *testing.T, next string) {
		target, w := returnTo(t, next, false), httptest.NewRecorder()
		http.Redirect(w, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/login", nil), target, http.StatusSeeOther)
		for _, location := range []string{target, w.Header().Get("Location")} {
			read := asABrowserReads.Replace(location)
			if !strings.HasPrefix(read, "/") || strings.HasPrefix(read, "//") || strings.ContainsFunc(location, unicode.IsControl) {
				t.Errorf("next=%q leads to %q", next, location)
			}
		}
	})
}

func TestReturnToLeavesTheBodyAloneIfTheQueryHasTheWayBack(t *testing.T) {
	newSite(t).Browser().Post("/bare?next=/account", withForm("a=b"), apptest.During(func(c *gin.Context) {
		wantEqual(t, "the way back", middleware.ReturnTo(c, "/"), "/account")
		body, err := c.GetRawData()
		must(t, err)
		wantEqual(t, "the body", string(body), "a=b")
	})).WantStatus(http.StatusOK)
}
