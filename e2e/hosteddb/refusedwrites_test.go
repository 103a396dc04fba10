package hosteddb_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// failToLogIn has each of some clients try to log in several times, while the server takes no writes.
func failToLogIn(t *testing.T, site *apptest.Site, clients, times int) {
	var wg sync.WaitGroup
	for client := range clients {
		wg.Go(func() {
			for range times {
				if r := site.Browser().Login(fmt.Sprint("user", client), true); r.Status != http.StatusServiceUnavailable {
					t.Errorf("a login got %d, want 503", r.Status)
				}
			}
		})
	}
	wg.Wait()
}

// A server's thread goes on waiting for a lock after its client has hung up.
func TestLockedServerIsNotFilledWithConnections(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		t.Parallel()
		server := flavor.Start(t)
		admin := testserver.OpenDB(t, "mysql", server.DSN())
		admin.SetMaxOpenConns(1)
		testserver.Exec(t, admin, "CREATE USER app", "GRANT ALL ON test.* TO app")
		site := apptest.New(t, apptest.Options{Stores: []storage.Store{mysqlOpeners["Open"](t, server.Addr)}})
		alice := site.SignedIn("alice")

		testserver.Exec(t, admin, "FLUSH TABLES WITH READ LOCK")
		done := make(chan struct{})
		go func() {
			defer close(done)
			failToLogIn(t, site, 32, 4) // each takes about StoreTimeout
		}()
		most := 0
		for waiting := true; waiting; {
			select {
			case <-done:
				waiting = false
			case <-time.After(50 * time.Millisecond):
				most = max(most, len(connectionsOfApp(t, admin)))
			}
		}
		t.Log("at most", most, "connections")
		if most < 12 || most > 32 {
			t.Errorf("the server had up to %d connections from one store, want 12 to 32", most)
		}
		testserver.Exec(t, admin, "UNLOCK TABLES")
		alice.WantRemembered("alice")
	})
}

func TestReadOnlyServerCostsFewConnections(t *testing.T) {
	t.Parallel()
	test := func(t *testing.T, start func(*testing.T) sqlServer, openers map[string]opener) {
		t.Parallel()
		primary, standby := start(t), start(t)
		for _, way := range []string{"Open", "Open with rejectReadOnly", "New"} {
			if openers[way] == nil {
				continue
			}
			for _, crowd := range []struct{ clients, times int }{{1, 20}, {3, 20}, {64, 5}} {
				t.Run(fmt.Sprint(way, "/", crowd.clients), func(t *testing.T) {
					name := testserver.Forward(t, primary.addr)
					store := openers[way](t, name.Addr)
					site := apptest.New(t, apptest.Options{Stores: []storage.Store{store}})
					alice := site.SignedIn("alice")
					primary.setReadOnly(t, true)
					t.Cleanup(func() { primary.setReadOnly(t, false) })

					before := name.Accepted()
					failToLogIn(t, site, crowd.clients, crowd.times)
					each := float64(name.Accepted()-before) / float64(crowd.clients*crowd.times)
					t.Logf("%.2f new connections for each login", each)
					if each > 2 {
						t.Error("want at most 2")
					}
					site.Advance(apptest.PastGrace)
					alice.Get("/account").WantUser("alice")

					name.MoveTo(standby.addr)
					teststore.Create(t, store, "the first write after the failover")
					wantWritesToWork(t, store, 24)
				})
			}
		}
	}
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		test(t, func(t *testing.T) sqlServer { return startMySQL(t, flavor) }, mysqlOpeners)
	})
	t.Run("PostgreSQL", func(t *testing.T) { test(t, startPostgres, postgresOpeners) })
}

// The store must forget that the server was read-only, or at the next failover
// only one of many writes would look for the new primary.
func TestFailoverAfterAReadOnlySpellFailsNoWrite(t *testing.T) {
	t.Parallel()
	primary, standby := startMySQL(t, testserver.MySQL), startMySQL(t, testserver.MySQL)
	name := testserver.Forward(t, primary.addr)
	d := deployment{mysqlOpeners["Open"](t, name.Addr), name, primary, standby}
	primary.setReadOnly(t, true)
	if err := d.store.Create(t.Context(), teststore.Login("alice")); err == nil {
		t.Fatal("the read-only server took a write")
	}
	primary.setReadOnly(t, false)
	teststore.Create(t, d.store, "alice")
	writesFollowTheName(t, d, 24)
}

// Such a server, like a reader of Aurora, refuses writes with other errors than under read_only.
func TestWritesLeaveAServerWhoseInnoDBIsReadOnly(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		reader, writer := flavor.Start(t), flavor.Start(t)
		for _, server := range []*testserver.Server{reader, writer} {
			must(t, teststore.Open(t, mysql.Open, server.DSN()).Close())
		}
		reader.Stop()
		reader.Argv = append(reader.Argv, "--innodb-read-only")
		reader.Start(t)

		name := testserver.Forward(t, reader.Addr)
		store := teststore.Open(t, mysql.Open, "root@tcp("+name.Addr+")/test")
		err := store.Create(t.Context(), teststore.Login("alice"))
		teststore.WantDiscreetError(t, "the reader", err, "read only")
		fillPool(t, store, name)
		name.MoveTo(writer.Addr)
		wantWritesToWork(t, store, 1)
	})
}

// No timeout of a session ends the wait for a semi-synchronous replica, so the docs
// advise a limit for the account.
func TestAccountLimitKeepsAStalledServerOpenToOthers(t *testing.T) {
	t.Parallel()
	server := testserver.MySQL.Start(t, "--max-connections=30", "--log-bin=binlog",
		"--plugin-load-add=semisync_source.so", "--rpl-semi-sync-source-timeout=3600000")
	admin := testserver.OpenDB(t, "mysql", server.DSN())
	testserver.Exec(t, admin, "CREATE USER app WITH MAX_USER_CONNECTIONS 20", "GRANT ALL ON test.* TO app", "CREATE USER other")
	site := apptest.New(t, apptest.Options{Stores: []storage.Store{mysqlOpeners["Open"](t, server.Addr)}})
	alice := site.SignedIn("alice")
	site.Redeploy(0, middleware.Config{StoreTimeout: 500 * time.Millisecond})

	testserver.Exec(t, admin, "SET GLOBAL rpl_semi_sync_source_enabled = ON") // and there is no replica
	testserver.Eventually(t, "the account's limit", func() bool {
		failToLogIn(t, site, 16, 1)
		return strings.Contains(site.Log(), "max_user_connections")
	})
	testserver.Exec(t, testserver.OpenDB(t, "mysql", "other@tcp("+server.Addr+")/"), "DO 1")

	testserver.Exec(t, admin, "SET GLOBAL rpl_semi_sync_source_enabled = OFF")
	site.Redeploy(0, middleware.Config{StoreTimeout: time.Minute})
	testserver.Eventually(t, "the waiting threads to end", func() bool { return len(connectionsOfApp(t, admin)) <= 16 })
	alice.WantRemembered("alice")
}
