// Package gate decides which of a store's calls may use its pool of connections, so
// that a slow server or a crowd of callers does not stop all of them:
//
//   - Reads and writes wait in two queues, each in the order of arrival. In one queue,
//     a request that reads and then writes would wait twice, and time out at its write.
//   - Neither kind gets more than three quarters of the connections. A backup stops
//     writes, and open sessions need only reads.
//   - A call waits for at most three quarters of the time that it has left. One that
//     times out at the server achieves nothing, and its connection has to be replaced.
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

// A Gate stands in front of one pool.
type Gate struct {
	reads, writes *semaphore.Weighted
	poolSize      func() int
	oneWriter     bool
}

// A semaphore cannot be resized, but an app may resize its pool at any time. So each
// queue has this fixed capacity, and where n calls may run, each takes an nth of it.
const capacity = 1 << 62

// New returns a Gate for a pool whose present limit poolSize returns, or zero if it has
// none. With oneWriter, writes run one at a time whatever the pool's size.
func New(poolSize func() int, oneWriter bool) *Gate {
	return &Gate{
		reads: semaphore.NewWeighted(capacity), writes: semaphore.NewWeighted(capacity),
		poolSize: poolSize, oneWriter: oneWriter,
	}
}

// A Turn lets its holder use one connection at a time, until End.
type Turn struct {
	queue  *semaphore.Weighted
	weight int64
}

// End lets the next call in.
func (t Turn) End() { t.queue.Release(t.weight) }

// Read waits for a turn to read. It fails with ErrNoTurn or the context's error.
func (g *Gate) Read(ctx context.Context) (Turn, error) {
	return await(ctx, g.reads, g.weight())
}

// Write waits for a turn to write. It fails with ErrNoTurn or the context's error.
func (g *Gate) Write(ctx context.Context) (Turn, error) {
	if g.oneWriter {
		return await(ctx, g.writes, capacity)
	}
	return await(ctx, g.writes, g.weight())
}

// weight returns how much of its queue's capacity one call takes.
func (g *Gate) weight() int64 {
	size := int64(g.poolSize())
	if size <= 0 {
		return 0 // a pool without a limit always has a connection
	}
	return capacity / max(int64(float64(size)*0.75), 1)
}

func await(ctx context.Context, queue *semaphore.Weighted, weight int64) (Turn, error) {
	if queue.TryAcquire(weight) { // the usual case, which needs no timer
		return Turn{queue, weight}, nil
	}
	if deadline, limited := ctx.Deadline(); limited {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, time.Until(deadline)/4*3, ErrNoTurn)
		defer cancel()
	}
	if err := queue.Acquire(ctx, weight); err != nil {
		if errors.Is(context.Cause(ctx), ErrNoTurn) {
			err = ErrNoTurn
		}
		return Turn{}, err
	}
	return Turn{queue, weight}, nil
}
