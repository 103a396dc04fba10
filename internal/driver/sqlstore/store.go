// Package sqlstore is the one implementation behind the MySQL, PostgreSQL and
// SQLite drivers. Every method is a single statement.
package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// Store implements storage.Store on database/sql.
type Store struct {
	db      *sql.DB
	ownsDB  bool
	dialect Dialect
	gate    *gate.Gate
	// searching is held by the one write that is in searchForWritableServer.
	searching chan struct{}
	// readsStalled and writesStalled say that such calls have been held up since one last
	// succeeded. See endTurn.
	readsStalled, writesStalled atomic.Bool
	// readOnly says that a new connection has refused a write, and none has worked since.
	readOnly atomic.Bool

	insert, get, update, list, remove, removeUser, purge *statement
}

// poolSize lets several app instances fit in a server's default connection limit.
const poolSize = 16

// Open is New for a pool that the store sizes and closes, also if Open fails.
func Open(ctx context.Context, db *sql.DB, d Dialect, o Options) (*Store, error) {
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	db.SetConnMaxLifetime(5 * time.Minute)
	s, err := New(ctx, db, d, o)
	if err != nil {
		_ = db.Close()
		return nil, err
	}
	s.ownsDB = true
	return s, nil
}

// New returns a store on the caller's pool, with its schema in place.
func New(ctx context.Context, db *sql.DB, d Dialect, o Options) (*Store, error) {
	if db == nil {
		return nil, d.Errorf("the *sql.DB is nil")
	}
	render, err := d.renderer(o.Table)
	if err != nil {
		return nil, err
	}
	s := &Store{
		db: db, dialect: d, searching: make(chan struct{}, 1),
		gate:       gate.New(func() int { return db.Stats().MaxOpenConnections }, d.OneWriter),
		insert:     &statement{text: render(insertSQL)},
		get:        &statement{text: render(getSQL), onlyReads: true},
		update:     &statement{text: render(updateSQL)},
		list:       &statement{text: render(listSQL), onlyReads: true},
		remove:     &statement{text: render(deleteSQL)},
		removeUser: &statement{text: render(deleteUserSQL)},
		purge:      &statement{text: render(d.Purge)},
	}
	ctx, cancel := startContext(ctx)
	defer cancel()
	if err := s.retryWhileBusy(ctx, func() error { return db.PingContext(ctx) }); err != nil {
		return nil, d.Errorf("connect: %w", err)
	}
	if d.Check != nil {
		if err := d.Check(ctx, db); err != nil {
			return nil, d.Errorf("%w", err)
		}
	}
	if err := s.migrate(ctx, o, render); err != nil {
		return nil, d.Errorf("%w", err)
	}
	// A missing right or somebody else's table shows now, not at the first login.
	if _, err := s.read(ctx, s.get, uuid.Nil[:]); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// Close releases the prepared statements, and the pool if it came from Open.
func (s *Store) Close() error {
	var err error
	for _, st := range []*statement{s.insert, s.get, s.update, s.list, s.remove, s.removeUser, s.purge} {
		if prepared := st.prepared.Load(); prepared != nil {
			err = errors.Join(err, prepared.Close()) //nolint:sqlclosecheck // it lives as long as the store
		}
	}
	if s.ownsDB {
		err = errors.Join(err, s.db.Close())
	}
	return err
}

// Create implements storage.Store.
func (s *Store) Create(ctx context.Context, l storage.Login) error {
	if err := l.Validate(); err != nil {
		return err
	}
	_, err := s.write(ctx, s.insert, values(l)...)
	if s.classify(err) == Duplicate {
		return storage.ErrConflict
	}
	return err
}

// Get implements storage.Store.
func (s *Store) Get(ctx context.Context, id uuid.UUID) (storage.Login, error) {
	logins, err := s.read(ctx, s.get, id[:])
	if err != nil {
		return storage.Login{}, err
	}
	if len(logins) == 0 {
		return storage.Login{}, storage.ErrNotFound
	}
	return logins[0], nil
}

// Update implements storage.Store.
func (s *Store) Update(ctx context.Context, l storage.Login) error {
	if err := l.Validate(); err != nil {
		return err
	}
	changed, err := s.write(ctx, s.update, values(l)...)
	if err == nil && changed == 0 {
		return storage.ErrConflict
	}
	return err
}

// List implements storage.Store.
func (s *Store) List(ctx context.Context, userID string) ([]storage.Login, error) {
	return s.read(ctx, s.list, []byte(userID))
}

// Delete implements storage.Store.
func (s *Store) Delete(ctx context.Context, id uuid.UUID) error {
	changed, err := s.write(ctx, s.remove, id[:])
	if err == nil && changed == 0 {
		return storage.ErrNotFound
	}
	return err
}

// DeleteUser implements storage.Store.
func (s *Store) DeleteUser(ctx context.Context, userID string, except uuid.UUID) error {
	_, err := s.write(ctx, s.removeUser, []byte(userID), except[:])
	return err
}

// Purge implements storage.Store.
func (s *Store) Purge(ctx context.Context, before time.Time, limit int) (int, error) {
	// To SQLite a negative limit is no limit.
	return s.write(ctx, s.purge, before.UnixMicro(), max(limit, 0))
}
