package rules

import (
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/token"
)

// Live reports whether a session counts for l. A password session may also need the
// open-browser cookie, since the session's own cookie outlives the browser.
func (p Policy) Live(l Login, session marker.Marker, openBrowser bool, now time.Time) bool {
	reopened := session.ByPassword && !openBrowser && l.OpenBrowser
	return session.Live(l.ID, now, p.SessionLifetime) && !reopened
}

// FreshUntil returns when a password's session stops being fresh, however much it is used. For
// any other session it returns zero.
func (p Policy) FreshUntil(l Login, session marker.Marker) time.Time {
	if !session.ByPassword {
		return time.Time{}
	}
	return Earliest(session.Began.Add(min(p.FreshFor, p.SessionLifetime)), l.ExpiresAt, p.lifetimeEnds(l))
}

// KeySession returns the session that a session key stands for beside the token t, and
// false if there is none. The row says when it began, so the client cannot stretch it.
func KeySession(l Login, t token.Token, key token.SessionKey) (marker.Marker, bool) {
	// The whole token must be the current one. With only its secret, a request could be
	// live and get a reissue too, and so begin a session without being a restore.
	current := t.LoginID() == l.ID && t.Generation() == l.Generation && t.Matches(l.CurrentHash)
	if !current || !key.Proves(t) {
		return marker.Marker{}, false
	}
	if key.ByPassword() {
		return marker.Marker{Login: l.ID, Began: l.CreatedAt, ByPassword: true}, true
	}
	return marker.Marker{Login: l.ID, Began: LastIssued(l)}, true
}
