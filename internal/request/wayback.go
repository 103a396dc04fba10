package request

import (
	"cmp"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
)

// NextParam is the parameter that holds the way back.
const NextParam = "next"

// A stock nginx answers 502 if a response's headers exceed 4 KB. So a redirect's target has
// at most maxTarget bytes, and with the headers that are already set at most maxHeaders. The
// rest is left for cookies, and for what the server and other middleware add.
const (
	maxTarget  = 2048
	maxHeaders = 3072
)

// WithNext returns loginURL with as much of the way back as fits beside the response's
// headers: all of it, its path, or none.
func WithNext(loginURL, wayBack string, headers http.Header) string {
	room := maxHeaders
	for name, values := range headers {
		for _, value := range values {
			room -= len(name) + len(value) + len(": \r\n")
		}
	}
	path, _, _ := strings.Cut(wayBack, "?")
	for _, next := range []string{wayBack, path} {
		u, _ := url.Parse(loginURL) // middleware.New has checked it
		query := u.Query()
		query.Set(NextParam, next)
		u.RawQuery = query.Encode()
		if target := u.String(); IsLocalPath(next) && len(target) <= min(room, maxTarget) {
			return target
		}
	}
	return loginURL
}

// WayBack returns the page to come back to after the password, or "". The way back is a GET for a
// whole page, so after a form, a fragment or a link that logs out it leads to the page that held it.
// logsOut says that r's own route logs out, and logoutRoutes returns the patterns of all that do.
// The result is made of the client's headers: check it with [IsLocalPath].
func WayBack(r *http.Request, logsOut bool, logoutRoutes func() []string) string {
	method, target := originalRequest(r)
	fragment := IsHtmx(r) && r.Header.Get("Hx-Boosted") != "true" || r.Header.Get("Turbo-Frame") != ""
	if isRead(method) && !fragment && !logsOut && (!IsForwardAuth(r) || !LeadsTo(r, target, logoutRoutes())) {
		return target
	}
	if page := referringPage(r); page != "" && !LeadsTo(r, page, logoutRoutes()) {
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

// LeadsTo reports whether a link to target, on r's site, would reach one of some routes. It allows
// for the corrections that a browser and a router's redirects make to a path.
func LeadsTo(r *http.Request, target string, patterns []string) bool {
	u, err := url.Parse(target)
	return err == nil && u.Path != "" && slices.ContainsFunc(patterns, func(pattern string) bool {
		return matchesRoute(u.Path, pattern) || matchesRoute(u.Path, StrippedPrefix(r)+pattern)
	})
}

// matchesRoute reports whether a path fits a route's pattern, which may have :name and *name.
func matchesRoute(urlPath, pattern string) bool {
	segments := func(p string) []string { return strings.Split(strings.ToLower(path.Clean(p)), "/") }
	got, want := segments(urlPath), segments(pattern)
	if last := len(want) - 1; strings.HasPrefix(want[last], "*") {
		got, want = got[:min(len(got), last)], want[:last]
	}
	return slices.EqualFunc(got, want, func(got, want string) bool {
		fixed, _, hasParameter := strings.Cut(want, ":")
		return got == want || hasParameter && strings.HasPrefix(got, fixed)
	})
}
