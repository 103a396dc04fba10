package hosteddb_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

func TestCallsWorkAgainAfterAFrozenServer(t *testing.T) {
	t.Parallel()
	for driver, open := range map[string]func(*testing.T) (storage.Store, *testserver.Forwarder){
		"MySQL": func(t *testing.T) (storage.Store, *testserver.Forwarder) {
			dsn, name := testserver.MySQL.Forward(t)
			return teststore.Open(t, mysql.Open, dsn), name
		},
		"MariaDB": func(t *testing.T) (storage.Store, *testserver.Forwarder) {
			dsn, name := testserver.MariaDB.Forward(t)
			return teststore.Open(t, mysql.Open, dsn), name
		},
		"PostgreSQL": func(t *testing.T) (storage.Store, *testserver.Forwarder) {
			url, name := testserver.ForwardPostgres(t)
			return teststore.Open(t, postgres.Open, url), name
		},
		"Redis": func(t *testing.T) (storage.Store, *testserver.Forwarder) {
			name := testserver.Forward(t, testserver.StartRedis(t).Addr)
			return teststore.Open(t, redis.Open, "redis://"+name.Addr), name
		},
		"Redis over TLS": func(t *testing.T) (storage.Store, *testserver.Forwarder) {
			_, addr := startRedisWithTLS(t, testserver.NewCertificate(t, "127.0.0.1"))
			name := testserver.Forward(t, addr)
			return teststore.Open(t, redis.Open, "rediss://"+name.Addr+"?skip_verify=true"), name
		},
	} {
		t.Run(driver, func(t *testing.T) {
			store, name := open(t)
			fillPool(t, store, name)
			name.Freeze()
			callWithoutAnAnswer(t, store, 48, 1500*time.Millisecond)
			name.Replace()

			start := time.Now()
			for !answersWithin(t.Context(), store, 200*time.Millisecond) {
				if time.Since(start) > 10*time.Second {
					t.Fatal("calls still fail")
				}
			}
			t.Log("calls worked again after", time.Since(start).Round(100*time.Millisecond))
			wantWritesToWork(t, store, 4)
		})
	}
}

func answersWithin(ctx context.Context, store storage.Store, limit time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	_, err := store.Get(ctx, uuid.New())
	return errors.Is(err, storage.ErrNotFound)
}

// callWithoutAnAnswer keeps more callers waiting than the pool has connections, so
// that the frozen server gets every connection, and then new ones.
func callWithoutAnAnswer(t *testing.T, store storage.Store, callers int, period time.Duration) {
	var wg sync.WaitGroup
	end := time.Now().Add(period)
	for range callers {
		wg.Go(func() {
			for time.Now().Before(end) {
				if answersWithin(t.Context(), store, 200*time.Millisecond) {
					t.Error("the frozen server answered")
					return
				}
			}
		})
	}
	wg.Wait()
}
