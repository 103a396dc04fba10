// Package dbsc speaks Device Bound Session Credentials, a W3C draft: its headers, its
// JSON and its signed answers. It also makes the challenges and proofs, which are
// stateless. It knows nothing of Gin or of the store. Where Chromium differs from the
// draft, it accepts both.
package dbsc

import (
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"
)

// The protocol's headers.
const (
	RegistrationHeader = "Secure-Session-Registration" // the server offers binding
	ChallengeHeader    = "Secure-Session-Challenge"    // the server asks for a signature
	ResponseHeader     = "Secure-Session-Response"     // the browser's signed answer
	SessionHeader      = "Sec-Secure-Session-Id"       // the browser asks for a refresh
	SkippedHeader      = "Secure-Session-Skipped"      // the browser could not refresh
)

// A Message is a browser's POST to the binding path.
type Message struct {
	// Login is the login to refresh. It is zero for a registration.
	Login uuid.UUID
	// Answer is the signed JWT, if there is one.
	Answer string
}

// ReadMessage reports false if the request names a session in a form that is never issued.
func ReadMessage(h http.Header) (Message, bool) {
	m := Message{Answer: item(h.Get(ResponseHeader))}
	if session := h.Get(SessionHeader); session != "" {
		m.Login, _ = uuid.Parse(item(session))
		return m, m.Login != uuid.Nil && m.Login.String() == item(session)
	}
	return m, true
}

// Skips reports whether the browser has sent a request without waiting for this session's
// proof. It lists the sessions that it could not refresh in a header. Its own registrations
// and refreshes, for whichever session, never wait.
func Skips(h http.Header, session uuid.UUID) bool {
	return h.Get(SessionHeader) != "" || h.Get(ResponseHeader) != "" ||
		slices.ContainsFunc(h.Values(SkippedHeader), func(list string) bool { return strings.Contains(list, session.String()) })
}

// item returns a header's value. The draft quotes it and allows parameters, which are
// ignored; Chromium sends it bare. No value of ours holds a quote or a semicolon.
func item(header string) string {
	value, _, _ := strings.Cut(header, ";")
	return strings.Trim(value, `" `)
}

// Offer returns the value of the registration header. path must be printable ASCII.
func Offer(path, challenge string) string {
	return "(ES256 RS256);path=" + strconv.Quote(path) + ";challenge=" + strconv.Quote(challenge)
}

// Challenge returns the value of the challenge header.
func Challenge(challenge string, session uuid.UUID) string {
	return strconv.Quote(challenge) + ";id=" + strconv.Quote(session.String())
}

type instructions struct {
	Session     uuid.UUID    `json:"session_identifier"`
	Continue    bool         `json:"continue"`
	RefreshURL  string       `json:"refresh_url,omitempty"`
	Scope       *scope       `json:"scope,omitempty"`
	Initiators  []string     `json:"allowed_refresh_initiators,omitempty"`
	Credentials []credential `json:"credentials,omitempty"`
}

type scope struct {
	IncludeSite bool `json:"include_site"`
}

type credential struct {
	Type       string `json:"type"`
	Name       string `json:"name"`
	Attributes string `json:"attributes"`
}

// Start returns the answer to a registration or a refresh. It tells the browser to keep one cookie
// alive. The attributes must be that cookie's, without a lifetime. Any site may trigger
// a refresh, or links from other sites would arrive without a proof.
func Start(session uuid.UUID, refreshURL, cookie, attributes string) []byte {
	return instructions{
		Session: session, Continue: true, RefreshURL: refreshURL, Scope: &scope{}, Initiators: []string{"*"},
		Credentials: []credential{{Type: "cookie", Name: cookie, Attributes: attributes}},
	}.encode()
}

// Stop returns the answer that makes the browser drop a session and its key.
func Stop(session uuid.UUID) []byte { return instructions{Session: session}.encode() }

func (i instructions) encode() []byte {
	text, _ := json.Marshal(i) // none of its types can fail
	return text
}
