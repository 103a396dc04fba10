package cluster_test

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
	"github.com/ginrememberme/gin-rememberme/storage/storagetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type redisNode struct {
	*testserver.Server
	admin *goredis.Client
	bus   string
}

// startRedisNode starts a node without slots that has met the others.
func startRedisNode(t *testing.T, others []redisNode, flags ...string) redisNode {
	t.Helper()
	bus := testserver.FreePort(t)
	server := testserver.StartRedis(t, slices.Concat(
		[]string{"--cluster-enabled", "yes", "--cluster-port", bus, "--repl-diskless-sync-delay", "0"}, flags)...)
	admin := goredis.NewClient(&goredis.Options{Addr: server.Addr})
	t.Cleanup(func() { _ = admin.Close() })
	for _, other := range others {
		must(t, admin.Do(t.Context(), "CLUSTER", "MEET", "127.0.0.1", other.Port, other.bus).Err())
	}
	return redisNode{server, admin, bus}
}

func startRedisMasters(t *testing.T, flags ...string) []redisNode {
	t.Helper()
	var masters []redisNode
	for i := range 3 {
		node := startRedisNode(t, masters, flags...)
		must(t, node.admin.ClusterAddSlotsRange(t.Context(), i*16384/3, (i+1)*16384/3-1).Err())
		masters = append(masters, node)
	}
	awaitWholeCluster(t, masters)
	return masters
}

func awaitWholeCluster(t *testing.T, nodes []redisNode) {
	t.Helper()
	for _, node := range nodes {
		testserver.Eventually(t, "a whole cluster", func() bool {
			return strings.Contains(node.admin.ClusterInfo(t.Context()).Val(), "cluster_state:ok")
		})
	}
}

func storeOnOwnClient(t *testing.T, o *goredis.ClusterOptions) storage.Store {
	t.Helper()
	o.ContextTimeoutEnabled = true
	client := goredis.NewClusterClient(o)
	t.Cleanup(func() { _ = client.Close() })
	return teststore.Open(t, redis.New, goredis.UniversalClient(client))
}

func TestRedisCluster(t *testing.T) {
	t.Parallel()
	var clients []*goredis.Client
	var urls []string
	for _, node := range startRedisMasters(t) {
		clients, urls = append(clients, node.admin), append(urls, node.RedisURL())
	}

	t.Run("conformance", func(t *testing.T) {
		storagetest.Run(t, func(t *testing.T) storage.Store {
			return teststore.Open(t, redis.Open, urls[0], redis.WithPrefix(testserver.UniqueName()))
		}, storagetest.SelfExpiring())
	})

	t.Run("parallel restores", func(t *testing.T) {
		own := goredis.NewClusterClient(&goredis.ClusterOptions{Addrs: []string{clients[2].Options().Addr}})
		defer own.Close()
		restoreTogether(t, []storage.Store{
			teststore.Open(t, redis.Open, urls[0]),
			teststore.Open(t, redis.Open, urls[1]+"?addr="+clients[2].Options().Addr),
			teststore.Open(t, redis.New, goredis.UniversalClient(own)),
		})
	})

	t.Run("one user's logins on every master", func(t *testing.T) {
		store := teststore.Open(t, redis.Open, urls[0], redis.WithPrefix("spread:"))
		for range 60 {
			teststore.Create(t, store, "{alice}")
		}
		wantKeys := func(some bool) {
			t.Helper()
			for i, client := range clients {
				if keys := client.Keys(t.Context(), "spread:*").Val(); (len(keys) > 0) != some {
					t.Errorf("master %d has %d keys", i, len(keys))
				}
			}
		}
		wantKeys(true)
		teststore.WantLogins(t, store, "{alice}", 60)
		if err := store.DeleteUser(t.Context(), "{alice}", uuid.Nil); err != nil {
			t.Fatal(err)
		}
		wantKeys(false)
	})

	t.Run("a logout of many logins takes few round trips", func(t *testing.T) {
		names := map[string]*testserver.Forwarder{}
		for _, client := range clients {
			names[client.Options().Addr] = testserver.Forward(t, client.Options().Addr)
		}
		store := storeOnOwnClient(t, &goredis.ClusterOptions{
			Addrs: []string{clients[0].Options().Addr},
			Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
				return new(net.Dialer).DialContext(ctx, network, names[addr].Addr)
			},
		})
		wantLogoutInFewRoundTrips(t, store, slices.Collect(maps.Values(names))...)
	})
}

func TestLogoutOfManyLoginsOnOneRedisServer(t *testing.T) {
	t.Parallel()
	name := testserver.Forward(t, testserver.StartRedis(t).Addr)
	wantLogoutInFewRoundTrips(t, teststore.Open(t, redis.Open, "redis://"+name.Addr), name)
}

