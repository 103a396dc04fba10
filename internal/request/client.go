package request

import (
	"net/http"
	"net/netip"
	"strings"
	"unicode"

	"github.com/ginrememberme/gin-rememberme/storage"
)

// Site returns the request's Host and X-Forwarded-Host. An app with a database for each host may
// choose it by either.
func Site(r *http.Request) string { return r.Host + " " + r.Header.Get("X-Forwarded-Host") }

// UserAgent returns the header as printable UTF-8 that fits a login.
func UserAgent(r *http.Request) string {
	raw := r.UserAgent()
	// The copy keeps a stored login from holding on to a huge header.
	clean := strings.ToValidUTF8(strings.Clone(raw[:min(len(raw), storage.MaxUserAgent)]), "")
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, clean)
}

// CleanIP returns an address in its usual form, or "". raw may be any text from a header.
func CleanIP(raw string) string {
	addr, err := netip.ParseAddr(raw)
	if err != nil {
		return ""
	}
	return addr.WithZone("").Unmap().String()
}
