package login

import (
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A Delivery is what a response takes to the browser. A slow handler can hold it up until
// it would overwrite newer cookies there, so after Due it must pass [Call.Confirm].
type Delivery struct {
	// Issued is the token to send, if there is one.
	Issued *Issued
	// Reissue, if set, may still yield a token. The delivery must then pass [Call.Confirm], late or not.
	Reissue *PostponedReissue
	// Offer is the challenge with which to offer binding, or nil.
	Offer *dbsc.Ticket
	// ClearToken says to clear the token cookie, and those that go with it.
	ClearToken bool
	// DeadProof is the login whose proof cookie is to be cleared, or zero.
	DeadProof uuid.UUID
	// WithdrawSession says to take back the session cookie, even one from a handler's Save.
	WithdrawSession bool

	// Due is when the cookies count as late. If it is zero, they go out however late it is.
	Due time.Time
	// owner is whom a session cookie in the response belongs to. It is zero for a visitor.
	owner Identity
}

// Issued is a new token, with its login as it was stored and the time of issue.
type Issued struct {
	Token token.Token
	// SessionKey is the key from which the token's secret was made.
	SessionKey token.SessionKey
	Login      rules.Login
	At         time.Time
	// OpenBrowser says that the session needs the open-browser cookie. Only a password earns
	// it: a restore or RevokeOthers that sent it would make a reopened browser fresh.
	OpenBrowser bool
	// Proof is a new proof, or nil.
	Proof *dbsc.Ticket
}

// promptly is how long a handler may take before its cookies count as late.
const promptly = time.Second

// due returns when cookies count as late, given when they were decided on. The handler's time
// starts now: the store's own slowness is not held against a cookie, unless it has used up half of
// Grace.
func (c Call) due(decided time.Time) time.Time {
	return rules.Earliest(c.Now().Add(promptly), decided.Add(c.Policy.Grace/2))
}

// NeedsConfirming reports whether a delivery that is about to leave must pass [Call.Confirm].
func (d Delivery) NeedsConfirming(now func() time.Time) bool {
	return d.Reissue != nil || !d.Due.IsZero() && now().After(d.Due)
}

// Confirm returns what is left of a late delivery. A token goes out only if no newer one
// exists, a session only if its login does, and nothing is cleared.
func (c Call) Confirm(late Delivery) Delivery {
	c = c.uncancelled() // a timeout middleware further in has cancelled its context by now
	now := c.Now()
	next := Delivery{owner: late.owner}
	if late.Issued != nil {
		next.Issued = c.confirmToken(*late.Issued, now)
	} else if late.Reissue != nil {
		next.Issued = c.reissue(*late.Reissue)
	}
	if next.Issued != nil {
		next.Offer = late.Offer
	} else if late.owner.UserID != "" {
		// If the login is gone or renewed, the browser may have a newer session, which must stay.
		l, err := c.get(late.owner.Marker.Login)
		if next.WithdrawSession = deletedOrRenewed(late.owner, l, err); !next.WithdrawSession && err != nil {
			_ = c.failed(unreadLogin(late.owner.UserID, late.owner.Marker.Login), "confirm a late session", err)
		}
	}
	next.Due = c.due(now)
	return next
}

// deletedOrRenewed takes the result of reading who's login, and reports whether that has been
// deleted, or renewed in place by RevokeOthers. In an outage it is false.
func deletedOrRenewed(who Identity, l rules.Login, err error) bool {
	return errors.Is(err, storage.ErrNotFound) || err == nil && l.Binding.Renewals > who.Renewals
}

// confirmToken returns nil if a late token must not go out. Writing its login again
// proves that no newer token exists, and gives this one a full Grace to arrive.
func (c Call) confirmToken(issued Issued, now time.Time) *Issued {
	l, confirmed, err := c.amend(issued.Login, func(l rules.Login) (rules.Login, bool) {
		return c.Policy.IssuedLate(l, now), issued.Token.Matches(l.CurrentHash)
	})
	if confirmed {
		issued.Login = l
		return &issued
	}
	if err != nil && !errors.Is(err, storage.ErrNotFound) {
		_ = c.failed(issued.Login, "confirm a late token", err)
		// Send a new login's token anyway: no newer one exists, and dropping it would lose the login.
		if !rules.HasPrevious(issued.Login) {
			return &issued
		}
	}
	return nil
}
