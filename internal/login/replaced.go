package login

import (
	"errors"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// This file writes and reads the notes that tell a replaced token from a revoked one.
// rules/replaced.go says what a note is.

// leaveNote must run before the old token stops working, so that every request finds the login or
// the note. renewals is as in rules.NoteID. A failure is only reported: at worst, a crossing
// request is told that it is signed out. It reports whether it is sure to have been the first to leave that note.
func (c Call) leaveNote(login uuid.UUID, renewals uint32) (first bool) {
	note := c.Policy.Note(rules.NoteID(login, renewals), c.Now())
	first, err := c.writeNote(note)
	if errors.Is(err, storage.ErrNotFound) { // a purge has just taken the one that was there
		first, err = c.writeNote(note)
	}
	if err != nil {
		_ = c.failed(unreadLogin("", login), "note that the login is replaced", err)
	}
	return first
}

// writeNote creates a note. One that it only finds may be another call's, so it writes that again,
// which makes it new and keeps the other call from withdrawing it.
func (c Call) writeNote(note rules.Login) (first bool, err error) {
	first, err = c.create(note)
	if found := !first && (err == nil || errors.Is(err, storage.ErrConflict)); found {
		_, _, err = c.amend(note, func(earlier rules.Login) (rules.Login, bool) {
			next := note
			next.Version = earlier.Version
			return next, true
		})
	}
	return first, err
}

// withdrawNote deletes the note that this call was the first to leave, about a login that has turned
// out to be gone. If another call has written it since, that one has replaced the login, and it stays.
func (c Call) withdrawNote(login uuid.UUID) {
	if note, err := c.get(rules.NoteID(login, 0)); err == nil && note.Version == 1 {
		c.discard(note)
	}
}

// maxTokensWithNotes bounds the reads of one request: two logins and their notes cost as many as
// the four tokens that a request may show. A real browser has one token, or two after a change of
// CookieDomain.
const maxTokensWithNotes = 2

// consultNote returns j with the verdict that a note gives it, if the request's token may have been
// replaced. A script has no other tabs, so no note is read for it.
func (c Call) consultNote(req Request, id uuid.UUID, j judgement) (judgement, error) {
	deleted := j.login.ID == uuid.Nil
	// After a renewal the old token has no valid proof. If the browser has refreshed since, it has
	// one, but an unticked login still lacks its session.
	renewed := (j.Verdict == rules.NoProof || j.Verdict == rules.Lapsed) && j.login.Binding.Renewals > 0 && !j.CurrentSecret
	if !deleted && !renewed || !req.MayHaveTabs && !req.Page || len(req.Tokens) > maxTokensWithNotes {
		return j, nil
	}
	note, err := c.get(rules.NoteID(id, j.login.Binding.Renewals))
	if err == nil {
		j.Verdict = rules.JudgeNote(j.Verdict, note, req.Arrived)
	} else if !errors.Is(err, storage.ErrNotFound) {
		return judgement{}, c.failed(unreadLogin("", id), "read whether the login was replaced", err)
	}
	return j, nil
}

// wasOvertaken reports whether a browser's login has been replaced while its request ran.
func (c Call) wasOvertaken(req Request, id uuid.UUID) bool {
	if !req.MayHaveTabs {
		return false
	}
	j, err := c.judge(req, id)
	return err == nil && j.Verdict == rules.Crossing
}

// ExplainFailure returns the error of an operation on who's login. That is err, unless err is
// ErrSignedOut and another tab has just replaced the login. The user is then still signed in, so it
// returns ErrUnavailable.
func (c Call) ExplainFailure(req Request, who Identity, err error) error {
	if errors.Is(err, ErrSignedOut) && c.wasOvertaken(req, who.Marker.Login) {
		return ErrUnavailable
	}
	return err
}
