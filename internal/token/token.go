// Package token is the format of the token cookie's value, and of the [SessionKey] from
// which its secret is made. A token is:
//
//	1.<series>.<generation>.<secret>
//
// The series is a random UUID, the generation a decimal number from 1, and the
// secret 32 bytes in unpadded URL-safe base64.
package token

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"strconv"
	"strings"

	"github.com/google/uuid"
)

const (
	version   = "1"
	maxLength = len(version) + 1 + 36 + 1 + 19 + 1 + 43
)

// A Token is what a browser shows to prove its login.
type Token struct {
	series     uuid.UUID
	generation int64
	secret     [32]byte
}

// New returns the first token of a new series. key must be new too.
func New(key SessionKey) Token {
	return Token{series: uuid.New()}.Successor(1, key)
}

// Successor returns a token of the same series, whose secret is made from a new key.
func (t Token) Successor(generation int64, key SessionKey) Token {
	return Token{t.series, generation, key.secret()}
}

// Parse reads a cookie value. It accepts only what Encode writes.
func Parse(value string) (Token, bool) {
	if len(value) > maxLength {
		return Token{}, false
	}
	parts := strings.Split(value, ".")
	if len(parts) != 4 {
		return Token{}, false
	}
	series, errSeries := uuid.Parse(parts[1])
	generation, errGeneration := strconv.ParseInt(parts[2], 10, 64)
	secret, errSecret := base64.RawURLEncoding.DecodeString(parts[3])
	if errSeries != nil || errGeneration != nil || errSecret != nil || generation < 1 || len(secret) != 32 {
		return Token{}, false
	}
	t := Token{series, generation, [32]byte(secret)}
	// Each parser above takes several spellings. This allows one, and checks
	// the version too.
	if t.Encode() != value {
		return Token{}, false
	}
	return t, true
}

// Encode returns the cookie value.
func (t Token) Encode() string {
	return version + "." + t.series.String() + "." + strconv.FormatInt(t.generation, 10) + "." +
		base64.RawURLEncoding.EncodeToString(t.secret[:])
}

// LoginID returns the ID of the token's login. It is a hash because whoever
// knows a series can raise a theft alarm, and the ID is public.
func (t Token) LoginID() uuid.UUID {
	sum := sha256.Sum256(t.series[:])
	return uuid.UUID(sum[:16])
}

// Generation returns the number of secrets issued up to and including this one.
func (t Token) Generation() int64 { return t.generation }

// Hash returns what a store keeps in place of the secret.
func (t Token) Hash() [32]byte { return sha256.Sum256(t.secret[:]) }

// Matches reports, in constant time, whether hash is the hash of the secret.
func (t Token) Matches(hash [32]byte) bool {
	own := t.Hash()
	return subtle.ConstantTimeCompare(own[:], hash[:]) == 1
}

// String keeps the series and the secret out of anything formatted by mistake.
func (t Token) String() string { return "[token]" }
