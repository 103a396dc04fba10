package redis_test

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
	"github.com/ginrememberme/gin-rememberme/storage/storagetest"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func TestConformance(t *testing.T) {
	server := testserver.StartRedis(t)
	storagetest.Run(t, func(t *testing.T) storage.Store {
		return teststore.Open(t, redis.Open, server.RedisURL(), redis.WithPrefix(testserver.UniqueName()))
	}, storagetest.SelfExpiring())
}

// A script hook runs before each script, and stops it by returning an error.
type scriptHook struct{ before func(key string) error }

func (*scriptHook) DialHook(next goredis.DialHook) goredis.DialHook { return next }

// A pipeline is cut off at the script that is stopped, and those before it run.
func (h *scriptHook) ProcessPipelineHook(next goredis.ProcessPipelineHook) goredis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []goredis.Cmder) error {
		for i, cmd := range cmds {
			if cmd.Name() != "eval" || h.before == nil {
				continue
			}
			if err := h.before(cmd.Args()[3].(string)); err != nil {
				if i > 0 {
					_ = next(ctx, cmds[:i])
				}
				return err
			}
		}
		return next(ctx, cmds)
	}
}

func (h *scriptHook) ProcessHook(next goredis.ProcessHook) goredis.ProcessHook {
	return func(ctx context.Context, cmd goredis.Cmder) error {
		if cmd.Name() == "evalsha" && h.before != nil {
			if err := h.before(cmd.Args()[3].(string)); err != nil {
				return err
			}
		}
		return next(ctx, cmd)
	}
}

func setUp(t *testing.T) (*redis.Store, *goredis.Client, *scriptHook) {
	t.Helper()
	client, hook := goredis.NewClient(&goredis.Options{Addr: testserver.StartRedis(t).Addr}), &scriptHook{}
	client.AddHook(hook)
	t.Cleanup(func() { _ = client.Close() })
	return teststore.Open(t, redis.New, goredis.UniversalClient(client)), client, hook
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantKeys(t *testing.T, client *goredis.Client, want int) []string {
	t.Helper()
	keys, err := client.Keys(t.Context(), "*").Result()
	if err != nil || len(keys) != want {
		t.Fatalf("keys %v (error %v), want %d", keys, err, want)
	}
	return keys
}

func TestKeysExpireByRelativeTime(t *testing.T) {
	store, client, _ := setUp(t)
	wantTTL := func(want time.Duration) {
		t.Helper()
		for _, key := range wantKeys(t, client, 2) {
			if got := client.PTTL(t.Context(), key).Val(); got > want || got < want-time.Minute {
				t.Errorf("%s lives %v, want %v", key, got, want)
			}
		}
	}
	for _, year := range []int{1999, 2099} {
		l := teststore.Login("alice")
		l.CreatedAt = time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		l.ExpiresAt = l.CreatedAt.Add(time.Hour)
		must(t, store.Create(t.Context(), l))
		wantTTL(time.Hour)

		l.RotatedAt = l.CreatedAt.Add(time.Minute)
		l.ExpiresAt = l.RotatedAt.Add(5 * time.Hour)
		must(t, store.Update(t.Context(), l))
		wantTTL(5 * time.Hour)

		must(t, store.Delete(t.Context(), l.ID))
		wantKeys(t, client, 0)
	}
}

func TestIndexDropsExpiredLoginsAndOutlastsLiveOnes(t *testing.T) {
	store, client, _ := setUp(t)
	teststore.Create(t, store, "alice")
	brief := teststore.Login("alice")
	brief.ExpiresAt = brief.CreatedAt.Add(time.Second)
	must(t, store.Create(t.Context(), brief))

	// Only the server's own clock can expire a key.
	for tries := 0; client.Exists(t.Context(), "remember:login:"+brief.ID.String()).Val() == 1; tries++ {
		if time.Sleep(50 * time.Millisecond); tries == 600 {
			t.Fatal("the key does not expire")
		}
	}
	teststore.WantLogins(t, store, "alice", 1)
	teststore.Create(t, store, "alice")
	if n := client.ZCard(t.Context(), "remember:user:YWxpY2U").Val(); n != 2 {
		t.Errorf("the index has %d entries, want 2", n)
	}
	must(t, store.DeleteUser(t.Context(), "alice", uuid.Nil))
	wantKeys(t, client, 0)
}

func TestCrashBetweenCommandsHidesNoLogin(t *testing.T) {
	store, client, hook := setUp(t)
	crash := errors.New("crashed")
	for survived, finished := 0, false; !finished; survived++ {
		left := survived
		hook.before = func(string) error {
			if left--; left < 0 {
				return crash
			}
			return nil
		}
		first := teststore.Login("alice")
		finished = errors.Join(store.Create(t.Context(), first), store.Create(t.Context(), teststore.Login("alice")),
			store.Update(t.Context(), first), store.DeleteUser(t.Context(), "alice", uuid.Nil)) == nil

		hook.before = nil
		must(t, store.DeleteUser(t.Context(), "alice", uuid.Nil))
		for _, key := range client.Keys(t.Context(), "*").Val() {
			if strings.Contains(key, ":login:") || client.PTTL(t.Context(), key).Val() <= 0 {
				t.Fatalf("after a crash at script %d, %s is left", survived, key)
			}
		}
	}
}

func TestDeleteUserInsideACreateHidesNoLogin(t *testing.T) {
	store, client, hook := setUp(t)
	hook.before = func(key string) error {
		if !strings.Contains(key, ":login:") {
			return nil
		}
		hook.before = nil
		return store.DeleteUser(t.Context(), "alice", uuid.Nil)
	}
	teststore.Create(t, store, "alice")
	teststore.WantLogins(t, store, "alice", 1)
	must(t, store.DeleteUser(t.Context(), "alice", uuid.Nil))
	wantKeys(t, client, 0)
}

// A lossyConn drops the next reply, and the connection with it.
type lossyConn struct {
	net.Conn
	lose *atomic.Bool
}

func (c lossyConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 && c.lose.Swap(false) {
		_ = c.Close()
		return 0, io.EOF
	}
	return n, err
}

// If the client tried again, it would be refused because of its own first try.
func TestLostReplyIsNoRefusal(t *testing.T) {
	var lose atomic.Bool
	client := goredis.NewClient(&goredis.Options{
		Addr: testserver.StartRedis(t).Addr,
		Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, addr)
			return lossyConn{conn, &lose}, err
		},
	})
	defer client.Close()
	store := teststore.Open(t, redis.New, goredis.UniversalClient(client))
	must(t, store.Delete(t.Context(), teststore.Create(t, store, "alice").ID)) // loads the scripts
	client.AddHook(&scriptHook{func(key string) error {
		lose.Store(strings.Contains(key, ":login:"))
		return nil
	}})

	l := teststore.Login("alice")
	wantApplied := func(err error, version int64) {
		t.Helper()
		stored, _ := store.Get(t.Context(), l.ID)
		if err == nil || errors.Is(err, storage.ErrConflict) || errors.Is(err, storage.ErrNotFound) || stored.Version != version {
			t.Errorf("got %v at version %d, want the connection's error at version %d", err, stored.Version, version)
		}
	}
	wantApplied(store.Create(t.Context(), l), 1)
	wantApplied(store.Update(t.Context(), l), 2)
	wantApplied(store.Delete(t.Context(), l.ID), 0)
}

