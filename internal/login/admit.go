package login

import (
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// maxRaces bounds how often one request is judged. The loser of a race finds a young
// login when it looks again, and writes nothing, so only a store that does not read
// its own writes gets near this number.
const maxRaces = 8

// An Approver asks the app whether a login may be restored, before anything is
// written. ErrUserRejected ends the login, and any other error counts as an outage.
type Approver func(userID string, login uuid.UUID, loginTime time.Time) error

// admit judges one login, asks the app if it is a restore, and carries out the step that
// the rules pick. After a lost race it begins again. An error means an outage, and has
// been reported.
func (c Call) admit(req Request, id uuid.UUID, approve Approver) (judgement, error) {
	for range maxRaces {
		j, err := c.judge(req, id)
		if err != nil {
			return j, err
		}
		step := c.Policy.StepFor(j.login, j.Verdict, req.CanSetCookies, !req.Background, req.Arrived)

		if j.Verdict.SignsIn() && !j.live && approve != nil {
			if err := approve(j.login.UserID, id, loginTime(j.login)); errors.Is(err, ErrUserRejected) {
				return gone(), c.end(j.login, EventRevoke)
			} else if err != nil {
				return j, c.failed(j.login, "OnRestore", err)
			}
			approve = nil // the app is asked once, however often the login is judged
			if step != rules.Issue {
				continue // the login may have ended meanwhile, and no conditional write would notice
			}
		}
		if j, err = c.carryOut(req, j, step); !errors.Is(err, storage.ErrConflict) {
			return j, err
		}
	}
	return judgement{}, c.failed(unreadLogin("", id), "rotate", fmt.Errorf("lost %d races in a row: does the store read its own writes?", maxRaces))
}

// carryOut returns the judgement as it stands after a step, or storage.ErrConflict if
// another request has changed the login first.
func (c Call) carryOut(req Request, j judgement, step rules.Step) (_ judgement, err error) {
	switch step {
	case rules.Serve:
		if j.Verdict == rules.NoProof {
			c.emit(EventNoProof, j.login)
		}
	case rules.End:
		event := EventTheft
		if j.Verdict == rules.NeverAcknowledged {
			event = EventNeverAcknowledged
		}
		j.Verdict, err = rules.Gone, c.end(j.login, event)
	case rules.Record:
		err = c.record(req, j)
	case rules.Issue:
		j.issued, err = c.issue(req, j)
	}
	return j, err
}

// record writes down an acknowledgement or activity. The request is served even if that
// fails, since the next one tries again. An unticked login may idle out before then, so
// only for that is a lost race returned.
func (c Call) record(req Request, j judgement) error {
	l := j.login
	if j.Verdict == rules.Acknowledge {
		l = rules.Acknowledged(l)
	}
	_, err := c.update(j.login, c.seen(l, req, req.Arrived))
	switch conflict := errors.Is(err, storage.ErrConflict); {
	case conflict && !l.Persistent:
		return err
	case err != nil && !conflict:
		_ = c.failed(l, "record the request", err)
	}
	return nil
}

// issue stores a new secret. Its session key is never a password's.
func (c Call) issue(req Request, j judgement) (*Issued, error) {
	key, now := token.NewKey(false), c.Now()
	l, t := c.Policy.Issue(j.login, j.shown, j.Verdict, key, now)
	l, err := c.update(j.login, c.withClient(c.seen(l, req, now)))
	if err != nil && !errors.Is(err, storage.ErrConflict) {
		// The write may yet happen. No token goes out, so the browser comes back
		// with the previous one and gets a reissue.
		err = c.failed(l, "rotate", err)
	}
	return &Issued{Token: t, Key: key, Login: l, At: now}, err
}

// seen returns l with the request noted as activity, if it counts as that.
func (c Call) seen(l rules.Login, req Request, now time.Time) rules.Login {
	if req.Background {
		return l
	}
	return c.Policy.Seen(l, now)
}
