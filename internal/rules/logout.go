package rules

import "slices"

// A Claim is what a request has shown for one of the logins that its cookies name.
type Claim struct {
	// Unread says that the store could not give the login. The other fields are then zero.
	Unread bool
	// Verdict is the final verdict, and Ordinary the one before the rules of device binding.
	Verdict, Ordinary Verdict
	// CurrentSecret says that the request showed the login's newest secret.
	CurrentSecret bool
	Proof         Proof
	// NeedsProof says that the login works only with a proof.
	NeedsProof bool
}

// A Reach says which logins a request may end.
type Reach int

// The reaches.
const (
	NoLogin   Reach = iota + 1
	ThisLogin       // the one that the cookie names
	AllLogins       // every login of its user
)

// Reach returns how far a claim lets a logout go. docs/security.md has the same table in words.
func (c Claim) Reach() Reach {
	switch {
	case (c.Verdict == Crossing || c.Verdict == Replaced) && c.Proof != Proven:
		return NoLogin // the browser has another login by now. A valid proof would show that this one was only renewed.
	case c.Verdict.SignsIn() || c.Ordinary.SignsIn(),
		c.Ordinary == Lapsed && (c.CurrentSecret || c.Proof == Proven):
		return AllLogins // it shows a secret that the user holds, or a proof. It needs no session.
	case c.NeedsProof && c.Proof != Proven:
		return NoLogin // the dead copies of a bound login's cookies must not be able to harm it
	default:
		return ThisLogin // any old cookie is enough. For an unread login, this errs on the side of ending it.
	}
}

// mayBeTheUsers reports whether a claim that signs nobody in could still be the user's: a
// new login may have just replaced its token, the store may have lost the write of that token,
// or its device may have failed to get a proof.
func (c Claim) mayBeTheUsers() bool {
	return c.Unread || c.Verdict == Crossing || c.Verdict == LostWrite || c.Verdict != Gone && c.Proof.Failed()
}

// LogoutFallsShort reports whether a logout leaves logins that the user may have meant to end,
// and so must not say that it has succeeded. everywhere says that it was meant for all devices.
func LogoutFallsShort(claims []Claim, everywhere bool) bool {
	if slices.ContainsFunc(claims, func(c Claim) bool { return c.Reach() == AllLogins }) {
		return false
	}
	return slices.ContainsFunc(claims, func(c Claim) bool { return c.mayBeTheUsers() && (everywhere || c.Reach() == NoLogin) })
}
