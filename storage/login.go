package storage

import (
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
)

// The greatest length, in bytes, of each variable field of a [Login].
const (
	MaxUserID    = 255
	MaxUserAgent = 512
	MaxIP        = 45
	MaxExtra     = 1024
)

// A Login is one browser's sign-in. Nothing in it can be turned into a token. The middleware also
// stores short-lived notes as Logins, whose UserID names no real user.
//
// A store keeps times to the microsecond or better, in any location, and need
// not tell an empty Extra from a nil one.
type Login struct {
	// ID is a hash of the cookie's series, and the public device ID.
	ID uuid.UUID
	// UserID is 1 to MaxUserID arbitrary bytes, compared exactly.
	UserID string
	// Persistent says that the user ticked "remember me".
	Persistent bool

	// CurrentHash is the SHA-256 of the newest secret.
	CurrentHash [32]byte
	// PreviousHash is that of the secret before the last rotation, or zero.
	PreviousHash [32]byte
	// Generation counts the secrets issued.
	Generation int64
	// Pending counts those issued since the browser last showed the current one.
	Pending int
	// Version is raised by every [Store.Update].
	Version int64

	// CreatedAt is when the user logged in.
	CreatedAt time.Time
	// RotatedAt is when a secret last replaced another, or zero if none has.
	RotatedAt time.Time
	// ExpiresAt is when the login ends unless it is rotated first.
	ExpiresAt time.Time

	// UserAgent and IP describe the request that got the newest secret. They
	// are UTF-8 without NUL, and may be empty.
	UserAgent string
	IP        string

	// Extra is opaque: a store keeps it as given.
	Extra []byte
}

// Validate returns an error that wraps [ErrInvalid] and names the field if l
// breaks a limit. Drivers call it before a write, because some databases cut
// long values short without a word.
func (l Login) Validate() error {
	switch {
	case l.ID == uuid.Nil:
		return fmt.Errorf("%w: ID is zero", ErrInvalid)
	case l.UserID == "" || len(l.UserID) > MaxUserID:
		return fmt.Errorf("%w: UserID has %d bytes, want 1 to %d", ErrInvalid, len(l.UserID), MaxUserID)
	case !isText(l.UserAgent, MaxUserAgent):
		return fmt.Errorf("%w: UserAgent is not text of at most %d bytes", ErrInvalid, MaxUserAgent)
	case !isText(l.IP, MaxIP):
		return fmt.Errorf("%w: IP is not text of at most %d bytes", ErrInvalid, MaxIP)
	case len(l.Extra) > MaxExtra:
		return fmt.Errorf("%w: Extra has %d bytes, want at most %d", ErrInvalid, len(l.Extra), MaxExtra)
	}
	return nil
}

func isText(s string, limit int) bool {
	return len(s) <= limit && utf8.ValidString(s) && !strings.Contains(s, "\x00")
}
