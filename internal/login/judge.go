package login

import (
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A judgement is a login, and what the rules say to a request for it.
type judgement struct {
	rules.Claim
	login rules.Login // zero if there is none
	shown token.Token // the token that earned the verdict

	session marker.Marker // the request's session, or zero
	live    bool          // whether that is a live session of this login

	proofExpiry time.Time // zero unless the proof is valid

	// stored is the login after the request's own write, or else as it was judged.
	stored    rules.Login
	issued    *Issued           // set once a new token has been stored
	postponed *PostponedReissue // set if one is to be stored later
}

// gone returns the judgement for a login that does not exist.
func gone() judgement {
	return judgement{Claim: rules.Claim{Verdict: rules.Gone, Ordinary: rules.Gone}}
}

// judge reads a login and applies the rules. It writes nothing.
func (c Call) judge(req Request, id uuid.UUID) (judgement, error) {
	l, err := c.get(id)
	if errors.Is(err, storage.ErrNotFound) {
		return c.consultNote(req, id, gone())
	} else if err != nil {
		return judgement{}, c.failed(unreadLogin("", id), "read the login", err)
	}
	return c.consultNote(req, id, c.weigh(req, l))
}

// weigh returns the best verdict that one of the request's tokens earns for l.
func (c Call) weigh(req Request, l rules.Login) judgement {
	j := gone()
	j.login, j.stored, j.session = l, l, sessionOf(req, l)
	j.live = c.Policy.Live(l, j.session, req.OpenBrowser, req.Arrived)
	j.Proof, j.proofExpiry = c.proofOf(req, l)
	for _, t := range req.Tokens {
		if t.LoginID() != l.ID {
			continue
		}
		if verdict := c.Policy.Judge(l, t, j.live, req.Arrived); verdict.Beats(j.Ordinary) {
			j.Ordinary, j.shown = verdict, t
		}
	}
	j.CurrentSecret, j.NeedsProof = j.shown.Matches(l.CurrentHash), c.Policy.DemandsProof(l, req.Arrived)
	j.Verdict = c.Policy.JudgeBound(l, j.Ordinary, j.Proof, req.Arrived)
	return j
}

// sessionOf returns the session that one of the request's keys stands for, or else its marker.
func sessionOf(req Request, l rules.Login) marker.Marker {
	for _, key := range req.SessionKeys {
		for _, t := range req.Tokens {
			if session, ok := rules.KeySession(l, t, key); ok {
				return session
			}
		}
	}
	return req.Marker
}
