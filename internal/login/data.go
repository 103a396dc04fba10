package login

import (
	"errors"
	"fmt"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// CheckData returns an ErrMisuse if a login cannot hold data.
func CheckData(data string) error {
	if len(data) > extra.MaxData {
		return fmt.Errorf("%w: a login's data has %d bytes, and the limit is %d: keep a key to a table of your own in it", ErrMisuse, len(data), extra.MaxData)
	}
	return nil
}

// SetData stores the app's data in a login that [Call.Verify] has just returned, and returns
// the login as it then is.
func (c Call) SetData(verified rules.Login, data string) (rules.Login, error) {
	if _, ours := rules.WithData(verified, data); !ours {
		return verified, fmt.Errorf("%w: this login's Extra was written by other software, so it cannot hold data", ErrMisuse)
	}
	defer recheck.ForgetLogin(verified.ID) // after a failure too, since the write may yet apply
	// After a renewal, the request's cookies no longer open the login.
	hasEnded := func(l rules.Login) bool {
		return l.Binding.Renewals != verified.Binding.Renewals || c.Policy.Expired(l, c.Now())
	}
	l, _, err := c.amend(verified, func(l rules.Login) (rules.Login, bool) {
		next, _ := rules.WithData(l, data)
		// Write the same data too: only a new version stops an earlier write that may yet apply.
		return next, !hasEnded(l)
	})
	if errors.Is(err, storage.ErrNotFound) || err == nil && hasEnded(l) {
		return l, ErrSignedOut
	} else if err != nil {
		return l, c.failed(l, "set the login's data", err)
	}
	return l, nil
}
