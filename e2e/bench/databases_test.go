package bench

import (
	"context"
	"crypto/rand"
	"database/sql"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/uuid"
	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"
)

// poolSize is how many connections the SQL drivers' Open keeps.
const poolSize = 16

// A database is a store, and the least that an app could do on the same rows
// without the library: one read of one column by key, and one write of two.
type database struct {
	store storage.Store
	read  func(context.Context, uuid.UUID) error
	write func(uuid.UUID) error
}

var databases = []struct {
	name string
	open func(testing.TB) database
}{
	{"MySQL", mysqlDatabase},
	{"PostgreSQL", func(tb testing.TB) database {
		url := testserver.StartPostgres(tb).PostgresURL()
		return sqlDatabase(tb, teststore.Open(tb, postgres.Open, url), testserver.OpenDB(tb, "pgx", url), "$1", "$2")
	}},
	{"SQLite", func(tb testing.TB) database {
		path := filepath.Join(tb.TempDir(), "db")
		return sqlDatabase(tb, teststore.Open(tb, sqlite.Open, path),
			testserver.OpenDB(tb, "sqlite", path+"?_pragma=synchronous(FULL)&_pragma=busy_timeout(60000)"))
	}},
	{"Redis", redisDatabase},
}

// startMySQL commits as MySQL does by default: to the redo log and the binary log, both on disk.
func startMySQL(tb testing.TB) *testserver.Server {
	return testserver.MySQL.Start(tb,
		"--innodb-flush-log-at-trx-commit=1", "--log-bin", "--innodb-buffer-pool-size=2G", "--innodb-redo-log-capacity=1G")
}

func startRedis(tb testing.TB) *testserver.Server {
	return testserver.StartRedis(tb, "--appendonly", "yes", "--appendfsync", "always")
}

func mysqlDatabase(tb testing.TB) database {
	dsn := startMySQL(tb).DSN()
	return sqlDatabase(tb, teststore.Open(tb, mysql.Open, dsn), testserver.OpenDB(tb, "mysql", dsn))
}

func sqlDatabase(tb testing.TB, store storage.Store, db *sql.DB, placeholders ...string) database {
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	prepare := func(query string) *sql.Stmt {
		for _, placeholder := range placeholders {
			query = strings.Replace(query, "?", placeholder, 1)
		}
		stmt, err := db.PrepareContext(tb.Context(), query)
		must(tb, err)
		return stmt
	}
	read := prepare(`SELECT user_id FROM remember_logins WHERE id = ?`)
	write := prepare(`UPDATE remember_logins SET current_hash = ?, version = version + 1 WHERE id = ?`)
	return database{
		store: store,
		read: func(ctx context.Context, id uuid.UUID) error {
			var user []byte
			return read.QueryRowContext(ctx, id[:]).Scan(&user)
		},
		write: func(id uuid.UUID) error {
			hash := make([]byte, 32)
			_, _ = rand.Read(hash)
			result, err := write.ExecContext(context.Background(), hash, id[:])
			if err != nil {
				return err
			}
			if n, _ := result.RowsAffected(); n != 1 {
				return storage.ErrNotFound
			}
			return nil
		},
	}
}

func redisDatabase(tb testing.TB) database {
	server := startRedis(tb)
	client := goredis.NewClient(&goredis.Options{Addr: server.Addr})
	tb.Cleanup(func() { _ = client.Close() })
	key := func(id uuid.UUID) string { return "remember:login:" + id.String() }
	return database{
		store: teststore.Open(tb, redis.Open, server.RedisURL()),
		read:  func(ctx context.Context, id uuid.UUID) error { return client.HGet(ctx, key(id), "data").Err() },
		write: func(id uuid.UUID) error { return client.HIncrBy(context.Background(), key(id), "version", 1).Err() },
	}
}
