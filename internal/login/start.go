package login

import (
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
)

// NewSession describes the session of a new login.
type NewSession struct {
	Marker marker.Marker
	// KeepVisible and KeepHidden say which values it takes over from the old session:
	// those that handlers see, and those of a frozen session.
	KeepVisible, KeepHidden bool
}

// A Saver saves a new login's session, without giving it to the browser yet. An
// error counts as an outage, unless it is an ErrMisuse.
type Saver func(NewSession) error

// A Credential says how a user has proved who they are, and on what terms they log in.
type Credential struct {
	rules.Terms
	UserID     string
	ByPassword bool
}

// Start logs a user in, in place of the logins that the browser had. current is who
// the request was until now. After an error, the browser keeps its cookies.
func (c Call) Start(req Request, current Identity, who Credential, save Saver) (Result, error) {
	if err := checkUserID(who.UserID); err != nil {
		return Result{}, err
	}
	if err := c.sessionOutage(req); err != nil {
		return Result{}, err // the new session would lose the old one's values
	}
	old, err := c.browserLogins(req)
	if err != nil {
		return Result{}, err
	}
	p := c.planLogin(who)
	p.outdates, p.replaces = req.Logins(), endable(old)
	p.session.KeepVisible = current.Refusal != nil || current.UserID == who.UserID
	p.session.KeepHidden = p.session.KeepVisible && slices.ContainsFunc(old, func(j judgement) bool {
		return j.login.ID == req.Marker.Login && j.login.UserID == who.UserID
	})
	return c.carryOutPlan(p, save)
}

// Reauthenticate is Start for the user of old, which [Call.Verify] has just returned.
func (c Call) Reauthenticate(old rules.Login, fromBrowser bool, save Saver) (Result, error) {
	terms := rules.Terms{Persistent: old.Persistent, OpenBrowser: fromBrowser, MaxLifetime: old.MaxLifetime, Data: old.Data}
	p := c.planLogin(Credential{Terms: terms, UserID: old.UserID, ByPassword: true})
	p.outdates, p.replaces, p.inherits = []uuid.UUID{old.ID}, []rules.Login{old}, true
	return c.carryOutPlan(p, save)
}

// RevokeOthers ends the other logins of the user of old, which [Call.Verify] has just
// returned. It then makes copies of the browser's cookies useless too, by moving the
// browser to a new series, or by renewing a bound login in place.
func (c Call) RevokeOthers(req Request, old rules.Login, current Identity, save Saver) (Result, error) {
	c = c.uncancelled()
	j := c.weigh(req, old)
	if c.Policy.IsBound(old) && j.Proof != rules.Proven {
		// Just after binding, a request needs no proof yet, so this may be a copy. Moving it to a
		// new series would give it an unbound login for good.
		return Result{}, ErrSignedOut
	}
	if err := c.revokeUser(old.UserID, old.ID, ReasonRevokeOthers); err != nil {
		return Result{}, err
	}
	key, session := token.NewSessionKey(current.Marker.ByPassword), NewSession{Marker: current.Marker, KeepVisible: true}
	if j.Proof == rules.Proven {
		return c.renew(j, key, session, save)
	}
	l, t := c.Policy.NewSeries(c.prolonged(old, j), key)
	now := c.Now()
	return c.carryOutPlan(plan{
		issued: Issued{Token: t, SessionKey: key, Login: l, At: now}, session: session,
		offersBinding: c.Policy.MayOffer(l, current.Marker, now),
		outdates:      []uuid.UUID{old.ID}, replaces: []rules.Login{old}, inherits: true,
	}, save)
}

// planLogin returns the plan for a user who has just proved who they are.
func (c Call) planLogin(who Credential) plan {
	key, now := token.NewSessionKey(who.ByPassword), c.Now()
	who.Data = strings.Clone(who.Data) // a part of a large request must not keep the whole alive
	// An unticked login ends with the browser anyway, and only a password makes a session fresh.
	who.OpenBrowser = who.OpenBrowser && who.Persistent && who.ByPassword
	l, t := c.Policy.Start(strings.Clone(who.UserID), who.Terms, key, now)
	return plan{
		issued:        Issued{Token: t, SessionKey: key, Login: l, At: now, OpenBrowser: who.OpenBrowser},
		session:       NewSession{Marker: marker.Marker{Began: now, ByPassword: who.ByPassword}, KeepVisible: true},
		offersBinding: c.Policy.AwaitsKey(l),
	}
}
