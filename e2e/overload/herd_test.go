package overload_test

import (
	"database/sql"
	"testing"
	"testing/synctest"
	"time"

	mysqldriver "github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/load"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

// The herd is four times what the connections can serve within StoreTimeout.
func TestHerdIsServedWithoutACollapse(t *testing.T) {
	t.Parallel()
	const browsers, connections, distance = 1000, 16, 100 * time.Millisecond
	sized := func(t *testing.T, db *sql.DB) *sql.DB {
		db.SetMaxOpenConns(connections)
		db.SetMaxIdleConns(connections)
		t.Cleanup(func() { _ = db.Close() })
		return db
	}
	for name, server := range map[string]struct {
		start func(testing.TB) string
		open  func(*testing.T, string, *link) storage.Store
	}{
		"MySQL": {testserver.MySQL.DSN, func(t *testing.T, dsn string, l *link) storage.Store {
			cfg, err := mysqldriver.ParseDSN(dsn)
			must(t, err)
			cfg.DialFunc = l.dial
			connector, err := mysqldriver.NewConnector(cfg)
			must(t, err)
			return teststore.Open(t, mysql.New, sized(t, sql.OpenDB(connector)))
		}},
		"PostgreSQL": {testserver.PostgresURL, func(t *testing.T, url string, l *link) storage.Store {
			cfg, err := pgx.ParseConfig(url)
			must(t, err)
			cfg.DialFunc = l.dial
			return teststore.Open(t, postgres.New, sized(t, stdlib.OpenDB(*cfg)))
		}},
		"Redis": {func(t testing.TB) string { return testserver.StartRedis(t).Addr }, func(t *testing.T, addr string, l *link) storage.Store {
			client := goredis.NewClient(&goredis.Options{Addr: addr, Dialer: l.dial, PoolSize: connections, ContextTimeoutEnabled: true})
			t.Cleanup(func() { _ = client.Close() })
			return teststore.Open(t, redis.New, goredis.UniversalClient(client))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source := server.start(t)
			synctest.Test(t, func(t *testing.T) {
				var l link
				site := apptest.New(t, apptest.Options{Mode: apptest.WithSessionKey, Stores: []storage.Store{server.open(t, source, &l)}})
				herd := load.NewHerd(site, browsers)
				site.Spy.TakeCalls()
				l.distance.Store(int64(distance))

				served, unavailable := herd.Return(time.Minute)
				if unavailable == 0 {
					t.Error("the herd was too small for anybody to get a 503")
				}
				// In a collapse, each restore takes several tries at its write, and many cost a connection.
				writes, dials := site.Spy.TakeCalls()["Update"], l.dials.Load()
				if served != browsers || writes > browsers*5/4 || dials > 2*connections {
					t.Errorf("%d browsers were restored with %d writes on %d connections, want %d with about one each on about %d",
						served, writes, dials, browsers, connections)
				}
				site.WantEvents(middleware.EventTheft, 0)
			})
		})
	}
}

func TestPoolOfOneConnectionServesAHerd(t *testing.T) {
	t.Parallel()
	const browsers = 50
	pool := testserver.OpenDB(t, "mysql", testserver.MySQL.DSN(t))
	pool.SetMaxOpenConns(1)
	site := apptest.New(t, apptest.Options{
		Mode: apptest.WithSessionKey, Stores: []storage.Store{teststore.Open(t, mysql.New, pool)}, Config: middleware.Config{StoreTimeout: time.Minute},
	})
	if served, unavailable := load.NewHerd(site, browsers).Return(time.Minute); served != browsers || unavailable != 0 {
		t.Errorf("%d browsers were restored after %d 503s, want %d after none", served, unavailable, browsers)
	}
}
