package simulation

import (
	"context"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// This file stands between the middleware and the store. It stops each call, and makes some fail.

// An effect says what becomes of a write that gets no answer.
type effect int

const (
	neverApplies effect = iota
	appliesAtOnce
	appliesAfterNextCall // which is the read that was to settle it
	appliesLater
)

// A faultPlan says which of a request's store calls fail.
type faultPlan struct {
	// faultIn counts down to the first of some calls in a row that fail.
	faultIn, faults int
	// allWritesFail takes the place of that.
	allWritesFail bool
	effect        effect
}

// A write is a change that a request has sent to the store.
type write struct {
	by     *flight
	method string
	apply  func(context.Context) error
	// inHandler and setsData say what the request was doing at the time.
	inHandler, setsData bool
	// late says that the request has had to go on without it.
	late bool
}

type stoppingStore struct{ w *world }

func (s stoppingStore) Get(ctx context.Context, id uuid.UUID) (row storage.Login, err error) {
	if f := flightOf(ctx); f.earlierRow != nil {
		row, f.earlierRow = *f.earlierRow, nil
		return row, nil
	}
	err = s.w.storeCall(ctx, "Get", func(ctx context.Context) error { row, err = s.w.store.Get(ctx, id); return err })
	return row, err
}

func (s stoppingStore) List(ctx context.Context, userID string) (rows []storage.Login, err error) {
	err = s.w.storeCall(ctx, "List", func(ctx context.Context) error { rows, err = s.w.store.List(ctx, userID); return err })
	return rows, err
}

func (s stoppingStore) Create(ctx context.Context, l storage.Login) error {
	return s.w.storeCall(ctx, "Create", func(ctx context.Context) error { return s.w.store.Create(ctx, l) })
}

func (s stoppingStore) Update(ctx context.Context, l storage.Login) error {
	return s.w.storeCall(ctx, "Update", func(ctx context.Context) error { return s.w.store.Update(ctx, l) })
}

func (s stoppingStore) Delete(ctx context.Context, id uuid.UUID) error {
	return s.w.storeCall(ctx, "Delete", func(ctx context.Context) error { return s.w.store.Delete(ctx, id) })
}

func (s stoppingStore) DeleteUser(ctx context.Context, userID string, except uuid.UUID) error {
	return s.w.storeCall(ctx, "DeleteUser", func(ctx context.Context) error { return s.w.store.DeleteUser(ctx, userID, except) })
}

func (s stoppingStore) Purge(ctx context.Context, before time.Time, limit int) (n int, err error) {
	err = s.w.storeCall(ctx, "Purge", func(ctx context.Context) error { n, err = s.w.store.Purge(ctx, before, limit); return err })
	return n, err
}

func (w *world) storeCall(ctx context.Context, method string, apply func(context.Context) error) error {
	f, writes := flightOf(ctx), method != "Get" && method != "List"
	f.calling = true
	defer func() { f.calling = false }()
	if !f.pause(inStore) {
		return apptest.ErrDown
	}
	f.faultIn--
	fails := -f.faults < f.faultIn && f.faultIn <= 0 || f.allWritesFail && writes
	if !fails && f.unanswered == w.writes && f.unanswered > 0 {
		f.faulted = false // this read can see that the write applied, so the fault must do no harm
		w.seen["a write was settled"]++
	}
	f.faulted, f.unanswered = f.faulted || fails, 0
	f.commitIsDue = f.effect == appliesAfterNextCall && !writes

	change := &write{by: f, method: method, apply: apply, inHandler: f.handled, setsData: f.settingData}
	if fails && f.effect != appliesAtOnce {
		if writes && f.effect != neverApplies {
			change.late, w.uncommitted = true, append(w.uncommitted, change)
		}
		return apptest.ErrDown
	}
	err := apply(ctx)
	if writes && err == nil {
		f.wrote = change
		if w.writes++; fails && f.faultIn == 0 {
			f.unanswered = w.writes
		}
	}
	if !f.pause(inStore) || fails {
		return apptest.ErrDown
	}
	return err
}

// commitLate applies the writes that match, of those that the store has received and not answered.
func (w *world) commitLate(match func(*write) bool) {
	w.uncommitted = slices.DeleteFunc(w.uncommitted, func(change *write) bool {
		if !match(change) {
			return false
		}
		err := change.apply(context.Background())
		w.logf("the %s of %s from %s lands late: %v", change.method, change.by.kind.path, change.by.from.name, err)
		if err == nil {
			w.writes++
			w.seen["a late "+change.method]++
			w.count("a commit landed after its request was over", change.by.stage == landed)
			w.checkWrite(change)
		}
		return true
	})
}

func (w *world) planFault(f *flight) {
	f.faultIn, f.faults = pick(w, "call", 1, 2, 2, 3, 4), pick(w, "faults", 1, 1, 2)
	if f.kind.byPerson {
		f.faultIn += pick(w, "a later call", 0, 0, 2, 4)
	}
	f.effect = pick(w, "effect", neverApplies, appliesAtOnce, appliesAtOnce, appliesAfterNextCall, appliesLater)
}
