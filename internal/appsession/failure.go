package appsession

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net"
	"slices"
	"strings"

	gorilla "github.com/gorilla/sessions"
)

// maxCookie is the size of a cookie's name and value above which browsers drop it.
const maxCookie = 4096

var errTooLong = errors.New("the session cookie is too long for a browser")

// Permanent reports whether a session could not be saved because of what it holds or
// of how its store is set up, so that trying again will not help.
func Permanent(err error) bool {
	var fromSecureCookie interface{ IsUsage() bool }
	if errors.As(err, &fromSecureCookie) && fromSecureCookie.IsUsage() {
		return true
	}
	return mentions(err, "gob: ", "json: ", "cannot serialize", "too big", "too long")
}

// loadError returns the outage that has left the session empty, if one has. The library
// only logs that error, but the store's Get repeats it for the rest of the request.
func (s *Session) loadError(raw *gorilla.Session) error {
	if !raw.IsNew || len(s.request.CookiesNamed(raw.Name())) == 0 {
		return nil
	}
	again, err := raw.Store().Get(s.request, raw.Name())
	if errors.Is(err, io.ErrUnexpectedEOF) {
		// gob says this of a record in another format, every time. A cut connection says it once.
		if _, errAgain := raw.Store().New(s.request, raw.Name()); errors.Is(errAgain, io.ErrUnexpectedEOF) {
			return nil
		}
	}
	if isOutage(err) {
		return err
	} else if err == nil && again != nil && !again.IsNew {
		// A middleware has replaced the request, so the store has read again.
		return errors.New("the session store failed one read of two")
	}
	return nil
}

// isOutage reports whether a session could not be loaded because its store did not answer.
// A cookie that cannot be decoded, or whose record is gone, is just no session.
func isOutage(err error) bool {
	var fromNetwork *net.OpError
	if errors.As(err, &fromNetwork) {
		return true // whatever else it says: a Unix socket that is gone is also a file that does not exist
	}
	var fromSecureCookie interface{ IsDecode() bool }
	var fromJSON *json.SyntaxError
	return err != nil && !errors.As(err, &fromSecureCookie) && !errors.As(err, &fromJSON) && !errors.Is(err, fs.ErrNotExist) &&
		!mentions(err, "gob: ", "json: ", "cache miss", "not found", "no rows", "no documents", "redis: nil")
}

// mentions is for the server-side stores and their serializers, which have no error types.
func mentions(err error, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(err.Error(), word) })
}
