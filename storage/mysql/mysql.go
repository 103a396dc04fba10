// Package mysql keeps logins in MySQL 8 or later, or in MariaDB.
//
// It creates its tables on first use, and needs only SELECT, INSERT, UPDATE and
// DELETE once they exist. It does not depend on parseTime, loc, clientFoundRows,
// interpolateParams or sql_mode.
package mysql

import (
	"context"
	"database/sql"

	driver "github.com/go-sql-driver/mysql"

	"github.com/ginrememberme/gin-rememberme/internal/driver/connurl"
	"github.com/ginrememberme/gin-rememberme/internal/driver/sqlstore"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// Store is a [storage.Store] in MySQL. Make one with [Open] or [New].
type Store struct{ *shared }

type shared = sqlstore.Store

var _ storage.Store = (*Store)(nil)

// Open connects with a pool of its own. dsn is a go-sql-driver DSN, such as
// user:password@tcp(host:3306)/database, or a URL with the same parameters, such
// as mysql://user:password@host:3306/database. No error shows the password.
//
// Ask for TLS with tls=true, and name a provider's own CA with ssl-ca=FILE. Open
// also understands the spellings of other clients, such as ssl-mode=REQUIRED,
// and refuses a TLS parameter that it cannot honour.
//
// Unless dsn chooses otherwise, each connection waits for a lock for one second at
// a time, and on a node of Group Replication or Galera it reads no stale rows.
func Open(ctx context.Context, dsn string, opts ...Option) (*Store, error) {
	s, err := open(ctx, dsn, opts)
	return s, connurl.Conceal(dsn, err)
}

func open(ctx context.Context, dsn string, opts []Option) (*Store, error) {
	cfg, err := parseDSN(dsn)
	if err != nil {
		return nil, dialect.Errorf("bad DSN: %w", err)
	}
	cfg.RejectReadOnly = false // the store does that itself, with fewer new connections
	connections, err := driver.NewConnector(cfg)
	if err != nil {
		return nil, dialect.Errorf("bad DSN: %w", err)
	}
	d := dialect
	d.Prepare = !cfg.InterpolateParams // which may be there for a proxy that cannot prepare
	d.Check = checkAutocommit          // the connector sees to the rest
	d.Linger = lockTimeout
	db := sql.OpenDB(connector{connections, max(cfg.Timeout, cfg.ReadTimeout), cfg.Params})
	s, err := sqlstore.Open(ctx, db, d, sqlstore.Apply(opts))
	if err != nil {
		return nil, err
	}
	return &Store{s}, nil
}

// New uses a pool that the app owns and closes, and changes none of its settings. Give the pool a
// limit with SetMaxOpenConns, or a stall can take all of the server's connections. New refuses a
// pool that would corrupt or never commit a row. If the server is a cluster's node that can read
// stale rows, it tells [log/slog]'s default logger what to set.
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
