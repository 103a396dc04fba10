package login

import (
	"errors"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// renew gives a bound login new secrets, for RevokeOthers. It keeps its ID and its device key.
// The new proof expires when the shown one does, so that a thief cannot prolong a stolen one.
func (c Call) renew(j judgement, key token.Key, session NewSession, save Saver) (Result, error) {
	if err := c.saveSession(j.login, session, save); err != nil {
		return Result{}, err
	}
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

// storeRenewal tries again if it has lost to a harmless write, such as an acknowledgement.
func (c Call) storeRenewal(j judgement, key token.Key) (Issued, error) {
	stored := j.login
	for range maxRaces {
		l, t := rules.Renew(stored, j.shown, key)
		l, err := c.update(stored, c.withClient(l))
		if err == nil {
			return Issued{Token: t, Key: key, Login: l, At: c.Now()}, nil
		}
		if errors.Is(err, storage.ErrConflict) {
			stored, err = c.bindable(l.ID, c.Now())
		}
		if err != nil {
			return Issued{}, c.failed(l, "renew the login", err)
		}
		if stored.Binding.Secret != j.login.Binding.Secret {
			return Issued{}, ErrSignedOut // it was revoked, or another request has renewed it
		}
	}
	return Issued{}, c.failed(j.login, "renew the login", storage.ErrConflict)
}
