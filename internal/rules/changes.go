package rules

import (
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// The functions in this file return a login as it is to be stored after one step of its life.
// Those that make a token take the new key from which its secret is made.

// Terms are what is settled when a login begins.
type Terms struct {
	// Persistent says that the box was ticked.
	Persistent bool
	// OpenBrowser says that the password session is to need the open-browser cookie.
	OpenBrowser bool
	// MaxLifetime, if not zero, is the login's own.
	MaxLifetime time.Duration
	// Data is the app's own, and may change later.
	Data string
}

// Start returns a new login and its first token.
func (p Policy) Start(userID string, terms Terms, key token.SessionKey, now time.Time) (Login, token.Token) {
	l := Decode(storage.Login{UserID: userID, Persistent: terms.Persistent, CreatedAt: now})
	l = l.with(func(f *extra.Fields) {
		f.OpenBrowser, f.MaxLifetime, f.Data = terms.OpenBrowser, terms.MaxLifetime, terms.Data
	})
	l.ExpiresAt = p.lifetimeEnds(l)
	return p.NewSeries(p.Seen(l, now), key)
}

// NewSeries returns a login with l's user, times and terms that no existing token opens.
func (p Policy) NewSeries(l Login, key token.SessionKey) (Login, token.Token) {
	t := token.New(key)
	l.ID, l.CurrentHash, l.PreviousHash = t.LoginID(), t.Hash(), [32]byte{}
	l.Generation, l.Pending, l.Version = t.Generation(), 0, 1
	return l.with(func(f *extra.Fields) { f.Name, f.Binding = p.Name, p.newBinding() }), t
}

// maxLostWrites keeps a made-up generation from driving the row's to an overflow.
const maxLostWrites = 1 << 16

// Issue returns l with a new secret, for the verdicts Rotate and Reissue. The
// secret that the browser showed becomes the previous one.
func (p Policy) Issue(l Login, shown token.Token, v Verdict, key token.SessionKey, now time.Time) (Login, token.Token) {
	if v == Rotate {
		l.Pending = 0
	}
	l, t := p.IssueUncounted(l, shown, key, now)
	return Counted(l), t
}

// IssueUncounted is the first half of a reissue: the new secret is not yet counted as pending.
func (p Policy) IssueUncounted(l Login, shown token.Token, key token.SessionKey, now time.Time) (Login, token.Token) {
	lostWrites := min(max(shown.Generation()-l.Generation, 0), maxLostWrites) // only a bound login gets here with any
	t := shown.Successor(l.Generation+lostWrites+1, key)
	l.CurrentHash, l.PreviousHash, l.Generation = t.Hash(), shown.Hash(), t.Generation()
	return p.rotatedAt(l, now), t
}

// Counted returns l with one more secret pending.
func Counted(l Login) Login {
	l.Pending++
	return l
}

// SameSecrets reports whether no token was issued, confirmed or acknowledged between two
// versions of a login.
func SameSecrets(a, b Login) bool {
	return a.CurrentHash == b.CurrentHash && a.Pending == b.Pending && a.RotatedAt.Sub(b.RotatedAt).Abs() < time.Microsecond
}

// Acknowledged returns l once its browser has shown the newest secret.
func Acknowledged(l Login) Login {
	l.Pending = 0
	return l
}

// WithData returns l with the app's data. It returns false if l's Extra is not ours to change.
func WithData(l Login, data string) (Login, bool) {
	return l.with(func(f *extra.Fields) { f.Data = data }), !l.foreign
}

// IssuedLate returns l as if its newest secret had been issued now, for a token
// that leaves late. The expiry moves too: a young login starts sessions without
// rotating, so it would otherwise end sooner than IdleTimeout after its last use.
func (p Policy) IssuedLate(l Login, now time.Time) Login {
	if !HasPrevious(l) || p.Expired(l, now) {
		return l
	}
	return p.rotatedAt(l, now)
}

// HasPrevious reports whether an older token can still get a reissue of l's newest.
func HasPrevious(l Login) bool { return l.PreviousHash != [32]byte{} }

func (p Policy) rotatedAt(l Login, now time.Time) Login {
	l.RotatedAt = now
	l.ExpiresAt = p.lifetimeEnds(l)
	return l
}
