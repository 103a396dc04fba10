package login

import (
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
)

// An Identity says who a request comes from, or why nobody is signed in.
type Identity struct {
	// Refusal is nil if somebody is signed in. Otherwise UserID is empty. The fields that
	// describe the login are then zero too, except while an [Approver] is asked about it.
	Refusal error
	UserID  string
	// LoginTime is when the login began.
	LoginTime time.Time
	// Data is the app's own.
	Data string
	// Expiry is when the login ends unless it is used again. FreshUntil is zero without a password.
	Expiry, FreshUntil time.Time
	// Marker names the login, and says when and how the session began.
	Marker marker.Marker
	// Bound says that the request showed a valid proof.
	Bound bool
	// MayBind says that pages are still offered binding. An offer needs the login's row, so a page
	// is not answered from the cache meanwhile.
	MayBind bool
	// Renewals counts how often RevokeOthers had renewed the login. A higher count in the row means
	// that this request's cookies no longer open it.
	Renewals uint32
}

// A Result is the answer to one operation: who the request is from now on, what happens
// to its session, and what its response takes to the browser.
type Result struct {
	Identity
	SessionAction SessionAction
	// Delivery takes the place of the response's earlier one, unless KeepsDelivery is set.
	Delivery      Delivery
	KeepsDelivery bool
}

// A SessionAction says what happens to the app's session.
type SessionAction int

// The session actions.
const (
	// IgnoreSession: the request was refused before the session was read, so nothing is done.
	IgnoreSession SessionAction = iota
	// KeepSession: it is the signed-in login's own, and stays as it is.
	KeepSession
	// RestoreSession: the session that was prepared for the restore begins.
	RestoreSession
	// CommitSession: the session that was saved for a new login begins, and the old one is deleted.
	CommitSession
	// FreezeSession: its owner may well be back, so it is hidden and cannot be overwritten.
	FreezeSession
	// LockSession is FreezeSession even for a session that looks like a visitor's.
	LockSession
	// DisownSession: it is hidden, and a handler may save a new one in its place.
	DisownSession
	// DestroySession: it is deleted, and its cookie is cleared.
	DestroySession
)

func (s *Service) identity(l rules.Login, session marker.Marker, bound bool) Identity {
	return s.UpToDate(Identity{UserID: l.UserID, LoginTime: rules.LoginTime(l), Marker: session, Bound: bound, Renewals: l.Binding.Renewals}, l)
}

// UpToDate returns who with what a newer version of their login says.
func (s *Service) UpToDate(who Identity, l rules.Login) Identity {
	who.Data, who.Expiry, who.FreshUntil = l.Data, s.Policy.Expiry(l), s.Policy.FreshUntil(l, who.Marker)
	return who
}

// Refused returns the result that signs nobody in, and does nothing else.
func Refused(why error) Result {
	return Result{Identity: Identity{Refusal: why}, SessionAction: IgnoreSession}
}

// Outage returns the result for a request of which no store can tell who it is. A token
// that was issued earlier in the request still goes out.
func Outage() Result {
	return Result{Identity: Identity{Refusal: ErrUnavailable}, SessionAction: FreezeSession, KeepsDelivery: true}
}

// LoggedOut returns the result that takes the token and the session from a browser.
func LoggedOut() Result {
	return Result{Identity: Identity{Refusal: ErrSignedOut}, SessionAction: DestroySession, Delivery: Delivery{ClearToken: true}}
}

// SessionEnded is LoggedOut for a browser that has no token.
func SessionEnded() Result {
	return Result{Identity: Identity{Refusal: ErrSignedOut}, SessionAction: DestroySession}
}

// Shown returns what the browser will show once it has the cookies of a result that
// started or ended its login. Later operations in the same request go by that.
func (r Result) Shown() Request {
	issued := r.Delivery.Issued
	if issued == nil {
		return Request{}
	}
	shown := Request{Arrived: issued.At, Tokens: []token.Token{issued.Token}, HasCookie: true, Marker: r.Marker, OpenBrowser: true}
	if issued.Proof != nil {
		shown.Proofs = []dbsc.Ticket{*issued.Proof}
	}
	return shown
}
