package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	_ "modernc.org/sqlite" // registers "sqlite"

	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"
)

type loginStore interface {
	storage.Store
	io.Closer
}

// openLoginStore knows every driver for the sake of the -store flag. A real app
// imports one.
func openLoginStore(ctx context.Context, o options) (loginStore, error) {
	switch scheme, _, _ := strings.Cut(o.store, "://"); scheme {
	case "":
		return sqlite.Open(ctx, filepath.Join(o.data, "logins.db"))
	case "postgres", "postgresql":
		return postgres.Open(ctx, o.store)
	case "redis", "rediss":
		return redis.Open(ctx, o.store)
	default:
		return mysql.Open(ctx, o.store)
	}
}

// openDatabase opens the app's own tables, of which the library knows nothing.
func openDatabase(ctx context.Context, dir string) (*sql.DB, error) {
	db, err := sql.Open("sqlite", "file:"+url.PathEscape(filepath.Join(dir, "app.db"))+"?_pragma=busy_timeout(5000)")
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1)
	if _, err := db.ExecContext(ctx, usersTable+activityTables); err != nil {
		return nil, errors.Join(fmt.Errorf("open the accounts in %s: %w", dir, err), db.Close())
	}
	return db, nil
}

// sessionKey returns 32 bytes to sign the session cookie and 32 to encrypt it.
// They are made on the first start and kept, so that sessions survive a restart.
func sessionKey(dir string) ([]byte, error) {
	const size = 64
	path := filepath.Join(dir, "session.key")
	key, err := os.ReadFile(path) //nolint:gosec // the operator chose the directory
	if errors.Is(err, fs.ErrNotExist) {
		key = make([]byte, size)
		_, _ = rand.Read(key) // documented never to fail
		return key, os.WriteFile(path, key, 0o600)
	}
	if err == nil && len(key) != size {
		return nil, fmt.Errorf("%s is damaged: delete it to get a new key", path)
	}
	return key, err
}
