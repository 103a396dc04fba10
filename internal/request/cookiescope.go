package request

import (
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// This file says which cookies the browser that sent a request would keep, and send back.

// Withheld reports whether a browser that has the token cookie would have left it off this
// request because of SameSite. It goes only by the browser's own word. Comparing Origin
// with Host would call every form cross-site behind a proxy that changes the host.
func Withheld(r *http.Request, mode http.SameSite) bool {
	followsLink := isRead(r.Method) && r.Header.Get("Origin") == "" && isTopLevel(r)
	return r.Header.Get("Sec-Fetch-Site") == "cross-site" && (mode == http.SameSiteStrictMode || mode == http.SameSiteLaxMode && !followsLink)
}

// AcceptsSecureCookies guesses whether the browser sees HTTPS, or localhost and is not
// WebKit, which makes no exception for that. It believes any header, since it only
// decides about a warning.
func AcceptsSecureCookies(r *http.Request) bool {
	host := (&url.URL{Host: r.Host}).Hostname()
	local := host == "localhost" || strings.HasSuffix(host, ".localhost") || net.ParseIP(host).IsLoopback()
	webKit := strings.Contains(r.UserAgent(), "AppleWebKit/") && !strings.Contains(r.UserAgent(), "Chrome/")
	return r.TLS != nil || local && !webKit ||
		headerContains(r, "X-Forwarded-Proto", "https") || headerContains(r, "Forwarded", "proto=https") ||
		strings.HasPrefix(r.Header.Get("Origin"), "https://")
}

// DomainProblem says why a browser would refuse a cookie for that domain from r's site, or returns "".
func DomainProblem(domain string, r *http.Request) string {
	domain = strings.ToLower(strings.TrimPrefix(domain, "."))
	hosts := possibleHosts(r)
	switch suffix, _ := publicsuffix.PublicSuffix(domain); {
	case domain == "" || slices.Contains(hosts, domain):
		return ""
	case suffix == domain:
		return "is a public suffix, whose subdomains belong to different owners: name your own subdomain, or leave it unset"
	case slices.ContainsFunc(hosts, func(host string) bool { return strings.HasSuffix(host, "."+domain) }):
		return ""
	}
	return "is neither the request's host nor a domain above it: correct it, or leave it unset (a proxy should send X-Forwarded-Host)"
}

// possibleHosts returns the names by which the browser may know this site, since a proxy can change Host.
func possibleHosts(r *http.Request) []string {
	hosts := append(strings.Split(r.Header.Get("X-Forwarded-Host"), ","), r.Host)
	if origin, err := url.Parse(r.Header.Get("Origin")); err == nil && r.Header.Get("Sec-Fetch-Site") != "cross-site" {
		hosts = append(hosts, origin.Host)
	}
	for i, host := range hosts {
		hosts[i] = strings.ToLower((&url.URL{Host: strings.TrimSpace(host)}).Hostname())
	}
	return hosts
}

// IsUnderPath reports whether browsers would send a cookie with that Path along with r.
func IsUnderPath(r *http.Request, cookiePath string) bool {
	return coversPath(cookiePath, r.URL.EscapedPath()) || coversPath(cookiePath, forwardedPrefix(r)+requestedURL(r).EscapedPath())
}

func coversPath(cookiePath, path string) bool {
	rest, ok := strings.CutPrefix(path, cookiePath)
	return ok && (rest == "" || rest[0] == '/' || strings.HasSuffix(cookiePath, "/"))
}
