package bench

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/load"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

const (
	distance = 50 * time.Millisecond
	// herdLimit ends a herd that has collapsed.
	herdLimit = 40 * time.Second
)

// distantStores open a store with poolSize connections that pass through a Forwarder.
var distantStores = []struct {
	name string
	// roundTrips is how many a restore takes.
	roundTrips int
	open       func(testing.TB) (storage.Store, *testserver.Forwarder)
}{
	{"MySQL", 2, func(tb testing.TB) (storage.Store, *testserver.Forwarder) {
		server := startMySQL(tb)
		link := testserver.Forward(tb, server.Addr)
		return teststore.Open(tb, mysql.Open, strings.Replace(server.DSN(), server.Addr, link.Addr, 1)), link
	}},
	{"PostgreSQL", 2, func(tb testing.TB) (storage.Store, *testserver.Forwarder) {
		server := testserver.StartPostgres(tb)
		link := testserver.Forward(tb, server.Addr)
		return teststore.Open(tb, postgres.Open, strings.Replace(server.PostgresURL(), server.Addr, link.Addr, 1)), link
	}},
	{"Redis", 3, func(tb testing.TB) (storage.Store, *testserver.Forwarder) {
		link := testserver.Forward(tb, startRedis(tb).Addr)
		return teststore.Open(tb, redis.Open, fmt.Sprintf("redis://%s?pool_size=%d", link.Addr, poolSize)), link
	}},
}

// BenchmarkHerd has many browsers come back at once to an app that was idle, on a distant store.
func BenchmarkHerd(b *testing.B) {
	tableHead(fmt.Sprintf("A herd on %d connections to a store %v away", poolSize, distance),
		"store", "browsers", "restored", "seconds", "restores a second", "share of what the connections can carry", "503s", "new connections", "aim")
	for _, d := range distantStores {
		b.Run(d.name, func(b *testing.B) {
			for _, size := range []struct {
				browsers int
				aim      float64
			}{{300, 0}, {3000, 0.8}} {
				store, link := d.open(b)
				herd := load.NewHerd(apptest.New(b, apptest.Options{Mode: apptest.WithSessionKey, Stores: []storage.Store{store}}), size.browsers)
				link.Delay(distance)
				capacity := poolSize / (float64(d.roundTrips) * roundTrip(b, store).Seconds())

				connections, start := link.Accepted(), time.Now()
				served, unavailable := herd.Return(herdLimit)
				seconds := time.Since(start).Seconds()
				rate := float64(served) / seconds
				fmt.Printf("| %s | %d | %d | %.2f | %.0f | %.2f | %d | %d | %s |\n", d.name, size.browsers, served, seconds,
					rate, rate/capacity, unavailable, link.Accepted()-connections, verdictAtLeast(rate/capacity, size.aim))
			}
		})
	}
}

// roundTrip measures a read on a connection that is open already.
func roundTrip(tb testing.TB, store storage.Store) time.Duration {
	var times []float64
	for range 9 {
		start := time.Now()
		if _, err := store.Get(tb.Context(), uuid.New()); !errors.Is(err, storage.ErrNotFound) {
			tb.Fatal(err)
		}
		times = append(times, float64(time.Since(start)))
	}
	return time.Duration(median(times))
}