// wantLogoutInFewRoundTrips logs out a user who has 100 logins on servers 20 ms away.
func wantLogoutInFewRoundTrips(t *testing.T, store storage.Store, servers ...*testserver.Forwarder) {
	t.Helper()
	replies := func() (n int) {
		for _, server := range servers {
			n += server.Replies()
		}
		return n
	}
	site := apptest.New(t, apptest.Options{Stores: []storage.Store{store}})
	b := site.SignedIn("carol")
	for range 99 {
		site.SignedIn("carol")
	}
	site.WantLogins("carol", 100)
	for _, server := range servers {
		server.Delay(20 * time.Millisecond)
	}
	before := replies()
	b.Post("/logout").WantStatus(http.StatusNoContent)
	if n := replies() - before; n > 20 {
		t.Errorf("the logout waited for %d replies", n)
	}
	site.WantLogins("carol", 0)
}

func TestRedisClusterFailoverFailsNoCallThatANewClientWouldServe(t *testing.T) {
	t.Parallel()
	stores := failOver(t, (*testserver.Server).Kill)
	teststore.WantLogins(t, stores["reader"], "reader", 30)
	for user, store := range stores {
		for range 30 {
			teststore.Create(t, store, user)
		}
		teststore.WantLogins(t, store, user, 60)
	}
}

func TestCallsWorkAgainAfterAFrozenRedisMaster(t *testing.T) {
	t.Parallel()
	stores := failOver(t, func(master *testserver.Server) { master.Freeze(t) })
	var wg sync.WaitGroup
	start := time.Now()
	for user, store := range stores {
		wg.Go(func() {
			for time.Since(start) < 20*time.Second {
				ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
				logins, _ := store.List(ctx, user)
				if cancel(); len(logins) == 30 {
					t.Log(user, "worked again after", time.Since(start).Round(100*time.Millisecond))
					return
				}
			}
			t.Errorf("%s: calls still fail", user)
		})
	}
	wg.Wait()
}

// failOver returns stores by the name of a user who has 30 logins in them. They were
// opened before a master failed and its replica took over.
func failOver(t *testing.T, fail func(master *testserver.Server)) map[string]storage.Store {
	t.Helper()
	masters := startRedisMasters(t)
	replica := startRedisNode(t, masters)
	masterID := masters[0].admin.ClusterMyID(t.Context()).Val()
	testserver.Eventually(t, "the replica to know its master", func() bool {
		return replica.admin.ClusterReplicate(t.Context(), masterID).Err() == nil
	})
	testserver.Eventually(t, "the replica's first copy", func() bool {
		return strings.Contains(replica.admin.Info(t.Context(), "replication").Val(), "master_link_status:up")
	})
	survivors := []redisNode{replica, masters[1], masters[2]}
	awaitWholeCluster(t, survivors)

	stores := map[string]storage.Store{
		"reader":     teststore.Open(t, redis.Open, masters[0].RedisURL()),
		"writer":     teststore.Open(t, redis.Open, replica.RedisURL()), // any node will do
		"own client": storeOnOwnClient(t, &goredis.ClusterOptions{Addrs: []string{masters[1].Addr}}),
	}
	for user, store := range stores {
		for range 30 { // enough to reach every master
			teststore.Create(t, store, user)
		}
	}
	testserver.Eventually(t, "the replica to catch up", func() bool {
		return replica.admin.DBSize(t.Context()).Val() == masters[0].admin.DBSize(t.Context()).Val()
	})

	fail(masters[0].Server)
	must(t, replica.admin.Do(t.Context(), "CLUSTER", "FAILOVER", "TAKEOVER").Err())
	for _, node := range survivors {
		testserver.Eventually(t, "the news to spread", func() bool {
			slots := node.admin.ClusterSlots(t.Context()).Val() //nolint:staticcheck // it is what go-redis itself asks
			return !slices.ContainsFunc(slots, func(slot goredis.ClusterSlot) bool {
				return slot.Nodes[0].Addr == masters[0].Addr
			})
		})
	}
	return stores
}

func TestDocumentedRightsSufficeOnACluster(t *testing.T) {
	t.Parallel()
	masters := startRedisMasters(t, strings.Fields("--user app on >hunter2 "+teststore.RedisRights(t, "every server", "a cluster"))...)
	stores := []storage.Store{
		teststore.Open(t, redis.Open, "redis://app:hunter2@"+masters[0].Addr),
		storeOnOwnClient(t, &goredis.ClusterOptions{Addrs: []string{masters[0].Addr}, Username: "app", Password: "hunter2"}),
	}
	restoreTogether(t, stores)

	// Open needs no +command, which accounts set up for an earlier release lack.
	for _, node := range masters {
		must(t, node.admin.ACLSetUser(t.Context(), "app", "-command").Err())
	}
	stores = append(stores, teststore.Open(t, redis.Open, "redis://app:hunter2@"+masters[0].Addr))
	for _, node := range masters {
		teststore.WantNothingDenied(t, node.Server)
		node.Freeze(t)
	}
	for i, store := range stores {
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		start := time.Now()
		_, err := store.Get(ctx, uuid.New())
		if took := time.Since(start); !errors.Is(err, context.DeadlineExceeded) || took > 4*time.Second {
			t.Errorf("store %d: a hung node gave %v after %v, want the deadline", i, err, took)
		}
		cancel()
	}
}
