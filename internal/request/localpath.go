package request

import (
	"net/url"
	"strings"
	"unicode"
)

// IsLocalPath reports whether target is safe to redirect to. It allows for browsers, which read a
// backslash as a slash and skip tabs and line breaks, and for code that cleans or decodes the path
// later.
func IsLocalPath(target string) bool {
	if !strings.HasPrefix(target, "/") || strings.HasPrefix(target, "//") || escapedLength(target) > maxTarget ||
		strings.ContainsFunc(target, misleads) {
		return false
	}
	u, err := url.Parse(target)
	return err == nil && !strings.Contains(u.Path, "//") && !strings.ContainsFunc(u.Path, misleads)
}

// IsPlainPath reports whether path is a path on this site, with no query and nothing left to escape.
func IsPlainPath(path string) bool {
	u, err := url.Parse(path)
	return err == nil && u.EscapedPath() == path && IsLocalPath(path)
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
