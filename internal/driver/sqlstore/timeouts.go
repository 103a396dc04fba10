package sqlstore

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
)

// These limits apply only where the app has set none.
const (
	connectTimeout = 5 * time.Second
	// startTimeout leaves time for a database that sleeps when idle to wake up.
	startTimeout = time.Minute
)

// ConnectTimeout returns how long making a connection may take, handshake included:
// the app's own timeout if it has one, or zero if ctx has a deadline, or a default.
//
// database/sql makes connections for waiting callers in the background, one at a time
// and without a deadline. One that a frozen server never answers would block the rest
// for good, and each of them takes up a place in the pool.
func ConnectTimeout(ctx context.Context, own time.Duration) time.Duration {
	if _, limited := ctx.Deadline(); limited || own > 0 {
		return own
	}
	return connectTimeout
}

// startContext limits the work of New, which apps often give context.Background.
func startContext(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, limited := ctx.Deadline(); limited {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, startTimeout)
}

// endTurn ends a call's turn at the gate. A call that was given up while the server is stalled
// still takes up one of the server's connections, so it keeps its turn for Dialect.Linger, until
// the server has given up too. stalled says whether calls of its kind have been held up since the
// last one succeeded. Without that check, clients could use up the turns by hanging up.
func (s *Store) endTurn(turn gate.Turn, stalled *atomic.Bool, began time.Time, err error) {
	timedOut, cancelled := errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled)
	if err == nil {
		stalled.Store(false)
	} else if timedOut || cancelled && time.Since(began) > s.dialect.Linger/4 {
		stalled.Store(true)
	}
	if s.dialect.Linger > 0 && (timedOut || cancelled) && stalled.Load() {
		time.AfterFunc(s.dialect.Linger, turn.End)
		return
	}
	turn.End()
}
