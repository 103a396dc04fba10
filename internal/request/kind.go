// Package request reads what a request's headers and URL say: what kind of request it is, what
// the browser asked for before any proxy, and which page to come back to. Its functions are pure,
// and know nothing of Gin. A client can send any header, so none of this lets anybody in.
package request

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// IsPage reports whether the browser is loading the response as a page. framed says that
// the app's pages are in a frame.
func IsPage(r *http.Request, framed bool) bool {
	inItsFrame := framed && r.Header.Get("Sec-Fetch-Dest") == "iframe"
	return AcceptsHTML(r) && !IsPrefetch(r) && !IsHtmx(r) && (isTopLevel(r) || inItsFrame)
}

// isTopLevel reports whether the response is for a window, and not for a frame, an
// image or a script. A service worker that passes a page load through loses its
// destination, but keeps its mode.
func isTopLevel(r *http.Request) bool {
	destination := r.Header.Get("Sec-Fetch-Dest")
	return destination == "" || destination == "document" || destination == "empty" && r.Header.Get("Sec-Fetch-Mode") == "navigate"
}

// IsPrefetch reports whether the browser is loading something that the user has not asked for yet.
func IsPrefetch(r *http.Request) bool {
	return slices.ContainsFunc([]string{"Sec-Purpose", "X-Sec-Purpose", "Purpose", "X-Moz"},
		func(name string) bool { return headerContains(r, name, "prefetch") })
}

// IsBrowser reports whether the client says that it is a browser, which can be trusted
// to keep every cookie. Scripts and tests may keep only those that they know. Over plain
// HTTP, browsers send only the second of these headers with a page, and the third with a POST.
func IsBrowser(r *http.Request) bool {
	return r.Header.Get("Sec-Fetch-Site") != "" || r.Header.Get("Upgrade-Insecure-Requests") != "" || r.Header.Get("Origin") != ""
}

// MayHaveTabs is IsBrowser, but also believes a Referer. Over plain HTTP, that is the only sign of
// a browser on a GET that a page makes, as with fetch.
func MayHaveTabs(r *http.Request) bool { return IsBrowser(r) || r.Referer() != "" }

// AcceptsHTML reports whether the client asks for HTML by name.
func AcceptsHTML(r *http.Request) bool { return headerContains(r, "Accept", "text/html") }

// IsHtmx reports whether htmx has sent the request.
func IsHtmx(r *http.Request) bool { return r.Header.Get("Hx-Request") == "true" }

// IsTurbo reports whether Turbo has sent the request for a link or a form.
func IsTurbo(r *http.Request) bool {
	return !IsPrefetch(r) && (r.Header.Get("X-Turbo-Request-Id") != "" || headerContains(r, "Accept", "text/vnd.turbo-stream.html"))
}

// IsSameOrigin reports whether the browser says that a page of this very origin made
// the request. Over plain HTTP, browsers say so only in the Origin header.
func IsSameOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "same-origin"
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err == nil && origin.Host != "" && origin.Host == r.Host
}

// IsUpgrade reports whether the request switches to another protocol, as a WebSocket's
// handshake does. Its response takes no cookies to the browser.
func IsUpgrade(r *http.Request) bool {
	// Some clients offer h2c on ordinary requests, which get ordinary responses.
	protocol := r.Header.Get("Upgrade")
	return protocol != "" && protocol != "h2c" && headerContains(r, "Connection", "upgrade") || r.Method == http.MethodConnect ||
		// Traefik asks about a WebSocket without those two headers, and drops the answer's cookies.
		r.Header.Get("Sec-Websocket-Key") != "" && IsForwardAuth(r)
}

func isRead(method string) bool { return method == http.MethodGet || method == http.MethodHead }

func headerContains(r *http.Request, name, lowerCase string) bool {
	return strings.Contains(strings.ToLower(strings.Join(r.Header.Values(name), ",")), lowerCase)
}
