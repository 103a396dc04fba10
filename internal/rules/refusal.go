package rules

import "time"

// A Refused describes a request that signs nobody in.
type Refused struct {
	// Verdict and Proof are those of its best token. Without a token the verdict is Gone.
	Verdict Verdict
	Proof   Proof
	// HasCookie says that it had a token cookie, well-formed or not.
	HasCookie bool
	// Withheld says that SameSite would have kept the token off it.
	Withheld bool
	// Page says that a person is about to look at the response as a page.
	Page bool
	// Browser says that it came from a browser, and not from a script.
	Browser bool
	// SessionAge is the age of its session. SessionUnread says that the session's store failed.
	SessionAge    time.Duration
	SessionUnread bool
}

// A Refusal says what happens to a refused request. The zero Refusal is a plain "signed out":
// the session is hidden, a handler may save a new one in its place, and no cookie is cleared.
type Refusal struct {
	// TryAgain says that the user is probably signed in, so they must not be shown a login form.
	TryAgain bool
	// Freeze says that the session's owner may well be back, so no handler may overwrite it.
	Freeze bool
	// Lock is Freeze even for a session that looks like a visitor's.
	Lock bool
	// ClearToken and ClearProof say that those cookies are to be cleared.
	ClearToken, ClearProof bool
}

// Refuse says what a refusal does to the cookies and the session. docs/security.md has the
// same table in words.
func (p Policy) Refuse(r Refused) Refusal {
	switch {
	case r.Verdict == Crossing:
		// New cookies are on their way. The old session may be deleted already, and so look like no one's.
		return Refusal{TryAgain: r.Browser, Lock: true, ClearProof: r.Proof == Dead}
	case r.Verdict == NoProof && r.Proof == Dead:
		// A browser refreshes only when it lacks the cookie, so this makes its next request work.
		return Refusal{Freeze: true, ClearProof: true}
	case r.Verdict == NoProof || r.Verdict == LostWrite:
		return Refusal{TryAgain: r.Verdict == NoProof && r.Proof == Skipped, Freeze: r.SessionAge < p.patience(r) || r.SessionUnread}
	case r.Withheld && !r.HasCookie, // the browser may have a good token that it did not send
		r.SessionUnread:
		return Refusal{Freeze: true}
	case r.Verdict == Gone && r.HasCookie && r.Page:
		// Only a page clears a dead token. Any other response could land after a new login.
		return Refusal{ClearToken: true}
	default:
		return Refusal{}
	}
}

// patience returns up to what age a session stays frozen while its token is refused but may
// work again. For a page it is short, because a login form must be able to save its state in
// the end. A browser that has skipped a refresh still has its key, though, and one failed
// refresh must not cost it its session.
func (p Policy) patience(r Refused) time.Duration {
	if r.Page && r.Proof != Skipped {
		return p.Grace
	}
	return p.SessionLifetime
}
