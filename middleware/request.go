package middleware

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// isPage reports whether the browser is loading the response as a page. A Partitioned
// app's pages are in a frame.
func (m *Manager) isPage(r *http.Request) bool {
	framed := m.cfg.Partitioned && r.Header.Get("Sec-Fetch-Dest") == "iframe"
	return acceptsHTML(r) && !isPrefetch(r) && !isHtmx(r) && (isTopLevel(r) || framed)
}

// followsRedirects reports whether the client would show the target of a 303 as a page.
func (m *Manager) followsRedirects(r *http.Request) bool { return m.isPage(r) || isTurbo(r) }

// isTopLevel reports whether the response is for a window, and not for a frame, an
// image or a script. A service worker that passes a page load through loses its
// destination, but keeps its mode.
func isTopLevel(r *http.Request) bool {
	destination := r.Header.Get("Sec-Fetch-Dest")
	return destination == "" || destination == "document" || destination == "empty" && r.Header.Get("Sec-Fetch-Mode") == "navigate"
}

func isPrefetch(r *http.Request) bool {
	return slices.ContainsFunc([]string{"Sec-Purpose", "X-Sec-Purpose", "Purpose", "X-Moz"},
		func(name string) bool { return headerContains(r, name, "prefetch") })
}

// isBrowser reports whether the client says that it is a browser, which can be trusted
// to keep every cookie. Scripts and tests may keep only those that they know. Over plain
// HTTP, browsers send only the second of these headers with a page, and the third with a POST.
func isBrowser(r *http.Request) bool {
	return r.Header.Get("Sec-Fetch-Site") != "" || r.Header.Get("Upgrade-Insecure-Requests") != "" || r.Header.Get("Origin") != ""
}

func acceptsHTML(r *http.Request) bool { return headerContains(r, "Accept", "text/html") }

func isHtmx(r *http.Request) bool { return r.Header.Get("Hx-Request") == "true" }

// isTurbo reports whether Turbo has sent the request for a link or a form.
func isTurbo(r *http.Request) bool {
	return !isPrefetch(r) && (r.Header.Get("X-Turbo-Request-Id") != "" || headerContains(r, "Accept", "text/vnd.turbo-stream.html"))
}

// isSameOrigin reports whether the browser says that a page of this very origin made
// the request. Over plain HTTP, browsers say so only in the Origin header.
func isSameOrigin(r *http.Request) bool {
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "same-origin"
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err == nil && origin.Host != "" && origin.Host == r.Host
}

// canSetCookies is false once the headers are out, and for a protocol upgrade,
// whose response is written past them.
func canSetCookies(c *gin.Context) bool {
	r := c.Request
	// Some clients offer h2c on ordinary requests, which get ordinary responses.
	protocol := r.Header.Get("Upgrade")
	upgrade := protocol != "" && protocol != "h2c" && headerContains(r, "Connection", "upgrade")
	// Traefik asks about a WebSocket without those two headers, and drops the answer's cookies.
	upgrade = upgrade || r.Header.Get("Sec-Websocket-Key") != "" && isForwardAuth(r)
	return !upgrade && r.Method != http.MethodConnect && !c.Writer.Written()
}

// withheld reports whether a browser that has the token cookie would have left it off this
// request because of SameSite. It goes only by the browser's own word. Comparing Origin
// with Host would call every form cross-site behind a proxy that changes the host.
func withheld(r *http.Request, mode http.SameSite) bool {
	followsLink := isRead(r.Method) && r.Header.Get("Origin") == "" && isTopLevel(r)
	return r.Header.Get("Sec-Fetch-Site") == "cross-site" && (mode == http.SameSiteStrictMode || mode == http.SameSiteLaxMode && !followsLink)
}

func isRead(method string) bool { return method == http.MethodGet || method == http.MethodHead }

// acceptsSecureCookies guesses whether the browser sees HTTPS, or localhost and is not
// WebKit, which makes no exception for that. It believes any header, since it only
// decides about a warning.
func acceptsSecureCookies(r *http.Request) bool {
	host := (&url.URL{Host: r.Host}).Hostname()
	local := host == "localhost" || strings.HasSuffix(host, ".localhost") || net.ParseIP(host).IsLoopback()
	webKit := strings.Contains(r.UserAgent(), "AppleWebKit/") && !strings.Contains(r.UserAgent(), "Chrome/")
	return r.TLS != nil || local && !webKit ||
		headerContains(r, "X-Forwarded-Proto", "https") || headerContains(r, "Forwarded", "proto=https") ||
		strings.HasPrefix(r.Header.Get("Origin"), "https://")
}

func headerContains(r *http.Request, name, lowerCase string) bool {
	return strings.Contains(strings.ToLower(strings.Join(r.Header.Values(name), ",")), lowerCase)
}

func clientOf(c *gin.Context) login.Client {
	return login.Client{IP: clientIP(c), UserAgent: userAgent(c), Host: siteOf(c.Request)}
}

// siteOf returns what an app with a database for each host may choose that database by.
func siteOf(r *http.Request) string { return r.Host + " " + r.Header.Get("X-Forwarded-Host") }

// userAgent returns the header as printable UTF-8 that fits a login.
func userAgent(c *gin.Context) string {
	raw := c.Request.UserAgent()
	// The copy keeps a stored login from holding on to a huge header.
	clean := strings.ToValidUTF8(strings.Clone(raw[:min(len(raw), storage.MaxUserAgent)]), "")
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, clean)
}

// clientIP returns an address or "". What Gin returns may be any text from a header.
func clientIP(c *gin.Context) string {
	addr, err := netip.ParseAddr(c.ClientIP())
	if err != nil {
		return ""
	}
	return addr.WithZone("").Unmap().String()
}
