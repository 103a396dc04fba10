package login

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/storage"
)

// Watch returns a context that also ends, with the cause ErrSignedOut, when who's login
// does. A revocation through this Service ends it at once. For all other ends it reads
// the login now and then at intervals, and writes nothing. It keeps nothing of the
// request but the context and the client, so it may outlive the handler.
func (c Call) Watch(who Identity, every time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(c.ctx)
	w := &watch{who, cancel}
	c.watches.add(w)
	go func() {
		defer c.watches.remove(w)
		ticker := time.NewTicker(every)
		defer ticker.Stop()
		for !c.Call(ctx, c.client, new(Budget)).hasEnded(who) {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
		}
		cancel(ErrSignedOut)
	}()
	return ctx, func() { cancel(nil) }
}

// hasEnded is false in an outage. Only the first watch to meet one reports it, since
// thousands of open streams would repeat that at every interval.
func (c Call) hasEnded(who Identity) bool {
	l, err := c.get(who.Marker.Login)
	if err == nil || errors.Is(err, storage.ErrNotFound) {
		c.watches.failing.Store(false)
	} else if c.ctx.Err() == nil && !c.watches.failing.Swap(true) {
		_ = c.failed(unreadLogin(who.UserID, who.Marker.Login), "watch the login", err)
	}
	return deletedOrRenewed(who, l, err) || err == nil && c.Policy.Expired(l, c.Now())
}

type watch struct {
	who    Identity
	cancel context.CancelCauseFunc
}

// watches is the set of open watches.
type watches struct {
	mu      sync.Mutex
	open    map[*watch]bool
	failing atomic.Bool // whether the last read by any of them failed
}

func (ws *watches) add(w *watch) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.open == nil {
		ws.open = map[*watch]bool{}
	}
	ws.open[w] = true
}

func (ws *watches) remove(w *watch) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	delete(ws.open, w)
}

// end cancels the watches of the identities that have ended.
func (ws *watches) end(ended func(Identity) bool) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for w := range ws.open {
		if ended(w.who) {
			w.cancel(ErrSignedOut)
		}
	}
}

func (ws *watches) endLogin(id uuid.UUID) {
	ws.end(func(who Identity) bool { return who.Marker.Login == id })
}
