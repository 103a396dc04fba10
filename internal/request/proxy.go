package request

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
)

// This file works out what the browser asked for, before proxies changed the request.

// IsForwardAuth reports whether a proxy is asking whether to let another request through.
// Caddy and Traefik say so in X-Forwarded-Method and X-Forwarded-Uri. Configurations of nginx
// use the X-Original names, and some add the URI to every request.
func IsForwardAuth(r *http.Request) bool { return askedMethod(r) != "" || askedURI(r) != "" }

func askedMethod(r *http.Request) string {
	return cmp.Or(r.Header.Get("X-Forwarded-Method"), r.Header.Get("X-Original-Method"))
}

// askedURI returns the path and query that a proxy asks about, or "" if it names only r's own.
func askedURI(r *http.Request) string {
	for _, name := range []string{"X-Forwarded-Uri", "X-Original-Uri", "X-Original-Url"} {
		for _, uri := range r.Header[name] {
			if u, err := url.ParseRequestURI(uri); err == nil {
				uri = u.RequestURI()
			}
			if own := requestedURL(r).RequestURI(); uri != "" && uri != own && uri != forwardedPrefix(r)+own {
				return uri
			}
		}
	}
	return ""
}

// originalRequest returns the method, and the path and query, as the browser sent them.
func originalRequest(r *http.Request) (method, target string) {
	return cmp.Or(askedMethod(r), r.Method), cmp.Or(askedURI(r), forwardedPrefix(r)+requestedURL(r).RequestURI())
}

// StrippedPrefix returns what proxies and http.StripPrefix have taken off the path.
func StrippedPrefix(r *http.Request) string {
	if stripped, ok := strings.CutSuffix(requestedURL(r).EscapedPath(), r.URL.EscapedPath()); ok {
		return forwardedPrefix(r) + stripped
	}
	return forwardedPrefix(r)
}

// requestedURL returns the URL as it reached the server, before http.StripPrefix or
// the app rewrote it.
func requestedURL(r *http.Request) *url.URL {
	if u, err := url.ParseRequestURI(r.RequestURI); err == nil {
		return u
	}
	return r.URL
}

// forwardedPrefix returns what proxies say that they have stripped from the path.
func forwardedPrefix(r *http.Request) string {
	var prefix strings.Builder
	for part := range strings.SplitSeq(r.Header.Get("X-Forwarded-Prefix"), ",") {
		prefix.WriteString(strings.TrimRight(strings.TrimSpace(part), "/"))
	}
	return prefix.String()
}
