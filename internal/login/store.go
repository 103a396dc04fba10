package login

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// The methods in this file are the only way to the store.

// get returns the login as it was at some moment after get was called.
func (c Call) get(id uuid.UUID) (rules.Login, error) {
	ctx, done := c.spend()
	defer done()
	asked := c.queues.tick()
	known, passOn := c.takeTurn(ctx, id)
	defer passOn()
	if known.began > asked {
		return known.login, known.err
	}
	began := c.queues.tick()
	row, err := c.Store.Get(ctx, id)
	l := rules.Decode(row)
	if err == nil || errors.Is(err, storage.ErrNotFound) {
		*known = knowledge{l, err, began}
	}
	return l, err
}

func (c Call) list(userID string) ([]rules.Login, error) {
	ctx, done := c.spend()
	defer done()
	rows, err := c.Store.List(ctx, userID)
	logins := make([]rules.Login, len(rows))
	for i, row := range rows {
		logins[i] = rules.Decode(row)
	}
	return logins, err
}

// write makes one write to l. If the store gives no answer, as after a timeout or a lost
// reply, the write may have applied all the same. One read, with time of its own, then
// settles it: if applied says yes, the failure is only reported, and write succeeds.
func (c Call) write(l rules.Login, send func(context.Context) error, applied func(context.Context) bool) error {
	if c.timeLeft() <= 0 {
		return context.DeadlineExceeded
	}
	err := func() error {
		ctx, done := c.spend()
		defer done()
		return send(ctx)
	}()
	if err == nil || errors.Is(err, storage.ErrConflict) || errors.Is(err, storage.ErrNotFound) || errors.Is(err, storage.ErrInvalid) {
		return err
	}

	c.reserveTime()
	ctx, done := c.spend()
	defer done()
	if !applied(ctx) {
		return err
	}
	_ = c.failed(l, "a write failed, but the store is as it should have left it", err)
	return nil
}

// create succeeds if the row is there afterwards. inserted says that the store has confirmed this
// very write. Without that, a row whose ID others can work out too may be another request's.
func (c Call) create(l rules.Login) (inserted bool, err error) {
	err = c.write(l, func(ctx context.Context) error {
		err := c.Store.Create(ctx, l.Login)
		inserted = err == nil
		return err
	}, func(ctx context.Context) bool {
		_, err := c.Store.Get(ctx, l.ID)
		return err == nil
	})
	return inserted, err
}

// update replaces the login old with next, unless another request has changed it first.
// It returns the newest version of the login that it knows: next as stored if it succeeds.
func (c Call) update(old, next rules.Login) (rules.Login, error) {
	stored, newest := next, old
	stored.Version++
	err := c.write(next, func(ctx context.Context) error {
		known, passOn := c.takeTurn(ctx, old.ID)
		defer passOn()
		if known.login.Version > old.Version {
			newest = known.login
			return storage.ErrConflict // as the store would say
		}
		began := c.queues.tick()
		err := c.Store.Update(ctx, next.Login)
		if err == nil {
			*known = knowledge{stored, nil, began}
		}
		return err
	}, func(ctx context.Context) bool {
		row, err := c.Store.Get(ctx, old.ID)
		return err == nil && showsUpdate(row, old.Login, next.Login)
	})
	if err != nil {
		return newest, err
	}
	return stored, nil
}

// amend stores a change to a login, and outlasts races: after each one it asks change again,
// about the newer row. change returns false if there is nothing to write. amend returns the
// newest version that it knows, and whether it wrote. The error is storage.ErrNotFound if the
// login is gone.
func (c Call) amend(l rules.Login, change func(rules.Login) (rules.Login, bool)) (_ rules.Login, wrote bool, _ error) {
	for races := (raceCounter{}); races.goOn(l); {
		next, wanted := change(l)
		if !wanted {
			return l, false, nil
		}
		newest, err := c.update(l, next)
		if !errors.Is(err, storage.ErrConflict) {
			return newest, err == nil, err
		}
		if newest.Version == l.Version {
			if newest, err = c.get(l.ID); err != nil {
				return l, false, err
			}
		}
		l = newest
	}
	return l, false, errStaleReads
}

// maxRaces bounds how often a write is tried against one version of a login. The loser of a
// race finds a newer version, so only a store that does not read its own writes gets near it.
const maxRaces = 8

var errStaleReads = fmt.Errorf("lost %d races in a row: does the store read its own writes?", maxRaces)

// A raceCounter ends a loop of tries that gets nowhere. While the login's version moves on,
// only the time budget ends it.
type raceCounter struct {
	version int64
	tries   int
}

// goOn reports whether to try a write against l.
func (r *raceCounter) goOn(l rules.Login) bool {
	if l.Version > r.version {
		r.version, r.tries = l.Version, 0
	}
	r.tries++
	return r.tries <= maxRaces
}

// showsUpdate reports whether row has been changed from old to next. A new secret
// shows that by itself, whatever has been written since.
func showsUpdate(row, old, next storage.Login) bool {
	alike := row.Pending == next.Pending && bytes.Equal(row.Extra, next.Extra) && row.RotatedAt.Sub(next.RotatedAt).Abs() < time.Microsecond
	return row.Version > old.Version && row.CurrentHash == next.CurrentHash && (next.CurrentHash != old.CurrentHash || alike)
}

// delete goes on when the client hangs up. It voids the cache even if it fails, since
// the deletion may yet apply.
func (c Call) delete(l rules.Login) error {
	defer recheck.ForgetLogin(l.ID)
	err := c.uncancelled().write(l, func(ctx context.Context) error { return c.Store.Delete(ctx, l.ID) }, func(ctx context.Context) bool {
		_, err := c.Store.Get(ctx, l.ID)
		return errors.Is(err, storage.ErrNotFound)
	})
	if err == nil || errors.Is(err, storage.ErrNotFound) {
		c.watches.endLogin(l.ID)
	}
	return err
}

// discard deletes a login whose token no browser has got. It does not read back after a failure,
// since the row may never have existed. If it stays, it expires.
func (c Call) discard(l rules.Login) {
	c = c.uncancelled()
	c.reserveTime()
	ctx, done := c.spend()
	defer done()
	if err := c.Store.Delete(ctx, l.ID); err != nil && !errors.Is(err, storage.ErrNotFound) {
		_ = c.failed(l, "delete the unused login", err)
	}
}

// deleteUser is delete for all logins of a user but one.
func (c Call) deleteUser(userID string, except uuid.UUID) error {
	defer recheck.ForgetUser(userID)
	err := c.write(unreadLogin(userID, uuid.Nil), func(ctx context.Context) error { return c.Store.DeleteUser(ctx, userID, except) }, func(ctx context.Context) bool {
		rows, err := c.Store.List(ctx, userID)
		return err == nil && !slices.ContainsFunc(rows, func(row storage.Login) bool { return row.ID != except })
	})
	if err == nil {
		c.watches.end(func(who Identity) bool { return who.UserID == userID && who.Marker.Login != except })
	}
	return err
}

// purge does not read back after a timeout, since nothing depends on its outcome.
func (c Call) purge(before time.Time, limit int) error {
	ctx, done := c.spend()
	defer done()
	_, err := c.Store.Purge(ctx, before, limit)
	return err
}
