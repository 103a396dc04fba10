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

// An Approver asks the app whether a login may be restored, before anything is
// written. ErrUserRejected ends the login, and any other error counts as an outage.
type Approver func(candidate Identity) error

// admit judges one login, asks the app if it is a restore, and carries out the step that
// the rules pick. After a lost race it begins again. An error means an outage, and has
// been reported.
func (c Call) admit(req Request, id uuid.UUID, approve Approver) (judgement, error) {
	for races := (raceCounter{}); ; {
		j, err := c.judge(req, id)
		if err != nil {
			return j, err
		} else if !races.goOn(j.login) {
			return j, c.failed(j.login, "rotate", errStaleReads)
		}
		step := c.Policy.StepFor(j.login, j.Verdict, req.CanSetCookies, !req.Background, req.Arrived)

		if j.Verdict.SignsIn() && !j.live && approve != nil {
			if err := approve(c.identity(j.login, marker.Marker{Login: id}, false)); errors.Is(err, ErrUserRejected) {
				_, err := c.revoke(j.login, ReasonUserRejected)
				return gone(), err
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
		j.Verdict, err = rules.Gone, c.endWithAlarm(j.login, event)
	case rules.Record:
		j.stored = c.record(req, j)
	case rules.Issue:
		j.issued, err = c.issue(req, j)
		j.stored = j.issued.Login
	case rules.Postpone:
		j.postponed = &PostponedReissue{j.login, j.shown}
	}
	return j, err
}

// record writes down an acknowledgement or activity, and returns the login as it then is. The
// request is served even if that fails, since the next one tries again.
func (c Call) record(req Request, j judgement) rules.Login {
	if j.Verdict != rules.Acknowledge && !c.Policy.IdlesOut(j.login) {
		c = c.withShortBudget() // only LastSeenAt depends on it, so stalled writes must not hold the request up
	}
	// If RevokeOthers has renewed the login meanwhile, this request's cookies no longer open it.
	// The request must then neither change the newer row nor learn what it holds.
	renewed := func(l rules.Login) bool { return l.Binding.Renewals != j.login.Binding.Renewals }
	l, _, err := c.amend(j.login, func(l rules.Login) (rules.Login, bool) {
		acknowledges := j.Verdict == rules.Acknowledge && j.shown.Matches(l.CurrentHash) && l.Pending > 0
		wanted := acknowledges || !req.Background && c.Policy.RecordIsDue(l, req.Arrived)
		if acknowledges {
			l = rules.Acknowledged(l)
		}
		return c.seen(l, req, req.Arrived), wanted && !renewed(l)
	})
	if err != nil && !errors.Is(err, storage.ErrNotFound) {
		_ = c.failed(j.login, "record the request", err)
	}
	if renewed(l) {
		return j.login
	}
	return l
}

// issue stores a new secret. Its session key is never a password's.
func (c Call) issue(req Request, j judgement) (*Issued, error) {
	key, now := token.NewSessionKey(false), c.Now()
	l, t := c.Policy.Issue(j.login, j.shown, j.Verdict, key, now)
	l, err := c.update(j.login, c.withClient(c.seen(l, req, now)))
	if err != nil && !errors.Is(err, storage.ErrConflict) {
		// The write may yet happen. No token goes out, so the browser comes back
		// with the previous one and gets a reissue.
		err = c.failed(l, "rotate", err)
	}
	return &Issued{Token: t, SessionKey: key, Login: l, At: now}, err
}

// seen returns l with the request noted as activity, if it counts as that.
func (c Call) seen(l rules.Login, req Request, now time.Time) rules.Login {
	if req.Background {
		return l
	}
	return c.Policy.Seen(l, now)
}
