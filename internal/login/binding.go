package login

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A login is offered binding when it begins, is registered when the browser sends its
// key, and is bound when the browser first signs a refresh. Anybody can send these
// messages, so a bad one changes nothing and costs at most one read.

// challengeLifetime is how long a challenge can be answered. It can be answered more
// than once, because browsers resend.
const challengeLifetime = 2 * time.Minute

// offerAgainAfter is how long the registration after a login may take. Browsers never
// repeat one that has failed, so from then on pages make the offer again.
const offerAgainAfter = 10 * time.Second

// A BindResult is the answer to a message of the binding protocol.
type BindResult struct {
	Outcome BindOutcome
	Login   uuid.UUID
	// Ticket is the challenge or the proof to send.
	Ticket dbsc.Ticket
}

// A BindOutcome says what to tell the browser.
type BindOutcome int

// The outcomes.
const (
	BindRefused     BindOutcome = iota // the registration is bad
	BindUnavailable                    // the store is down; the browser must keep its key
	BindRegistered                     // the key is stored
	BindChallenged                     // the browser must sign the ticket
	BindProven                         // the ticket is a new proof
	BindStopped                        // the browser may drop its key
	BindUnknown                        // the refresh is for none of this browser's logins here
)

// Bind answers a registration or a refresh. req holds the request's tokens, if it had any.
func (c Call) Bind(req Request, m dbsc.Message) BindResult {
	result, err := BindResult{}, storage.ErrConflict
	for race := 0; race < maxRaces && errors.Is(err, storage.ErrConflict); race++ {
		if m.Login == uuid.Nil {
			result, err = c.register(m.Answer, req.Arrived)
		} else {
			result, err = c.refresh(req, m)
		}
	}
	if err != nil {
		_ = c.failed(unreadLogin("", result.Login), "bind the login", err)
		return BindResult{Outcome: BindUnavailable}
	}
	return result
}

// register finds the login from the challenge, since the request may have no cookies.
func (c Call) register(answer string, now time.Time) (BindResult, error) {
	key, challenge, ok := dbsc.VerifyRegistration(answer)
	if !ok {
		return BindResult{Outcome: BindRefused}, nil
	}
	l, err := c.bindable(challenge.Login(), now)
	result, stored := BindResult{Outcome: BindRegistered, Login: challenge.Login()}, l.Binding.DeviceKey
	switch {
	case err != nil:
	case !answers(challenge, dbsc.ForRegistration, l, now), len(stored) > 0 && !bytes.Equal(stored, key):
		result.Outcome = BindRefused
	case len(stored) == 0:
		_, err = c.update(l, rules.Registered(l, key))
	}
	return result, err
}

func (c Call) refresh(req Request, m dbsc.Message) (BindResult, error) {
	unknown, now := BindResult{Outcome: BindUnknown, Login: m.Login}, req.Arrived
	hasToken := slices.Contains(req.Logins(), m.Login)
	if len(req.Tokens) > 0 && !hasToken {
		return unknown, nil // the browser has logged in again since, or the refresh is another Manager's
	}
	l, err := c.bindable(m.Login, now)
	binding := l.Binding
	if err != nil || l.ID == uuid.Nil && !hasToken {
		return unknown, err
	} else if len(binding.DeviceKey) == 0 {
		return BindResult{Outcome: BindStopped, Login: m.Login}, nil
	}
	if challenge, ok := dbsc.VerifyRefresh(m.Answer, binding.DeviceKey); !ok || !answers(challenge, dbsc.ForRefresh, l, now) {
		return BindResult{BindChallenged, l.ID, ticket(dbsc.ForRefresh, l, now.Add(challengeLifetime))}, nil
	}

	proven := BindResult{BindProven, l.ID, ticket(dbsc.ForProof, l, now.Add(c.Policy.ProofLifetime))}
	if binding.BoundAt.IsZero() {
		defer recheck.ForgetLogin(l.ID) // answers without a proof were cached for an unbound login
		if _, err := c.update(l, rules.Bound(l, now)); err != nil {
			return proven, err
		}
		c.emit(EventBind, l)
	}
	return proven, nil
}

// bindable reads a login. It returns the zero Login if that has ended or is not this policy's.
func (c Call) bindable(id uuid.UUID, now time.Time) (rules.Login, error) {
	l, err := c.get(id)
	if errors.Is(err, storage.ErrNotFound) || err == nil && (c.Policy.Expired(l, now) || !c.Policy.IssuedHere(l)) {
		return rules.Login{}, nil
	}
	return l, err
}

func ticket(use dbsc.Use, l rules.Login, expires time.Time) dbsc.Ticket {
	return dbsc.NewTicket(use, l.Binding.Secret, l.ID, expires)
}

// answers reports whether a challenge is one of l's, for that use, and still open.
func answers(challenge dbsc.Ticket, use dbsc.Use, l rules.Login, now time.Time) bool {
	return challenge.Genuine(use, l.Binding.Secret, l.ID) && now.Before(challenge.Expires())
}

// offer returns the challenge with which to offer binding.
func offer(l rules.Login, now time.Time) *dbsc.Ticket {
	challenge := ticket(dbsc.ForRegistration, l, now.Add(challengeLifetime))
	return &challenge
}

// proofOf returns what the request shows of l's device key, and the expiry of a valid proof.
func (c Call) proofOf(req Request, l rules.Login) (shown rules.Proof, expiry time.Time) {
	for _, proof := range req.Proofs {
		if proof.Genuine(dbsc.ForProof, l.Binding.Secret, l.ID) && req.Arrived.Before(c.Policy.ProofEnds(proof.Expires())) {
			return rules.Proven, proof.Expires()
		} else if proof.Login() == l.ID {
			shown = rules.Dead
		}
	}
	if slices.Contains(req.Skipped, l.ID) {
		shown = rules.Skipped
	}
	return shown, time.Time{}
}
