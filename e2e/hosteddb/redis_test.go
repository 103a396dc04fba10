package hosteddb_test

import (
	"context"
	"crypto/tls"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

func redisClient(t *testing.T, o *goredis.Options) goredis.UniversalClient {
	client := goredis.NewClient(o)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func TestRedisClosesIdleTLSConnections(t *testing.T) {
	t.Parallel()
	server, addr := startRedisWithTLS(t, testserver.NewCertificate(t, "127.0.0.1"))
	admin := redisClient(t, &goredis.Options{Addr: server.Addr})
	idle := func(t *testing.T, store storage.Store, name *testserver.Forwarder) {
		fillPool(t, store, name)
		must(t, admin.ConfigSet(t.Context(), "timeout", "1").Err())
		testserver.Eventually(t, "the server to close every connection", func() bool { return name.Open() == 0 })
		must(t, admin.ConfigSet(t.Context(), "timeout", "0").Err())
	}
	t.Run("Open", func(t *testing.T) {
		name := testserver.Forward(t, addr)
		store := teststore.Open(t, redis.Open, "rediss://"+name.Addr+"?skip_verify=true")
		idle(t, store, name)
		l := teststore.Create(t, store, "alice")
		idle(t, store, name)
		must(t, store.Delete(t.Context(), l.ID))
	})
	t.Run("New", func(t *testing.T) {
		name := testserver.Forward(t, addr)
		store := teststore.Open(t, redis.New, redisClient(t, &goredis.Options{Addr: name.Addr, TLSConfig: &tls.Config{InsecureSkipVerify: true}}))
		idle(t, store, name)
		teststore.Create(t, store, "bob")
		idle(t, store, name)
		teststore.WantLogins(t, store, "bob", 1)
	})
}

func TestRedisWritesFollowTheName(t *testing.T) {
	t.Parallel()
	for _, writers := range []int{1, 24} {
		primary, standby := testserver.StartRedis(t), testserver.StartRedis(t)
		name := testserver.Forward(t, primary.Addr)
		store := teststore.Open(t, redis.Open, "redis://"+name.Addr)
		fillPool(t, store, name)
		must(t, redisClient(t, &goredis.Options{Addr: primary.Addr}).Do(t.Context(), "REPLICAOF", "127.0.0.1", standby.Port).Err())
		if writers == 1 {
			ctx := patient(t)
			if err := store.Create(ctx, teststore.Login("alice")); !goredis.IsReadOnlyError(err) || ctx.Err() != nil {
				t.Errorf("before the name has moved: %v, want READONLY before the deadline", err)
			}
			fillPool(t, store, name)
		}
		name.MoveTo(standby.Addr)
		wantWritesToWork(t, store, writers)
	}
}

// The old primary has not heard of the login, so it has nothing to delete. It must refuse
// all the same, or the revocation would seem to have worked.
func TestRedisRevocationFollowsTheName(t *testing.T) {
	t.Parallel()
	for kind, revoke := range map[string]func(storage.Store, storage.Login) error{
		"Delete":     func(s storage.Store, l storage.Login) error { return s.Delete(t.Context(), l.ID) },
		"DeleteUser": func(s storage.Store, l storage.Login) error { return s.DeleteUser(t.Context(), l.UserID, uuid.Nil) },
	} {
		t.Run(kind, func(t *testing.T) {
			primary, standby := testserver.StartRedis(t), testserver.StartRedis(t)
			name := testserver.Forward(t, primary.Addr)
			store, other := teststore.Open(t, redis.Open, "redis://"+name.Addr), teststore.Open(t, redis.Open, standby.RedisURL())
			fillPool(t, store, name)
			must(t, redisClient(t, &goredis.Options{Addr: primary.Addr}).Do(t.Context(), "REPLICAOF", "127.0.0.1", testserver.FreePort(t)).Err())
			name.MoveTo(standby.Addr)

			must(t, revoke(store, teststore.Create(t, other, "alice")))
			teststore.WantLogins(t, other, "alice", 0)
		})
	}
}

func TestWrongRedisEndpointIsRefusedByName(t *testing.T) {
	t.Parallel()
	primary := testserver.StartRedis(t)
	for cause, server := range map[string]*testserver.Server{
		"is a replica":  testserver.StartRedis(t, "--replicaof", "127.0.0.1", primary.Port),
		"is a Sentinel": testserver.StartRedis(t, "--sentinel"),
	} {
		_, err := redis.Open(t.Context(), server.RedisURL())
		teststore.WantDiscreetError(t, "Open", err, cause)
		_, err = redis.New(t.Context(), redisClient(t, &goredis.Options{Addr: server.Addr}))
		teststore.WantDiscreetError(t, "New", err, cause)
	}
}

func TestRedisThroughASentinel(t *testing.T) {
	t.Parallel()
	primary, sentinel := testserver.StartRedis(t), testserver.StartRedis(t, "--sentinel")
	admin := goredis.NewSentinelClient(&goredis.Options{Addr: sentinel.Addr})
	defer admin.Close()
	must(t, admin.Monitor(t.Context(), "logins", "127.0.0.1", primary.Port, "1").Err())
	client := goredis.NewFailoverClient(&goredis.FailoverOptions{MasterName: "logins", SentinelAddrs: []string{sentinel.Addr}})
	defer client.Close()
	wantWritesToWork(t, teststore.Open(t, redis.New, goredis.UniversalClient(client)), 1)
}

func TestHungRedisCallEndsWithTheContextsError(t *testing.T) {
	t.Parallel()
	server := testserver.StartRedis(t)
	store := teststore.Open(t, redis.Open, server.RedisURL())
	server.Freeze(t)
	for name, call := range map[string]func(context.Context) error{
		"Create": func(ctx context.Context) error { return store.Create(ctx, teststore.Login("alice")) },
		"Delete": func(ctx context.Context) error { return store.Delete(ctx, uuid.New()) },
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		if err := call(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s: %v, want the deadline", name, err)
		}
		cancel()
	}
}

func TestDocumentedRightsSufficeForAnotherDatabase(t *testing.T) {
	t.Parallel()
	server := testserver.StartRedis(t, strings.Fields("--user app on >hunter2 "+teststore.RedisRights(t, "every server", "a database other than 0"))...)
	store := teststore.Open(t, redis.Open, "redis://app:hunter2@"+server.Addr+"/1")
	teststore.Create(t, store, "alice")
	wantWritesToWork(t, store, 1)
	teststore.WantLogins(t, store, "alice", 1)
	must(t, store.DeleteUser(t.Context(), "alice", uuid.Nil))
	teststore.WantNothingDenied(t, server)
}
