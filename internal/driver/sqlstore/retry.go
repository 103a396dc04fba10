package sqlstore

import (
	"context"
	"database/sql/driver"
	"errors"
	"math/rand/v2"
	"net/http/httptrace"
	"sync/atomic"
	"time"
)

// A Fault is a kind of driver error. It decides whether a statement is run again.
type Fault int

// The kinds of driver error.
const (
	// Other is returned at once.
	Other Fault = iota
	// Busy says that the statement met a lock or a conflict and had no effect.
	// It is run again after a pause.
	Busy
	// Stale says that the statement had no effect and that its connection is of no more use: it was
	// closed already, or its server has turned read-only or left its cluster. The statement is run
	// again on another connection.
	Stale
	// Lost says that the connection ended while the statement was under way. A
	// read is run again on another connection. A write is not, because it may
	// have happened.
	Lost
	// Duplicate says that a key, a table or an index exists already.
	Duplicate
	// NoTable says that a table does not exist.
	NoTable
)

func (s *Store) classify(err error) Fault {
	switch {
	case err == nil:
		return Other
	case errors.Is(err, driver.ErrBadConn): // a driver's promise that the statement had no effect
		return Stale
	}
	return s.dialect.Classify(err)
}

// maxTries ends the retries, after about half a minute of pauses, for a caller
// whose context never does.
const maxTries = 3000

// retryWhileBusy calls run until it ends with something other than Busy, or
// until ctx ends.
func (s *Store) retryWhileBusy(ctx context.Context, run func() error) error {
	for try := 1; ; try++ {
		err := run()
		if try == maxTries || s.classify(err) != Busy {
			return err
		}
		pause := rand.N(time.Duration(min(try, 20)) * time.Millisecond) //nolint:gosec // jitter, no secret
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// needsOtherConnection reports whether st may safely run again after err, and
// might succeed on another connection.
func (s *Store) needsOtherConnection(st *statement, err error) bool {
	fault := s.classify(err)
	return fault == Stale || fault == Lost && st.onlyReads
}

// searchForWritableServer is runOnOtherConnections for a write that has failed with the error
// refusal. A search can cost every connection of the pool, so only one runs at a time. The other
// writes wait for its result or, if the last search found no server to write to, fail at once.
func (s *Store) searchForWritableServer(ctx context.Context, st *statement, try attempt, refusal error) error {
	wasReadOnly := s.readOnly.Load()
	if wasReadOnly && len(s.searching) > 0 {
		return refusal
	}
	select {
	case s.searching <- struct{}{}:
		defer func() { <-s.searching }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if s.readOnly.Load() && !wasReadOnly { // found while this write was waiting
		return refusal
	}
	err := s.runOnOtherConnections(ctx, st, try)
	s.readOnly.Store(s.classify(err) == Stale)
	return err
}

// runOnOtherConnections works through the pool, which after a failover or a
// restart is full of useless connections. Each try that fails drops one. It gives
// up when a newly made connection fails too, because then retrying cannot help.
func (s *Store) runOnOtherConnections(ctx context.Context, st *statement, try attempt) error {
	// Despite its name, httptrace reports every dial that package net makes
	// with this context. database/sql has no way to tell a connection's age.
	var dialled atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{ConnectStart: func(_, _ string) { dialled.Store(true) }})

	// The count is a second limit, for pools that dial with another context.
	// It is at least poolSize because a pgxpool.Pool hides its idle connections.
	for left := max(s.db.Stats().OpenConnections, poolSize); ; left-- {
		err := s.runOnBorrowed(ctx, st, try, func() bool { return !dialled.Load() })
		if !s.needsOtherConnection(st, err) || dialled.Load() || left == 0 {
			return err
		}
	}
}
