// Package outages_test runs the middleware while its database is killed, cut off, read-only
// or rolled back. No outage may cost a login.
package outages_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"
	"go.uber.org/goleak"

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

func TestMain(m *testing.M) {
	// toxiproxy strands goroutines of its own when it cuts a connection with data under way.
	const toxiproxy = "github.com/Shopify/toxiproxy/v2"
	testserver.Main(m,
		goleak.IgnoreAnyFunction(toxiproxy+"/toxics.(*ToxicStub).Run"),
		goleak.IgnoreAnyFunction(toxiproxy+".(*ToxicLink).read"),
		goleak.IgnoreAnyFunction(toxiproxy+".(*ToxicLink).write"))
}

// patience tells a bounded wait from an unbounded one, also on a busy machine.
const storeTimeout, patience = time.Second, 3 * time.Second

// twoInstances is a site that is never restarted, whatever happens to its database.
func twoInstances(t *testing.T, dsn string) *apptest.Site {
	t.Helper()
	return apptest.New(t, apptest.Options{
		Stores: []storage.Store{teststore.Open(t, mysql.Open, dsn), teststore.Open(t, mysql.Open, dsn)},
		Config: middleware.Config{StoreTimeout: storeTimeout},
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestDatabaseKilledUnderLoad(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		server := flavor.Start(t)
		crowd := load.NewCrowd(twoInstances(t, server.DSN()), 16, patience)
		for range 3 {
			crowd.During(func() {
				server.Kill()
				crowd.Await(&crowd.Unavailable, 64)
				server.Start(t)
			})
			crowd.WantRecovered()
		}
	})
}

type proxy struct {
	*toxiproxy.Proxy
	t *testing.T
}

func startProxy(t *testing.T, upstream string) proxy {
	t.Helper()
	p := toxiproxy.NewProxy(toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop()), "db", "127.0.0.1:0", upstream)
	must(t, p.Start())
	t.Cleanup(p.Stop)
	return proxy{p, t}
}

// proxyMySQL returns the DSN of an empty database behind a proxy.
func proxyMySQL(t *testing.T, flavor *testserver.Flavor) (string, proxy) {
	t.Helper()
	dsn, name := flavor.Forward(t)
	p := startProxy(t, name.Addr)
	return strings.Replace(dsn, name.Addr, p.Listen, 1), p
}

func (p proxy) poison(toxic, stream string) {
	_, err := p.Toxics.AddToxicJson(strings.NewReader(fmt.Sprintf(`{"name":"fault","type":%q,"stream":%q}`, toxic, stream)))
	must(p.t, err)
}

func (p proxy) heal() { must(p.t, p.Toxics.RemoveToxic(p.t.Context(), "fault")) }

func TestBrokenConnections(t *testing.T) {
	t.Parallel()
	openMySQL := func(flavor *testserver.Flavor) func(*testing.T) (storage.Store, proxy) {
		return func(t *testing.T) (storage.Store, proxy) {
			dsn, p := proxyMySQL(t, flavor)
			return teststore.Open(t, mysql.Open, dsn), p
		}
	}
	for name, open := range map[string]func(*testing.T) (storage.Store, proxy){
		"mysql":   openMySQL(testserver.MySQL),
		"mariadb": openMySQL(testserver.MariaDB),
		"postgres": func(t *testing.T) (storage.Store, proxy) {
			server := testserver.StartPostgres(t)
			p := startProxy(t, server.Addr)
			return teststore.Open(t, postgres.Open, strings.Replace(server.PostgresURL(), server.Addr, p.Listen, 1)), p
		},
		"redis": func(t *testing.T) (storage.Store, proxy) {
			p := startProxy(t, testserver.StartRedis(t).Addr)
			return teststore.Open(t, redis.Open, "redis://"+p.Listen), p
		},
	} {
		t.Run(name, func(t *testing.T) {
			store, p := open(t)
			site := apptest.New(t, apptest.Options{Stores: []storage.Store{store}, Config: middleware.Config{StoreTimeout: storeTimeout}})
			crowd := load.NewCrowd(site, 8, patience)
			for _, fault := range [][2]string{{"timeout", "upstream"}, {"timeout", "downstream"}, {"reset_peer", "downstream"}} {
				crowd.During(func() {
					p.poison(fault[0], fault[1])
					crowd.Await(&crowd.Unavailable, 24)
					p.heal()
				})
				crowd.WantRecovered()
			}
		})
	}
}

