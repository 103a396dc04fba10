package sessionstores_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	redissessions "github.com/gin-contrib/sessions/redis"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

func TestSessionStoreWhoseSocketIsGoneIsAnOutage(t *testing.T) {
	t.Parallel()
	server := testserver.StartRedis(t, "--unixsocket", "redis.sock", "--appendonly", "yes")
	socket := filepath.Join(server.Dir, "redis.sock")
	store, err := redissessions.NewStore(4, "unix", socket, "", "", []byte(apptest.SessionKey))
	must(t, err)
	pool, err := redissessions.GetRedisStore(store)
	must(t, err)
	t.Cleanup(func() { _ = pool.Close() })
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, store)})
	ticked, unticked := site.SignedIn("alice"), site.Browser()
	unticked.Login("alice", false)
	browsers := []*apptest.Browser{ticked, unticked}
	for _, b := range browsers {
		b.Post("/note?text=mine")
	}
	site.Advance(time.Hour)

	server.Stop()
	if _, err := os.Stat(socket); !os.IsNotExist(err) {
		t.Fatalf("the socket is still there: %v", err)
	}
	for _, b := range browsers {
		b.Get("/account").WantOutage()
	}
	server.Start(t)
	for _, b := range browsers {
		b.Get("/account").Want(who{User: "alice", Note: "mine"})
	}
	ticked.WantRemembered("alice")
}
