package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A statement is one of the store's few pieces of SQL.
type statement struct {
	text      string
	onlyReads bool
	// prepared is set at the first use, if the dialect says Prepare. A server may
	// refuse to prepare a write while it is read-only, and that must not stop New.
	prepared atomic.Pointer[sql.Stmt]
	claimed  atomic.Bool // by the call that prepares it
}

// An executor is a statement that is ready for its arguments, like a sql.Stmt.
type executor interface {
	QueryContext(ctx context.Context, args ...any) (*sql.Rows, error)
	ExecContext(ctx context.Context, args ...any) (sql.Result, error)
}

// asText is the executor for a statement's text on a pool or a connection.
type asText struct {
	text string
	on   interface {
		QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
		ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	}
}

func (t asText) QueryContext(ctx context.Context, args ...any) (*sql.Rows, error) {
	return t.on.QueryContext(ctx, t.text, args...)
}

func (t asText) ExecContext(ctx context.Context, args ...any) (sql.Result, error) {
	return t.on.ExecContext(ctx, t.text, args...)
}

// An attempt executes a statement once and consumes its result. It may be repeated.
type attempt func(context.Context, executor) error

// run runs a statement, and runs it again where its Fault allows that.
func (s *Store) run(ctx context.Context, st *statement, try attempt) error {
	return s.retryWhileBusy(ctx, func() error {
		var err error
		switch {
		case s.dialect.Supervise != nil:
			err = s.runOnBorrowed(ctx, st, try, func() bool { return false })
		case s.dialect.Prepare:
			err = s.runPrepared(ctx, st, try)
		default:
			err = try(ctx, asText{st.text, s.db})
		}
		switch {
		case s.needsOtherConnection(st, err) && st.onlyReads:
			return s.runOnOtherConnections(ctx, st, try)
		case s.needsOtherConnection(st, err):
			return s.searchForWritableServer(ctx, st, try, err)
		case err == nil && !st.onlyReads:
			s.readOnly.Store(false)
		}
		return err
	})
}

// runPrepared runs a statement through its sql.Stmt, which database/sql prepares
// once on each connection.
func (s *Store) runPrepared(ctx context.Context, st *statement, try attempt) error {
	if st.prepared.Load() == nil && !st.claimed.Swap(true) {
		prepared, err := s.db.PrepareContext(ctx, st.text)
		if err != nil {
			st.claimed.Store(false)
			return err
		}
		st.prepared.Store(prepared)
	}
	if prepared := st.prepared.Load(); prepared != nil {
		return try(ctx, prepared)
	}
	// Another call is preparing it. A second sql.Stmt would have to be closed, which
	// waits, past any deadline, for whoever has its connection by then.
	return try(ctx, asText{st.text, s.db})
}

// runOnBorrowed runs a statement once, on a connection that it takes from the
// pool. It drops a connection that has ended. One that only refuses writes can still
// serve reads, so that is dropped only if isOld says that a new one might do better.
func (s *Store) runOnBorrowed(ctx context.Context, st *statement, try attempt, isOld func() bool) error {
	conn, err := s.db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()

	if s.dialect.Supervise == nil {
		err = try(ctx, asText{st.text, conn})
	} else {
		err = s.dialect.Supervise(ctx, conn, st.onlyReads, func(ctx context.Context) error { return try(ctx, asText{st.text, conn}) })
	}
	if fault := s.classify(err); fault == Lost || errors.Is(err, driver.ErrBadConn) || fault == Stale && isOld() {
		if s.dialect.Disconnect != nil {
			s.dialect.Disconnect(ctx, conn)
		}
		_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // closes it
	}
	return err
}

// read runs a SELECT of whole rows.
func (s *Store) read(ctx context.Context, st *statement, key []byte) ([]storage.Login, error) {
	turn, err := s.gate.Await(ctx, gate.Read)
	if err != nil {
		return nil, s.dialect.Errorf("wait to read: %w", err)
	}
	defer func(began time.Time) { s.endTurn(turn, &s.readsStalled, began, err) }(time.Now())

	var logins []storage.Login
	err = s.run(ctx, st, func(ctx context.Context, e executor) error {
		rows, err := e.QueryContext(ctx, key)
		if err != nil {
			return err
		}
		defer rows.Close()
		for logins = nil; rows.Next(); {
			l, err := scan(rows)
			if err != nil {
				return err
			}
			logins = append(logins, l)
		}
		return rows.Err()
	})
	if err != nil {
		return nil, s.dialect.Errorf("read: %w", err)
	}
	return logins, nil
}

// write runs one statement in a transaction of its own, and returns the number
// of rows that it changed.
func (s *Store) write(ctx context.Context, st *statement, args ...any) (int, error) {
	turn, err := s.gate.Await(ctx, gate.Write)
	if err != nil {
		return 0, s.dialect.Errorf("wait to write: %w", err)
	}
	defer func(began time.Time) { s.endTurn(turn, &s.writesStalled, began, err) }(time.Now())

	var changed int64
	err = s.run(ctx, st, func(ctx context.Context, e executor) error {
		result, err := e.ExecContext(ctx, args...)
		if err == nil {
			// This ignores ctx, and may wait for the connection's next user. Keeping the
			// connection until then would need a sql.Conn, which cannot use a sql.Stmt.
			changed, err = result.RowsAffected()
		}
		return err
	})
	if err != nil {
		return 0, s.dialect.Errorf("write: %w", err)
	}
	return int(changed), nil
}
