package login

import (
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/token"
)

// A Request is what a browser has shown.
type Request struct {
	// Arrived is the time at which tokens are judged, so that a request is not held
	// responsible for how long the app took over it.
	Arrived time.Time
	// Tokens has several entries if the browser has cookies for several domains or paths.
	Tokens []token.Token
	// HasCookie says that there was a token cookie, well-formed or not.
	HasCookie bool
	// Proofs are the proof cookies for the tokens' logins. They have not been checked.
	Proofs []dbsc.Ticket
	// Skipped holds the logins for which the browser has a key, but could not get a proof.
	Skipped []uuid.UUID

	// A session shows as a Marker, which the session library vouches for, or as a session
	// key, which has not been checked. Both may be zero.
	Marker      marker.Marker
	SessionKeys []token.SessionKey
	// OpenBrowser says that the browser has not been closed since the session began.
	OpenBrowser bool
	// Twins says that there were several session cookies. Handlers get the right one only
	// if the session is opened for them, so the answer must not be cached.
	Twins bool
	// SessionErr is set if the session's store could not say what the session holds.
	SessionErr error

	// Page says that a person is about to look at the response as a page.
	Page bool
	// MayHaveTabs says that the request comes from a browser, and not from a script.
	MayHaveTabs bool
	// Background says that the request does not count as activity.
	Background bool
	// Withheld says that SameSite would have kept the token off this request.
	Withheld bool
	// CanSetCookies is false for a WebSocket handshake, for example.
	CanSetCookies bool
}

// Logins returns the logins that the tokens name. The session's own comes first, so
// that a cookie planted from another subdomain cannot displace it.
func (r Request) Logins() []uuid.UUID {
	var ids []uuid.UUID
	for _, t := range r.Tokens {
		switch id := t.LoginID(); {
		case slices.Contains(ids, id):
		case id == r.Marker.Login || slices.ContainsFunc(r.SessionKeys, func(key token.SessionKey) bool { return key.Proves(t) }):
			ids = slices.Insert(ids, 0, id)
		default:
			ids = append(ids, id)
		}
	}
	return ids
}
