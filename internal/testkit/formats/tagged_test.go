package formats

import (
	"net/http"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// taggedFixture is from v0.4.0. Its five logins have data, and Active has a record of activity too.
// Restored, Unticked and Active were begun without binding, so they have a filler for its secret.
// The row of Replaced is the note about a login that was replaced five seconds before Now.
const taggedFixture = "testdata/tagged-v1"

func TestStoredDataActivityAndNotesKeepTheirMeaning(t *testing.T) {
	t.Parallel()
	f := readFixture(t, taggedFixture)
	teststore.Each(t, func(t *testing.T, stores ...storage.Store) {
		open := func(name string) visitor { return visit(t, apptest.WithSessionKey, stores, f.Now, f.Logins[name]) }
		for name := range stories {
			open(name).WantData("\x00\xff" + name)
		}

		active := open("Active")
		if seen, want := active.Device("active").LastSeenAt, f.Now.Add(-2*time.Minute); !seen.Equal(want) {
			t.Errorf("LastSeenAt is %v, want %v", seen, want)
		}
		if page := active.WantData("\x00\xffActive", apptest.Navigation); !page.Fresh || page.Offer() != "" {
			t.Errorf("want a fresh session that is offered no binding, got %s with the headers %v", page.Body, page.Header)
		}

		replaced := open("Replaced")
		replaced.Fetch("/account", apptest.SameOrigin).WantStatus(http.StatusServiceUnavailable)
		replaced.site.Advance(5 * time.Second)
		replaced.Fetch("/account", apptest.SameOrigin).WantSignedOut()
	})
}
