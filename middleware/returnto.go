package middleware

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"unicode"

	"github.com/gin-gonic/gin"
)

const nextParam = "next"

// A stock nginx answers 502 if a response's headers exceed 4 KB. So a redirect's target has
// at most maxTarget bytes, and with the headers that are already set at most maxHeaders. The
// rest is left for cookies, and for what the server and other middleware add.
const (
	maxTarget  = 2048
	maxHeaders = 3072
)

// ReturnTo returns the "next" parameter of the query or the posted form if it is
// a path on this site of at most 2,048 bytes, and otherwise fallback. The result is safe to redirect to.
// It is never a GET route whose last handler is [Logout] or [LogoutDevice].
func ReturnTo(c *gin.Context, fallback string) string {
	next := c.Query(nextParam)
	if next == "" {
		next = c.PostForm(nextParam)
	}
	if isLocalPath(next) && !leadsToLogout(c, next) {
		return next
	}
	return fallback
}

// isLocalPath allows for browsers, which read a backslash as a slash and skip
// tabs and line breaks, and for code that cleans or decodes the path later.
func isLocalPath(target string) bool {
	if !strings.HasPrefix(target, "/") || strings.HasPrefix(target, "//") || escapedLength(target) > maxTarget ||
		strings.ContainsFunc(target, misleads) {
		return false
	}
	u, err := url.Parse(target)
	return err == nil && !strings.Contains(u.Path, "//") && !strings.ContainsFunc(u.Path, misleads)
}

func misleads(r rune) bool { return r == '\\' || unicode.IsControl(r) }

// escapedLength returns the length of target in a Location header, where http.Redirect
// escapes all that is not ASCII.
func escapedLength(target string) (n int) {
	for i := range len(target) {
		if n++; target[i] > unicode.MaxASCII {
			n += 2
		}
	}
	return n
}

// withNext returns loginURL with as much of the way back as fits beside the response's
// headers: all of it, its path, or none.
func withNext(c *gin.Context, loginURL string) string {
	room := maxHeaders
	for name, values := range c.Writer.Header() {
		for _, value := range values {
			room -= len(name) + len(value) + len(": \r\n")
		}
	}
	whole := wayBack(c)
	path, _, _ := strings.Cut(whole, "?")
	for _, next := range []string{whole, path} {
		u, _ := url.Parse(loginURL) // New has checked it
		query := u.Query()
		query.Set(nextParam, next)
		u.RawQuery = query.Encode()
		if target := u.String(); isLocalPath(next) && len(target) <= min(room, maxTarget) {
			return target
		}
	}
	return loginURL
}

// wayBack returns the page to come back to after the password, or "". The way back is a GET
// for a whole page, so after a form, a fragment or a link that logs out it leads to the page
// that held it. The result is made of the client's headers: check it with isLocalPath.
func wayBack(c *gin.Context) string {
	r := c.Request
	method, target := originalRequest(r)
	fragment := isHtmx(r) && r.Header.Get("Hx-Boosted") != "true" || r.Header.Get("Turbo-Frame") != ""
	if isRead(method) && !fragment && !routeLogsOut(c) && (!isForwardAuth(r) || !leadsToLogout(c, target)) {
		return target
	}
	if page := referringPage(r); !leadsToLogout(c, page) {
		return page
	}
	return ""
}

// referringPage returns the page that has made the request if that is on this site, or "".
func referringPage(r *http.Request) string {
	page, err := url.Parse(cmp.Or(r.Header.Get("Hx-Current-Url"), r.Referer()))
	if err != nil || page.Host == "" {
		return ""
	}
	// A proxy may have changed Host without a word, so the browser's word counts too.
	if page.Host == r.Host || page.Host == r.Header.Get("X-Forwarded-Host") || r.Header.Get("Sec-Fetch-Site") == "same-origin" {
		return page.RequestURI()
	}
	return ""
}
