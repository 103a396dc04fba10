// Package gate decides which of a store's calls may use its pool of connections, so
// that a slow server or a crowd of callers does not stop all of them:
//
//   - Reads and writes wait in two queues, each in the order of arrival.
//   - Neither kind gets more than three quarters of the connections. A backup stops
//     writes, and open sessions need only reads.
//   - Within that share, writes go ahead of reads. A restore reads and then writes, so
//     in a crowd it would otherwise wait twice, and time out with half its work done.
//   - A call waits for only a part of the time that it has left. One that times out at
//     the server achieves nothing, and its connection has to be replaced.
package gate

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/semaphore"
)

// ErrNoTurn says that a call gave up waiting, and sent nothing to the server.
var ErrNoTurn = fmt.Errorf("not sent, because earlier calls are still waiting for the server: %w", context.DeadlineExceeded)

// A Kind says whether a call changes anything.
type Kind int

// The kinds of call.
const (
	Read Kind = iota
	Write
)

// patience is the part of its time that a call may spend waiting. A write keeps more in
// hand, because after a timeout nobody knows whether it has applied.
var patience = [...]float64{Read: 0.8, Write: 2.0 / 3}

// A semaphore cannot be resized, but an app may resize its pool at any time. So the
// semaphores have this fixed capacity, and where n calls may run, each takes an nth of it.
const capacity = 1 << 62

// A Gate stands in front of one pool.
type Gate struct {
	poolSize  func() int
	oneWriter bool

	// A call takes a place in its kind's share, and then one in the pool.
	shares [2]*semaphore.Weighted
	pool   *semaphore.Weighted
	// nextRead lets only one read at a time wait for the pool, so that a write finds at
	// most one ahead of it.
	nextRead *semaphore.Weighted
}

// New returns a Gate for a pool whose present limit poolSize returns, or zero if it has
// none. With oneWriter, writes run one at a time whatever the pool's size.
func New(poolSize func() int, oneWriter bool) *Gate {
	return &Gate{
		poolSize: poolSize, oneWriter: oneWriter,
		shares:   [2]*semaphore.Weighted{semaphore.NewWeighted(capacity), semaphore.NewWeighted(capacity)},
		pool:     semaphore.NewWeighted(capacity),
		nextRead: semaphore.NewWeighted(1),
	}
}

// A Turn lets its holder use one connection at a time, until End.
type Turn struct {
	gate *Gate
	kind Kind
	// ofShare and ofPool are how much it takes of the two semaphores.
	ofShare, ofPool int64
}

// End lets the next call in.
func (t Turn) End() {
	t.gate.pool.Release(t.ofPool)
	t.gate.shares[t.kind].Release(t.ofShare)
}

// Await waits for a turn. It fails with ErrNoTurn or with the context's error.
func (g *Gate) Await(ctx context.Context, kind Kind) (Turn, error) {
	if err := ctx.Err(); err != nil {
		return Turn{}, err
	}
	t := g.newTurn(kind)
	hasShare := g.shares[kind].TryAcquire(t.ofShare)
	if hasShare && g.pool.TryAcquire(t.ofPool) {
		return t, nil // the usual case, which needs no timer
	}

	if deadline, limited := ctx.Deadline(); limited {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, time.Duration(float64(time.Until(deadline))*patience[kind]), ErrNoTurn)
		defer cancel()
	}
	if !hasShare && g.shares[kind].Acquire(ctx, t.ofShare) != nil {
		return Turn{}, whyEnded(ctx)
	}
	if g.awaitPool(ctx, t) != nil {
		g.shares[kind].Release(t.ofShare)
		return Turn{}, whyEnded(ctx)
	}
	return t, nil
}

// newTurn weighs a turn by the pool's present size. Without a limit it weighs nothing.
func (g *Gate) newTurn(kind Kind) Turn {
	t := Turn{gate: g, kind: kind}
	if size := int64(g.poolSize()); size > 0 {
		t.ofShare, t.ofPool = capacity/max(int64(float64(size)*0.75), 1), capacity/size
	}
	if kind == Write && g.oneWriter {
		t.ofShare = capacity
	}
	return t
}

func (g *Gate) awaitPool(ctx context.Context, t Turn) error {
	if t.kind == Read {
		if err := g.nextRead.Acquire(ctx, 1); err != nil {
			return err
		}
		defer g.nextRead.Release(1)
	}
	return g.pool.Acquire(ctx, t.ofPool)
}

// whyEnded is context.Cause, but passes on no cause that the caller has given.
func whyEnded(ctx context.Context) error {
	if errors.Is(context.Cause(ctx), ErrNoTurn) {
		return ErrNoTurn
	}
	return ctx.Err()
}
