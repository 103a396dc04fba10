// Package recheck remembers for a moment that a Cookie header was accepted.
// It only ever says yes: a miss means "ask the store".
package recheck

import (
	"crypto/sha256"
	"encoding/binary"
	"strings"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
)

// slots bounds the cache. A header has exactly one slot, and takes it from
// whoever had it, so there is no lock and nothing to evict or sweep.
const slots = 1 << 14

// A Fingerprint stands for a request's Cookie header. As a hash it has a fixed size
// and keeps no secret in memory.
type Fingerprint [sha256.Size]byte

// FingerprintOf returns the fingerprint for the lines of a Cookie header. The host is part of it,
// since an app may have a database for each, and so is the name of the app's session, since one
// header can carry several sessions.
func FingerprintOf(host, session string, header []string) Fingerprint {
	return sha256.Sum256([]byte(host + "\n" + session + "\n" + strings.Join(header, "\n")))
}

// A Validity says for how long an answer may be reused.
type Validity struct {
	From, Until time.Time
	// A revocation of this user or this login ends it sooner, if it comes after Epoch.
	UserID string
	Login  uuid.UUID
	// Epoch is the value of [CurrentEpoch] before the store was asked.
	Epoch Epoch
}

type entry[Answer any] struct {
	fingerprint Fingerprint
	answer      Answer
	Validity
}

// A Cache is safe for concurrent use. Its zero value is empty.
type Cache[Answer any] struct {
	slots [slots]atomic.Pointer[entry[Answer]]
}

// Put records the answer for an accepted header.
func (c *Cache[Answer]) Put(fingerprint Fingerprint, answer Answer, valid Validity) {
	c.slot(fingerprint).Store(&entry[Answer]{fingerprint, answer, valid})
}

// Get returns the answer for a header, unless it has run out or its login may
// have been revoked since.
func (c *Cache[Answer]) Get(fingerprint Fingerprint, now time.Time) (answer Answer, ok bool) {
	e := c.slot(fingerprint).Load()
	if e == nil || e.fingerprint != fingerprint || now.Before(e.From) || !now.Before(e.Until) || revokedSince(e.Epoch, e.UserID, e.Login) {
		return answer, false
	}
	return e.answer, true
}

func (c *Cache[Answer]) slot(fingerprint Fingerprint) *atomic.Pointer[entry[Answer]] {
	return &c.slots[binary.BigEndian.Uint32(fingerprint[:])%slots]
}
