package rules

import (
	"crypto/rand"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/token"
)

// A Proof says what a request has shown of its login's device key.
type Proof int

// What a request can show.
const (
	Unproven Proof = iota // nothing
	Skipped               // the browser says that it has the key, but could not refresh
	Dead                  // a proof cookie that has expired, or is not the login's
	Proven                // a valid proof
)

// Failed reports whether the request claims the key without proving it. If it is the
// device's, a refresh will mend that.
func (p Proof) Failed() bool { return p == Skipped || p == Dead }

// JudgeBound applies the rules of device binding to the verdict of [Policy.Judge].
// docs/binding.md has the same table in words.
func (p Policy) JudgeBound(l Login, ordinary Verdict, proof Proof, now time.Time) Verdict {
	outdated := ordinary == LostWrite || ordinary == NeverAcknowledged || ordinary == Theft
	switch {
	case ordinary == Gone || ordinary == OtherName:
		return ordinary
	case proof != Proven && p.DemandsProof(l, now):
		return NoProof
	case outdated && proof == Proven:
		return Reissue // the proof shows that this is the device, however old its token is
	case outdated && proof.Failed() && !l.Binding.BoundAt.IsZero():
		return NoProof // it may be the device, which can show that after its next refresh
	default:
		return ordinary
	}
}

// IsBound reports whether l's device has signed a refresh, and the policy holds it to that.
func (p Policy) IsBound(l Login) bool { return p.Binds && !l.Binding.BoundAt.IsZero() }

// DemandsProof reports whether l works only with a proof. Requests that were on their
// way when it was bound have Grace to arrive. A renewal leaves the old token no grace.
func (p Policy) DemandsProof(l Login, now time.Time) bool {
	return p.IsBound(l) && (l.Binding.Renewals > 0 || now.Sub(l.Binding.BoundAt) >= p.Grace)
}

// ProofEnds returns until when a proof with that expiry counts.
func (p Policy) ProofEnds(expires time.Time) time.Time { return expires.Add(p.Grace) }

// AwaitsKey reports whether a browser could register a key for l.
func (p Policy) AwaitsKey(l Login) bool {
	return p.Binds && l.Binding.Offered() && len(l.Binding.DeviceKey) == 0
}

// MayOffer reports whether a session may be offered binding, other than by its login. Any
// session that is not fresh could be a copy's, which would then bind the login to itself.
func (p Policy) MayOffer(l Login, session marker.Marker, now time.Time) bool {
	return p.AwaitsKey(l) && session.Fresh(now, p.FreshFor)
}

// Registered returns l with its device's key. That does not bind it yet.
func Registered(l Login, key []byte) Login {
	return l.with(func(f *extra.Fields) { f.Binding.DeviceKey = key })
}

// Bound returns l once its device has signed a refresh. Only that shows that the
// browser has kept the key, and will go on bringing proofs.
func Bound(l Login, now time.Time) Login {
	return l.with(func(f *extra.Fields) { f.Binding.BoundAt = now })
}

// Renew returns l with new secrets, so that no existing token, proof or challenge opens it. It
// keeps its ID and its device key. shown is any token of its series.
func Renew(l Login, shown token.Token, key token.SessionKey) (Login, token.Token) {
	t := shown.Successor(l.Generation+1, key)
	l.CurrentHash, l.PreviousHash, l.Generation, l.Pending = t.Hash(), [32]byte{}, t.Generation(), 0
	return l.with(func(f *extra.Fields) {
		f.Binding.Secret = newSecret()
		f.Binding.Renewals++
	}), t
}

// newBinding returns the binding of a new series.
func (p Policy) newBinding() extra.Binding {
	if !p.Binds {
		return extra.Binding{}
	}
	return extra.Binding{Secret: newSecret()}
}

func newSecret() (secret [32]byte) {
	_, _ = rand.Read(secret[:]) // documented never to fail
	return secret
}
