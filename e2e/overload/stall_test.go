package overload_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

// A stall stops a server's writes, and lets its reads go on.
type stall struct {
	begin, end func()
	// waiting counts the connections whose statement the server holds up.
	waiting func() int
}

// sqlStall takes a lock on a connection of its own.
func sqlStall(t *testing.T, admin *sql.DB, lock, unlock string, waiting func() int) stall {
	t.Helper()
	conn, err := admin.Conn(t.Context())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	exec := func(statement string) func() {
		return func() {
			_, err := conn.ExecContext(t.Context(), statement)
			must(t, err)
		}
	}
	return stall{exec(lock), exec(unlock), waiting}
}

// mysqlStall takes mysqldump's lock, which holds for the whole server.
func mysqlStall(t *testing.T, server *testserver.Server) stall {
	t.Helper()
	admin, forLock := testserver.OpenDB(t, "mysql", server.DSN()), regexp.MustCompile(`^Waiting for .* lock$`)
	return sqlStall(t, admin, "FLUSH TABLES WITH READ LOCK", "UNLOCK TABLES", func() (n int) {
		for _, thread := range testserver.Threads(t, admin) {
			if forLock.MatchString(thread.State) {
				n++
			}
		}
		return n
	})
}

// postgresStall takes the lock that CREATE INDEX takes.
func postgresStall(t *testing.T, url string) stall {
	t.Helper()
	admin := testserver.OpenDB(t, "pgx", url)
	return sqlStall(t, admin, "BEGIN; LOCK TABLE remember_logins IN SHARE MODE", "COMMIT", func() (n int) {
		must(t, admin.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM pg_locks WHERE relation = 'remember_logins'::regclass AND NOT granted").Scan(&n))
		return n
	})
}

// redisStall pauses writes, as a planned failover does.
func redisStall(t *testing.T, server *testserver.Server) stall {
	t.Helper()
	admin := goredis.NewClient(&goredis.Options{Addr: server.Addr})
	t.Cleanup(func() { _ = admin.Close() })
	return stall{
		begin: func() { must(t, admin.Do(t.Context(), "CLIENT", "PAUSE", time.Hour.Milliseconds(), "WRITE").Err()) },
		end:   func() { must(t, admin.ClientUnpause(t.Context()).Err()) },
		waiting: func() int {
			info, err := admin.Info(t.Context(), "clients").Result()
			must(t, err)
			n, err := strconv.Atoi(regexp.MustCompile(`\nblocked_clients:(\d+)`).FindStringSubmatch(info)[1])
			must(t, err)
			return n
		},
	}
}

const restores = 24

func TestStalledWritesLeaveConnectionsForReads(t *testing.T) {
	t.Parallel()
	for _, flavor := range []*testserver.Flavor{testserver.MySQL, testserver.MariaDB} {
		t.Run(flavor.Name, func(t *testing.T) {
			t.Parallel()
			server := flavor.Start(t)
			wantReadsDuring(t, mysqlStall(t, server), teststore.Open(t, mysql.Open, server.DSN()), 12)
		})
	}
	t.Run("PostgreSQL", func(t *testing.T) {
		t.Parallel()
		url := testserver.PostgresURL(t)
		wantReadsDuring(t, postgresStall(t, url), teststore.Open(t, postgres.Open, url), 12)
	})
	t.Run("Redis", func(t *testing.T) {
		t.Parallel()
		server := testserver.StartRedis(t)
		wantReadsDuring(t, redisStall(t, server), teststore.Open(t, redis.Open, server.RedisURL()+"?pool_size=16&read_timeout=1m"), 12)
	})
	for name, c := range map[string]struct{ size, writers int }{"limited": {8, 6}, "unlimited": {0, restores}} {
		t.Run("an app's pool that is "+name+" after New", func(t *testing.T) {
			t.Parallel()
			url := testserver.PostgresURL(t)
			pool := testserver.OpenDB(t, "pgx", url)
			pool.SetMaxOpenConns(1)
			store := teststore.Open(t, postgres.New, pool)
			pool.SetMaxOpenConns(c.size)
			wantReadsDuring(t, postgresStall(t, url), store, c.writers)
		})
	}
}

// wantReadsDuring has an open session load a page while restores wait for their writes,
// of which as many as writers must have reached the server.
func wantReadsDuring(t *testing.T, s stall, store storage.Store, writers int) {
	t.Helper()
	site := apptest.New(t, apptest.Options{
		Mode: apptest.WithSessionKey, Stores: []storage.Store{store}, Config: middleware.Config{StoreTimeout: time.Minute},
	})
	open, returning := site.SignedIn("alice"), map[string]*apptest.Browser{}
	for i := range restores {
		returning[fmt.Sprint("user", i)] = site.Returning(fmt.Sprint("user", i))
	}
	site.Advance(apptest.PastGrace)
	site.Spy.TakeCalls()

	s.begin()
	var stalled sync.WaitGroup
	defer stalled.Wait()
	end := sync.OnceFunc(s.end)
	defer end()
	for user, b := range returning {
		stalled.Go(func() {
			if r := b.Get("/account"); r.User != user {
				t.Errorf("%s got %d once the stall had ended", user, r.Status)
			}
		})
	}
	writes := 0
	testserver.Eventually(t, "the restores to stall at their writes", func() bool {
		writes += site.Spy.TakeCalls()["Update"]
		waiting := s.waiting()
		if waiting > writers {
			t.Fatalf("%d connections wait at the server, want %d", waiting, writers)
		}
		return writes == restores && waiting == writers
	})

	open.Get("/account").WantUser("alice")
	if reads := site.Spy.TakeCalls()["Get"]; reads != 1 {
		t.Errorf("the open session made %d reads, want 1", reads)
	}
	if writers < restores {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := store.Create(ctx, teststore.Login("late")); !errors.Is(err, gate.ErrNoTurn) {
			t.Errorf("one more write got %v, want ErrNoTurn", err)
		}
	}

	end()
	stalled.Wait()
	site.WantLogins("late", 0)
	returning["user0"].WantRemembered("user0")
}

// A client that hangs up closes its connection, but the server's thread goes on waiting for the lock.
func TestClientsThatHangUpUnderALockLeaveFewConnectionsBehind(t *testing.T) {
	t.Parallel()
	server := testserver.MySQL.Start(t)
	store, admin := teststore.Open(t, mysql.Open, server.DSN()), testserver.OpenDB(t, "mysql", server.DSN())
	waiting := mysqlStall(t, server).waiting
	for lock, call := range map[string]func(context.Context){
		"FLUSH TABLES WITH READ LOCK":       func(ctx context.Context) { _ = store.Create(ctx, teststore.Login("alice")) },
		"LOCK TABLES remember_logins WRITE": func(ctx context.Context) { _, _ = store.List(ctx, "alice") },
	} {
		call(t.Context()) // prepares the statement
		s := sqlStall(t, admin, lock, "UNLOCK TABLES", waiting)
		s.begin()
		var clients sync.WaitGroup
		var left atomic.Int32
		for i := range 100 {
			left.Add(1)
			clients.Go(func() {
				defer left.Add(-1)
				time.Sleep(time.Duration(i) * 5 * time.Millisecond)
				for range 4 {
					ctx, hangUp := context.WithCancel(t.Context())
					time.AfterFunc(500*time.Millisecond, hangUp)
					call(ctx)
				}
			})
		}
		most := 0
		for ; left.Load() > 0; time.Sleep(50 * time.Millisecond) {
			most = max(most, s.waiting())
		}
		clients.Wait()
		s.end()
		if most == 0 || most > 32 {
			t.Errorf("under %s, %d connections waited at the server, want 1 to 32", lock, most)
		}
	}
}
