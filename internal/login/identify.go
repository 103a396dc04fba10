package login

import (
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

// Cached returns the result for cookies that were accepted less than Recheck ago.
func (s *Service) Cached(cookies recheck.Fingerprint, now time.Time) (Result, bool) {
	who, ok := s.cache.Get(cookies, now)
	if !ok {
		return Result{}, false
	}
	return Result{Identity: who, SessionAction: KeepSession, Delivery: Delivery{Due: now.Add(promptly), owner: who}}, true
}

// Identify finds out from the store who a request comes from. It tries each login that the tokens
// name, until one signs the request in. The answer is cached under cookies. approve may be nil.
func (c Call) Identify(req Request, cookies recheck.Fingerprint, approve Approver) Result {
	if err := c.sessionOutage(req); err != nil && len(req.Tokens) > 0 {
		return Outage()
	}
	best := gone()
	for _, id := range req.Logins() {
		epoch := recheck.CurrentEpoch()
		j, err := c.admit(req, id, approve)
		switch {
		case err != nil:
			return Outage()
		case j.Verdict.SignsIn():
			result := c.signIn(req, j)
			c.cacheAnswer(req, cookies, j, result.Identity, epoch)
			return result
		case j.Verdict.Beats(best.Verdict):
			best = j
		}
	}
	return c.refuse(req, best)
}

// Verify reads the login of a signed-in request again, since a request can stay open for
// long after it was identified. It returns the login if that still signs the request in,
// and otherwise the result that replaces who.
func (c Call) Verify(req Request, who Identity) (rules.Login, *Result) {
	c = c.uncancelled()
	refusal := Outage()
	if c.sessionOutage(req) != nil {
		return rules.Login{}, &refusal
	}
	j, err := c.judge(req, who.Marker.Login)
	switch {
	case err != nil:
	case j.Verdict.SignsIn() && !c.Policy.Expired(j.login, c.Now()):
		return j.login, nil
	default:
		// The browser may have a new login by now, whose cookies must stay.
		refusal = Result{Identity: Identity{Refusal: ErrSignedOut}, SessionAction: DisownSession, Delivery: Delivery{WithdrawSession: true}}
		switch j.Verdict {
		case rules.NoProof:
			refusal.SessionAction = FreezeSession // the device is signed in again after a refresh
		case rules.Crossing:
			crossing := c.refuse(req, j)
			refusal.Refusal, refusal.SessionAction = crossing.Refusal, crossing.SessionAction
		}
	}
	return rules.Login{}, &refusal
}

// sessionOutage reports and returns the failure of the app's session store, if there was one.
func (c Call) sessionOutage(req Request) error {
	if req.SessionErr == nil {
		return nil
	}
	return c.failed(rules.Login{}, "read the session", req.SessionErr)
}

// signIn returns the result for an admitted request. Without a live session it is a
// restore, which is never fresh.
func (c Call) signIn(req Request, j judgement) Result {
	session, action, decided := j.session, KeepSession, req.Arrived
	if j.issued != nil {
		decided = j.issued.At
	}
	delivery := Delivery{Issued: j.issued, Reissue: j.postponed, Due: c.due(decided)}
	if j.issued != nil && j.Verdict == rules.Reissue {
		c.emit(EventReissue, j.login)
	}
	if !j.live {
		session, action = marker.Marker{Login: j.login.ID, Began: req.Arrived}, RestoreSession
		c.emit(EventRestore, j.login)
	}
	who := c.identity(j.stored, session, j.Proof == rules.Proven)
	who.MayBind = c.Policy.MayOffer(j.login, who.Marker, req.Arrived)
	if who.MayBind && req.Page && req.Arrived.Sub(j.login.CreatedAt) >= offerAgainAfter {
		delivery.Offer = offer(j.login, req.Arrived)
	}
	delivery.owner = who
	return Result{Identity: who, SessionAction: action, Delivery: delivery}
}

// refuse returns the result for a request whose best judgement signs nobody in.
func (c Call) refuse(req Request, best judgement) Result {
	refusal := c.Policy.Refuse(rules.Refused{
		Verdict: best.Verdict, Proof: best.Proof, HasCookie: req.HasCookie, Withheld: req.Withheld, Page: req.Page, Browser: req.MayHaveTabs,
		SessionAge: req.Arrived.Sub(req.Marker.Began), SessionUnread: req.SessionErr != nil,
	})
	result := Result{Identity: Identity{Refusal: ErrSignedOut}, SessionAction: DisownSession}
	if refusal.TryAgain {
		result.Refusal = ErrUnavailable
	}
	if refusal.Lock {
		result.SessionAction = LockSession
	} else if refusal.Freeze {
		result.SessionAction = FreezeSession
	}
	if refusal.ClearToken {
		result.Delivery = Delivery{ClearToken: true, Due: c.due(req.Arrived)}
	} else if refusal.ClearProof {
		result.Delivery = Delivery{DeadProof: best.login.ID, Due: c.due(req.Arrived)}
	}
	return result
}

// cacheAnswer lets requests with the same cookies skip the store for Recheck, or until
// the login, the session or the proof ends.
func (c Call) cacheAnswer(req Request, cookies recheck.Fingerprint, j judgement, who Identity, epoch recheck.Epoch) {
	if j.Verdict != rules.Accept || !j.live || c.Recheck < 0 || req.Twins {
		return
	}
	until := rules.Earliest(req.Arrived.Add(c.Recheck), j.session.Began.Add(c.Policy.SessionLifetime), c.Policy.AcceptUntil(j.login, j.proofExpiry))
	c.cache.Put(cookies, who, recheck.Validity{From: req.Arrived, Until: until, UserID: who.UserID, Login: j.login.ID, Epoch: epoch})
}