func TestDeleteUserSurvivesALostReply(t *testing.T) {
	name := testserver.Forward(t, testserver.StartRedis(t).Addr)
	store := teststore.Open(t, redis.Open, "redis://"+name.Addr+"?max_retries=-1")
	must(t, store.DeleteUser(t.Context(), "alice", uuid.Nil)) // loads the script that reads the index
	for range 5 {
		teststore.Create(t, store, "alice")
	}
	name.LoseReplyAfter(1)
	must(t, store.DeleteUser(t.Context(), "alice", uuid.Nil))
	if name.Lost() != 1 {
		t.Error("no reply was lost")
	}
	teststore.WantLogins(t, store, "alice", 0)
}

func TestDeleteUserReportsOneFailureAmongMany(t *testing.T) {
	store, client, _ := setUp(t)
	for range 5 {
		teststore.Create(t, store, "alice")
	}
	damaged := "remember:login:" + teststore.Create(t, store, "alice").ID.String()
	must(t, client.Set(t.Context(), damaged, "not a hash", 0).Err())
	if err := store.DeleteUser(t.Context(), "alice", uuid.Nil); err == nil {
		t.Error("a login that could not be deleted was not reported")
	}
	wantKeys(t, client, 2) // that one and the index
}

func TestUnreadableLoginIsAnErrorAndNotAbsent(t *testing.T) {
	store, client, _ := setUp(t)
	l := teststore.Create(t, store, "alice")
	for data, newer := range map[string]bool{`{"format":2}`: true, `{"format":1}`: false, "junk": false} {
		must(t, client.HSet(t.Context(), "remember:login:"+l.ID.String(), "data", data).Err())
		if _, err := store.Get(t.Context(), l.ID); err == nil || errors.Is(err, storage.ErrNotFound) || errors.Is(err, storage.ErrSchema) != newer {
			t.Errorf("%s: %v", data, err)
		}
	}
}

func TestCloseLeavesTheAppsClientOpen(t *testing.T) {
	store, client, _ := setUp(t)
	must(t, store.Close())
	must(t, client.Ping(t.Context()).Err())
}

func TestDocumentedRightsSuffice(t *testing.T) {
	server := testserver.StartRedis(t, strings.Fields("--user app on >hunter2 ~remember:* "+
		"+ping +info +eval +evalsha +time +hget +hmget +hgetall +hset +del +pexpire +pexpireat +zadd +zrange +zrem +zremrangebyscore")...)
	storagetest.Run(t, func(t *testing.T) storage.Store {
		return teststore.Open(t, redis.Open, "redis://app:hunter2@"+server.Addr, redis.WithPrefix("remember:"+testserver.UniqueName()))
	}, storagetest.SelfExpiring())
	_, err := redis.Open(t.Context(), "redis://app:hunter3@"+server.Addr)
	teststore.WantDiscreetError(t, "wrong password", err, "WRONGPASS")
}

func TestBadURLNamesTheCauseAndHidesThePassword(t *testing.T) {
	closed := "127.0.0.1:" + testserver.FreePort(t)
	for url, cause := range map[string]string{
		"app:hunter2@" + closed:                             "user:password@",
		"redis://app:hunter/2@" + closed:                    "percent-encoded",
		"http://app:hunter2@" + closed:                      "scheme",
		"redis://app:hunter2@" + closed + "/x":              "database number",
		"redis://app:hunter2@" + closed + "?max_retries=-1": "connection refused",
	} {
		_, err := redis.Open(t.Context(), url)
		teststore.WantDiscreetError(t, url, err, cause)
	}
}
