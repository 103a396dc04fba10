// Package postgres keeps logins in PostgreSQL, through pgx.
//
// It creates its tables on first use, and needs only SELECT, INSERT, UPDATE and
// DELETE once they exist.
package postgres

import (
	"context"
	"database/sql"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/ginrememberme/gin-rememberme/internal/driver/connurl"
	"github.com/ginrememberme/gin-rememberme/internal/driver/sqlstore"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// Store is a [storage.Store] in PostgreSQL. Make one with [Open] or [New].
type Store struct{ *shared }

type shared = sqlstore.Store

var _ storage.Store = (*Store)(nil)

// Open connects with a pool of its own. url is a URL such as
// postgres://user:password@host:5432/database, or a keyword/value string. No
// error shows the password.
//
// Each connection gets a lock_timeout of one second, unless url, the role or the server
// has chosen one, or a pooler stands in front.
func Open(ctx context.Context, url string, opts ...Option) (*Store, error) {
	s, err := open(ctx, url, opts)
	return s, connurl.Conceal(url, err)
}

func open(ctx context.Context, url string, opts []Option) (*Store, error) {
	cfg, err := parseConfig(url)
	if err != nil {
		return nil, dialect.Errorf("bad URL: %w", err)
	}
	cfg.AfterConnect = limitLockWaits(cfg.ConnectTimeout)
	db := stdlib.OpenDB(*cfg, stdlib.OptionBeforeConnect(limitConnect))
	s, err := sqlstore.Open(ctx, db, dialect, sqlstore.Apply(opts))
	if err != nil {
		return nil, err
	}
	return &Store{s}, nil
}

// limitConnect is given each new connection's own copy of the configuration.
func limitConnect(ctx context.Context, cfg *pgx.ConnConfig) error {
	cfg.ConnectTimeout = sqlstore.ConnectTimeout(ctx, cfg.ConnectTimeout)
	return nil
}

// New uses a pool of pgx or lib/pq connections that the app owns and closes. For a pgxpool.Pool,
// pass stdlib.OpenDBFromPool(pool). Give the pool a limit with SetMaxOpenConns, or a stall can take
// all of the server's connections.
func New(ctx context.Context, db *sql.DB, opts ...Option) (*Store, error) {
	s, err := sqlstore.New(ctx, db, dialect, sqlstore.Apply(opts))
	if err != nil {
		return nil, err
	}
	return &Store{s}, nil
}

// Close releases what the store holds. It closes the pool only if that came
// from [Open].
func (s *Store) Close() error { return s.shared.Close() }
