package redis_test

import (
	"bytes"
	"log"
	"log/slog"
	"strings"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

// clusterOfOne starts a master that has every slot, and returns a client of its database 0.
func clusterOfOne(t *testing.T, start func(testing.TB, ...string) *testserver.Server, flags ...string) *goredis.Client {
	t.Helper()
	server := start(t, append(flags, "--cluster-enabled", "yes", "--cluster-port", testserver.FreePort(t), "--cluster-announce-ip", "127.0.0.1")...)
	admin := goredis.NewClient(&goredis.Options{Addr: server.Addr})
	t.Cleanup(func() { _ = admin.Close() })
	must(t, admin.ClusterAddSlotsRange(t.Context(), 0, 16383).Err())
	testserver.Eventually(t, "a whole cluster", func() bool {
		return strings.Contains(admin.ClusterInfo(t.Context()).Val(), "cluster_state:ok")
	})
	return admin
}

// openLogged opens a store, writes a login, and returns what slog's default logger was told.
func openLogged(t *testing.T, url string) string {
	t.Helper()
	var logged bytes.Buffer
	defer log.SetFlags(log.Flags()) // slog.SetDefault changes package log too
	defer log.SetOutput(log.Writer())
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&logged, nil)))
	teststore.Create(t, teststore.Open(t, redis.Open, url), "alice")
	return logged.String()
}

func TestDatabaseNumberOnAClusterIsLogged(t *testing.T) {
	wantDatabase0 := func(t *testing.T, admin *goredis.Client, query string) {
		t.Helper()
		url := "redis://" + admin.Options().Addr
		if logged := openLogged(t, url+"/3"+query); !strings.Contains(logged, "kept in database 0") || !strings.Contains(logged, "database=3") {
			t.Errorf("the log has %q, want both databases", logged)
		}
		wantKeys(t, admin, 2)
		if logged := openLogged(t, url+"/0"+query) + openLogged(t, url+query); logged != "" {
			t.Errorf("for database 0, the log has %q", logged)
		}
	}
	t.Run("Valkey, which has databases", func(t *testing.T) {
		wantDatabase0(t, clusterOfOne(t, testserver.StartValkey9, "--cluster-databases", "16"), "")
	})
	t.Run("Redis, which refuses the number unless the URL lists nodes", func(t *testing.T) {
		admin := clusterOfOne(t, testserver.StartRedis)
		if _, err := redis.Open(t.Context(), "redis://"+admin.Options().Addr+"/3"); err == nil {
			t.Error("database 3 was opened")
		}
		wantDatabase0(t, admin, "?addr="+admin.Options().Addr)
	})
	t.Run("a single server keeps the number", func(t *testing.T) {
		server := testserver.StartRedis(t)
		if logged := openLogged(t, server.RedisURL()+"/3"); logged != "" {
			t.Errorf("the log has %q", logged)
		}
		third := goredis.NewClient(&goredis.Options{Addr: server.Addr, DB: 3})
		defer third.Close()
		wantKeys(t, third, 2)
	})
}
