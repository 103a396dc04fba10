package login

import (
	"context"
	"sync"
	"time"
)

// A Budget shares StoreTimeout among the store calls of one request. The time between the
// calls is given back, so that a handler that stays open does not run out for good. The zero
// Budget has spent nothing.
type Budget struct {
	mu       sync.Mutex // another goroutine may be listing devices meanwhile
	spent    time.Duration
	lastCall time.Time // when it ended
}

// WithNewBudget returns a call with a whole StoreTimeout of its own. A logout and each revocation
// have one, so that they are tried however much time the request has lost before.
func (c Call) WithNewBudget() Call {
	c.budget = new(Budget)
	return c
}

// withShortBudget returns a call with a tenth of StoreTimeout of its own, for a write that the
// request can do without.
func (c Call) withShortBudget() Call {
	c = c.WithNewBudget()
	c.charge(c.StoreTimeout - c.StoreTimeout/10)
	return c
}

// timeLeft returns how long the next store call may take.
func (c Call) timeLeft() time.Duration {
	b := c.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.spent > 0 {
		now := c.Now()
		b.spent, b.lastCall = max(b.spent-max(now.Sub(b.lastCall), 0), 0), now
	}
	return c.StoreTimeout - b.spent
}

// charge takes some time from the budget. A negative one is given back.
func (c Call) charge(d time.Duration) {
	b := c.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.spent, b.lastCall = max(b.spent+d, 0), c.Now()
}

// reserveTime makes sure that a tenth of StoreTimeout is left, for dealing with a failed write.
func (c Call) reserveTime() { c.charge(min(c.timeLeft()-c.StoreTimeout/10, 0)) }

// spend returns the context for one store call, and the function that ends it. It
// uses the real clock, as the context's timer does.
func (c Call) spend() (context.Context, func()) {
	start := time.Now()
	ctx, cancel := context.WithDeadline(c.ctx, start.Add(c.timeLeft()))
	return ctx, func() {
		cancel()
		c.charge(time.Since(start))
	}
}
