package login

import (
	"cmp"
	"errors"
	"slices"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// maxSweeps bounds how often a user's logins are deleted in one revocation.
const maxSweeps = 3

// Logout ends every login that the browser's cookies name, since clearing a cookie
// reaches only one of them. With everywhere, it also ends the user's other logins.
// Whatever it returns, the browser is to be given [LoggedOut].
func (c Call) Logout(req Request, everywhere bool) error {
	c = c.uncancelled().WithNewBudget()
	c.charge(c.StoreTimeout / 2) // a read that hangs must leave time for the deletion
	logins, errRead := c.browserLogins(req)
	c.charge(-c.StoreTimeout / 2)
	claims := make([]rules.Claim, len(logins))
	for i, j := range logins {
		claims[i] = j.Claim
	}
	var errOthers error
	if rules.LogoutFallsShort(claims, everywhere) {
		errOthers = cmp.Or(errRead, ErrUnavailable)
	} else if i := slices.IndexFunc(claims, reachesAllLogins); i >= 0 && everywhere {
		errOthers = c.revokeUser(logins[i].login.UserID, uuid.Nil, ReasonLogout)
	}
	// After revokeUser these are usually gone. One of them may be another user's, though.
	own := endable(logins)
	deleted, err := c.deleteAll(own)
	for _, l := range deleted {
		c.emitWithReason(EventRevoke, ReasonLogout, l)
	}
	overtaken := func(l rules.Login) bool { return c.wasOvertaken(req, l.ID) }
	if err == nil && !everywhere && len(deleted) < len(own) && slices.ContainsFunc(own, overtaken) {
		err = ErrUnavailable // the browser's login lives on under another ID
	}
	return errors.Join(errOthers, err)
}

// browserLogins reads the logins that the request's tokens and marker name. One that
// cannot be read is returned with only its ID, beside the error. One that is gone is left out,
// unless it has only just been replaced.
func (c Call) browserLogins(req Request) (found []judgement, err error) {
	ids := req.Logins()
	if id := req.Marker.Login; id != uuid.Nil && !slices.Contains(ids, id) {
		ids = append(ids, id)
	}
	for _, id := range ids {
		j, errRead := c.judge(req, id)
		if errRead != nil {
			j.Unread, j.login.ID, err = true, id, errRead
		}
		if (j.login.ID == id || j.Verdict == rules.Crossing) && c.Policy.IssuedHere(j.login) {
			found = append(found, j)
		}
	}
	return found, err
}

func reachesAllLogins(claim rules.Claim) bool { return claim.Reach() == rules.AllLogins }

// endable returns those of the judged logins that the request may end.
func endable(judged []judgement) (logins []rules.Login) {
	for _, j := range judged {
		if j.Reach() != rules.NoLogin {
			logins = append(logins, j.login)
		}
	}
	return logins
}

// deleteAll deletes logins, and returns those that were still there.
func (c Call) deleteAll(logins []rules.Login) (deleted []rules.Login, err error) {
	for _, l := range logins {
		if err := c.delete(l); err == nil {
			deleted = append(deleted, l)
		} else if !errors.Is(err, storage.ErrNotFound) {
			return deleted, c.failed(l, "delete the login", err)
		}
	}
	return deleted, nil
}

// RevokeDevice ends one login of a user, and returns its ID.
func (c Call) RevokeDevice(userID, deviceID string) (uuid.UUID, error) {
	if err := checkUserID(userID); err != nil {
		return uuid.Nil, err
	}
	c = c.uncancelled()
	id, err := uuid.Parse(deviceID)
	if err != nil {
		return id, ErrDeviceNotFound
	}
	l, err := c.get(id)
	if errors.Is(err, storage.ErrNotFound) || err == nil && l.UserID != userID {
		return id, ErrDeviceNotFound
	} else if err != nil {
		return id, c.failed(unreadLogin(userID, id), "read the device", err)
	}
	if ended, err := c.revoke(l, ReasonRevokeDevice); err != nil || ended {
		return id, err
	}
	return id, ErrDeviceNotFound // it may have moved to a new login, and still be signed in
}

// RevokeUser ends every login of a user.
func (c Call) RevokeUser(userID string) error {
	if err := checkUserID(userID); err != nil {
		return err
	}
	return c.uncancelled().WithNewBudget().revokeUser(userID, uuid.Nil, ReasonRevokeUser)
}

// revokeUser looks again after deleting, because RevokeOthers on another device can
// move a login past a deletion that is under way.
func (c Call) revokeUser(userID string, except uuid.UUID, reason string) error {
	whose, start := unreadLogin(userID, uuid.Nil), c.Now()
	for range maxSweeps {
		if err := c.deleteUser(userID, except); err != nil {
			return c.failed(whose, "delete the user's logins", err)
		}
		left, err := c.list(userID)
		if err != nil {
			return c.failed(whose, "list the user's logins", err)
		}
		if !slices.ContainsFunc(left, func(l rules.Login) bool { return l.ID != except && l.CreatedAt.Before(start) }) {
			c.emitWithReason(EventRevoke, reason, whose)
			return nil
		}
	}
	return c.failed(whose, "delete the user's logins", errors.New("an old login keeps coming back"))
}

// revoke deletes a login, and reports whether it was still there. Of parallel requests, only
// the one that deleted it emits the event.
func (c Call) revoke(l rules.Login, reason string) (ended bool, err error) {
	deleted, err := c.deleteAll([]rules.Login{l})
	if len(deleted) > 0 {
		c.emitWithReason(EventRevoke, reason, l)
	}
	return len(deleted) > 0, err
}
