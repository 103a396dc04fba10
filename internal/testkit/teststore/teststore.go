// Package teststore opens every driver on a real, empty database.
package teststore

import (
	"context"
	"io"
	"path/filepath"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"
)

// Each runs a subtest per driver. Its two stores have separate connections to
// one database, as two app instances would.
func Each(t *testing.T, test func(t *testing.T, stores ...storage.Store)) {
	t.Helper()
	t.Run("memory", func(t *testing.T) {
		store := memory.New()
		test(t, store, store)
	})
	t.Run("sqlite", func(t *testing.T) { test(t, twice(t, sqlite.Open, filepath.Join(t.TempDir(), "logins.db"))...) })
	t.Run("mysql", func(t *testing.T) { test(t, twice(t, mysql.Open, testserver.MySQL.DSN(t))...) })
	t.Run("mariadb", func(t *testing.T) { test(t, twice(t, mysql.Open, testserver.MariaDB.DSN(t))...) })
	t.Run("postgres", func(t *testing.T) { test(t, twice(t, postgres.Open, testserver.PostgresURL(t))...) })
	t.Run("redis", func(t *testing.T) { test(t, twice(t, redis.Open, testserver.StartRedis(t).RedisURL())...) })
}

// A Closer is what a driver's Open returns.
type Closer interface {
	storage.Store
	io.Closer
}

// Open calls a driver's Open or New, and closes the store with the test.
func Open[Store Closer, Source, Option any](t testing.TB,
	open func(context.Context, Source, ...Option) (Store, error), source Source, opts ...Option,
) Store {
	t.Helper()
	store, err := open(t.Context(), source, opts...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func twice[Store Closer, Option any](t *testing.T, open func(context.Context, string, ...Option) (Store, error), source string) []storage.Store {
	t.Helper()
	return []storage.Store{Open(t, open, source), Open(t, open, source)}
}
