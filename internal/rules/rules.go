// Package rules decides what a token is worth and how its login changes. It
// reads no clock and does no I/O. docs/security.md has the same table in words.
package rules

import (
	"slices"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
	"github.com/ginrememberme/gin-rememberme/internal/token"
)

// MaxPending is how many secrets a login issues in a row without seeing one
// come back. Without a cap, a thief who throws every new secret away could
// share the old one with its owner for ever.
const MaxPending = 10

// A Verdict says what to do with a request.
type Verdict int

// The verdicts. docs/security.md calls the rules by the same names.
const (
	Accept            Verdict = iota + 1 // the current secret
	Acknowledge                          // the same, shown for the first time
	Rotate                               // the current secret, due for replacement
	Tolerate                             // the previous secret, on a request that was already on its way
	Reissue                              // the previous secret, because a response was lost
	Crossing                             // a token that a new login has just replaced, on a request that was already on its way
	Replaced                             // such a token, once CrossingPeriod has passed
	Lapsed                               // an unticked login without its session
	LostWrite                            // a token that is newer than the store's row
	NoProof                              // a bound login without a valid proof
	OtherName                            // a token that was issued under another cookie name
	NeverAcknowledged                    // too many responses were lost
	Theft                                // two browsers hold this series
	Gone                                 // no such login, or an expired one
)

// SignsIn reports whether the request is served as the login's user.
func (v Verdict) SignsIn() bool {
	return v == Accept || v == Acknowledge || v == Rotate || v == Tolerate || v == Reissue
}

// bestFirst says which verdict counts when a browser shows several tokens.
var bestFirst = []Verdict{
	Accept, Acknowledge, Rotate, Tolerate, Reissue,
	Crossing, Lapsed, LostWrite, NoProof, OtherName, NeverAcknowledged, Theft, Replaced, Gone,
}

// Beats reports whether v is better for the browser than other.
func (v Verdict) Beats(other Verdict) bool {
	return slices.Index(bestFirst, v) < slices.Index(bestFirst, other)
}

// A Policy holds the settings that the rules depend on.
type Policy struct {
	// Name stands for the token cookie's name.
	Name extra.Name

	Grace           time.Duration
	IdleTimeout     time.Duration
	MaxLifetime     time.Duration
	SessionLifetime time.Duration
	FreshFor        time.Duration
	// These may be zero.
	SessionIdleTimeout time.Duration
	AcknowledgeAfter   time.Duration
	RecordActivity     time.Duration
	NotBefore          time.Time

	// Binds says that logins are offered binding, and that bound ones need a proof. Proofs
	// are given and honoured either way, so that turning it off costs no browser its key.
	Binds         bool
	ProofLifetime time.Duration
}

// Judge applies the token rules to a request that shows t, with or without a
// live session. l is the token's login, or the zero Login if there is none.
func (p Policy) Judge(l Login, t token.Token, live bool, now time.Time) Verdict {
	current, previous := t.Matches(l.CurrentHash), t.Matches(l.PreviousHash)
	young := !l.RotatedAt.IsZero() && now.Sub(l.RotatedAt) < p.Grace
	// The browser may not have saved the newest secret yet, so the previous one must stay usable.
	unsaved := l.Pending > 0 && p.AcknowledgeAfter > 0 && now.Sub(l.RotatedAt) < p.AcknowledgeAfter

	switch {
	case p.Expired(l, now):
		return Gone
	case !p.IssuedHere(l):
		return OtherName
	case !l.Persistent && !live:
		return Lapsed
	case t.Generation() > l.Generation:
		return LostWrite
	case current && unsaved:
		return Accept
	case current && (live || young) && l.Pending > 0:
		return Acknowledge
	case current && (live || young):
		return Accept
	case current:
		return Rotate
	case previous && young:
		return Tolerate
	case previous && 0 < l.Pending && l.Pending < MaxPending:
		return Reissue
	case previous && l.Pending >= MaxPending:
		return NeverAcknowledged
	default:
		return Theft
	}
}

// AcceptUntil returns how long the verdict Accept holds for l, if no other request
// changes it. proof is the expiry of the request's valid proof, or zero.
func (p Policy) AcceptUntil(l Login, proof time.Time) time.Time {
	until := Earliest(p.Expiry(l), p.nextRecord(l))
	if l.Pending > 0 {
		until = Earliest(until, l.RotatedAt.Add(p.AcknowledgeAfter))
	}
	if !proof.IsZero() {
		until = Earliest(until, p.ProofEnds(proof))
	} else if p.IsBound(l) {
		until = Earliest(until, l.Binding.BoundAt.Add(p.Grace))
	}
	return until
}

// IssuedHere reports whether l was issued under the policy's cookie name, so that one
// Manager's token signs nobody in at another. A login that records no name works under any.
// Only tokens are kept apart: listing, evicting and revoking go by the user ID alone, so
// Managers whose user IDs mean different people need a table each.
func (p Policy) IssuedHere(l Login) bool {
	return l.Name == p.Name || l.Name == extra.Name{}
}
