package rules

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/storage"
)

// When one tab gets a new login, other tabs may have requests under way with the old token. The
// old row is deleted, and would look like a revoked one. So a note says that it was replaced.
//
// A note is a short-lived row of its own. No token leads to its ID, it has no secret, and its
// user is made up. So it signs nobody in and is among nobody's devices, in any release.

// CrossingPeriod is how long the answer with a new login's cookies may take to reach its browser.
const CrossingPeriod = 10 * time.Second

// noteLabel begins the user ID of a note, and keeps its ID apart from any other hash. It is
// part of the stored format.
const noteLabel = "rememberme:replaced:"

// NoteID returns the ID of the note about a login. renewals is zero for a login that was
// deleted, and otherwise the number that it has after being renewed in place.
func NoteID(login uuid.UUID, renewals uint32) uuid.UUID {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(append([]byte(noteLabel), login[:]...), renewals))
	return uuid.UUID(sum[:16])
}

// Note returns the note with that ID, which says that a login's token is being replaced now.
func (p Policy) Note(id uuid.UUID, now time.Time) Login {
	return Decode(storage.Login{
		ID: id, UserID: noteLabel + id.String(), Generation: 1, Version: 1,
		CreatedAt: now, ExpiresAt: now.Add(CrossingPeriod + p.Grace),
	})
}

// JudgeNote returns the verdict for a refused token about whose login there is a note. v is
// its verdict so far: Gone, or NoProof or Lapsed if the login was renewed in place.
func JudgeNote(v Verdict, note Login, now time.Time) Verdict {
	switch {
	case now.Sub(note.CreatedAt) < CrossingPeriod:
		return Crossing
	case v == Gone && now.Before(note.ExpiresAt):
		return Replaced
	default:
		return v
	}
}