// The read that would settle the write fails too, so the request is an outage.
func TestReplyLostAfterCommit(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn, p := proxyMySQL(t, flavor)
		direct := teststore.Open(t, mysql.Open, strings.Replace(dsn, p.Listen, p.Upstream, 1))
		site := apptest.New(t, apptest.Options{
			Stores: []storage.Store{teststore.Open(t, mysql.Open, dsn)},
			Config: middleware.Config{StoreTimeout: storeTimeout},
		})
		for _, toxic := range []string{"timeout", "reset_peer"} {
			b := site.Returning(toxic)
			b.Get("/account").WantToken() // the connection has prepared its statements
			b.Restart()
			site.Advance(apptest.PastGrace)

			site.Spy.After("Get", func() { p.poison(toxic, "downstream") })
			b.Get("/account").WantOutage()
			p.heal()
			if logins, err := direct.List(t.Context(), toxic); err != nil || logins[0].Generation != 3 {
				t.Fatalf("the write did not commit: %+v, %v", logins, err)
			}
			b.Get("/account").WantUser(toxic)
			b.WantRemembered(toxic)
		}
		site.WantEvents(middleware.EventReissue, 2)
	})
}

func TestOneReadSettlesARotationWhoseReplyWasLost(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn, name := flavor.Forward(t)
		site := apptest.New(t, apptest.Options{Stores: []storage.Store{teststore.Open(t, mysql.Open, dsn)}})
		b := site.Returning("alice")
		b.WantRemembered("alice") // the connection has prepared its statements
		b.Restart()
		site.Advance(apptest.PastGrace)

		site.Spy.After("Get", func() { name.LoseReplyAfter(0) })
		b.Get("/account").WantUser("alice").WantToken()
		site.WantEvents(middleware.EventStoreError, 1)
		b.WantRemembered("alice")
		site.WantEvents(middleware.EventReissue, 0)
	})
}

func TestReadOnlyServer(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		server := flavor.Start(t)
		admin := testserver.OpenDB(t, "mysql", server.DSN())
		testserver.Exec(t, admin, "CREATE USER app", "GRANT ALL ON test.* TO app") // root could still write
		dsn := "app@tcp(" + server.Addr + ")/test"
		site := twoInstances(t, dsn)
		crowd := load.NewCrowd(site, 8, patience)
		open, returning := site.Returning("alice"), site.Returning("bob")
		open.Get("/account").WantToken()

		crowd.During(func() {
			testserver.Exec(t, admin, "SET GLOBAL read_only = 1")
			crowd.Await(&crowd.Unavailable, 64)
		})
		open.Get("/account").WantUser("alice") // although it cannot acknowledge
		returning.Get("/account", apptest.Navigation).WantOutage()
		site.Browser().Login("carol", true).WantOutage()
		teststore.Open(t, mysql.Open, dsn) // an instance can start meanwhile

		testserver.Exec(t, admin, "SET GLOBAL read_only = 0")
		crowd.WantRecovered()
		open.WantRemembered("alice")
		returning.WantRemembered("bob")
	})
}

func TestDatabaseRolledBack(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		server := flavor.Start(t)
		site := twoInstances(t, server.DSN())
		offline := func(argv ...string) {
			server.Stop()
			server.Run(t, argv...)
			server.Start(t)
			site.Advance(apptest.PastGrace)
		}
		untouched, rotated := site.Returning("untouched"), site.Returning("rotated")
		offline("cp", "-a", "data", "backup")
		rotated.WantRemembered("rotated")
		newcomer := site.SignedIn("newcomer")
		offline("sh", "-c", "rm -r data && mv backup data")

		rotated.Get("/account", apptest.Navigation).WantSignedOut().WantNoCookies()
		newcomer.Get("/account").WantSignedOut().WantNoCookies()
		untouched.WantRemembered("untouched")
		rotated.Login("rotated", true)
		rotated.WantRemembered("rotated")
		site.WantLogins("rotated", 1)
	})
}
