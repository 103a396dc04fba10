package login

import (
	"errors"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// renew gives a bound login new secrets, for RevokeOthers. The login keeps its ID and its device
// key. The new proof expires when the shown one does, so that a thief cannot prolong a stolen one.
func (c Call) renew(j judgement, key token.SessionKey, session NewSession, save Saver) (Result, error) {
	if err := c.saveSession(j.login, session, save); err != nil {
		return Result{}, err
	}
	c.leaveNote(j.login.ID, j.login.Binding.Renewals+1)
	issued, err := c.storeRenewal(j, key)
	recheck.ForgetLogin(j.login.ID)
	if err != nil {
		return Result{}, err
	}
	c.watches.endLogin(j.login.ID)
	proof := ticket(dbsc.ForProof, issued.Login, j.proofExpiry)
	issued.Proof = &proof
	return c.commit(issued, session, nil), nil
}

// storeRenewal returns ErrSignedOut if the login has ended, or another request has renewed it.
func (c Call) storeRenewal(j judgement, key token.SessionKey) (Issued, error) {
	var t token.Token
	l, renewed, err := c.amend(j.login, func(l rules.Login) (rules.Login, bool) {
		wanted := l.Binding.Secret == j.login.Binding.Secret && !c.Policy.Expired(l, c.Now())
		l, t = rules.Renew(c.prolonged(l, j), j.shown, key)
		return c.withClient(l), wanted
	})
	if err != nil && !errors.Is(err, storage.ErrNotFound) {
		return Issued{}, c.failed(l, "renew the login", err)
	} else if !renewed {
		return Issued{}, ErrSignedOut
	}
	return Issued{Token: t, SessionKey: key, Login: l, At: c.Now()}, nil
}
