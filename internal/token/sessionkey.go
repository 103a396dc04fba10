package token

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
)

// keyLabel keeps a secret apart from any other hash of a key. It is part of the format.
const keyLabel = "rememberme session key "

// A SessionKey stands in for the session in an app that has no session
// library. Its cookie's value is:
//
//	1.<p for password, c for cookie>.<32 random bytes in unpadded URL-safe base64>
//
// A token's secret is the SHA-256 of keyLabel and that value. So a key proves its token,
// a token does not give away its key, and nobody can change a key's kind.
type SessionKey struct {
	byPassword bool
	random     [32]byte
}

// NewSessionKey returns a random key of one kind.
func NewSessionKey(byPassword bool) SessionKey {
	k := SessionKey{byPassword: byPassword}
	_, _ = rand.Read(k.random[:]) // documented never to fail
	return k
}

// ParseSessionKey reads a cookie value. It accepts only what Encode writes.
func ParseSessionKey(value string) (SessionKey, bool) {
	const head = len(version + ".p.")
	var k SessionKey
	if len(value) != head+base64.RawURLEncoding.EncodedLen(len(k.random)) {
		return SessionKey{}, false
	}
	k.byPassword = value[head-2] == 'p'
	if _, err := base64.RawURLEncoding.Decode(k.random[:], []byte(value[head:])); err != nil || k.Encode() != value {
		return SessionKey{}, false
	}
	return k, true
}

// Encode returns the cookie value.
func (k SessionKey) Encode() string {
	kind := ".c."
	if k.byPassword {
		kind = ".p."
	}
	return version + kind + base64.RawURLEncoding.EncodeToString(k.random[:])
}

// ByPassword reports whether the key's session began with a password.
func (k SessionKey) ByPassword() bool { return k.byPassword }

// Proves reports, in constant time, whether t's secret was made from k. Anybody can make
// up such a pair, so it means something only if t is its login's current token.
func (k SessionKey) Proves(t Token) bool {
	secret := k.secret()
	return subtle.ConstantTimeCompare(secret[:], t.secret[:]) == 1
}

// String keeps the key out of anything formatted by mistake.
func (k SessionKey) String() string { return "[session key]" }

func (k SessionKey) secret() [32]byte { return sha256.Sum256([]byte(keyLabel + k.Encode())) }
