package cluster_test

import (
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/load"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/storagetest"
)

func startGalera(t *testing.T) []*testserver.Server {
	t.Helper()
	provider := testserver.Find(t, "galera-4", "/usr/lib/galera/libgalera_smm.so", "/usr/lib*/galera*/libgalera_smm.so")
	testserver.Find(t, "rsync", "rsync")
	testserver.Find(t, "lsof", "lsof")
	var nodes []*testserver.Server
	var peers []string
	for range 3 {
		port := testserver.FreePort(t)
		node := testserver.MariaDB.New(t,
			"--wsrep-on=ON", "--wsrep-provider="+provider, "--binlog-format=ROW", "--innodb-autoinc-lock-mode=2",
			"--wsrep-cluster-address=gcomm://"+strings.Join(peers, ","),
			"--wsrep-node-address=127.0.0.1:"+port, "--wsrep-sst-receive-address=127.0.0.1:"+testserver.FreePort(t),
			"--wsrep-provider-options=gmcast.listen_addr=tcp://127.0.0.1:"+port+
				";ist.recv_addr=127.0.0.1:"+testserver.FreePort(t)+";gcache.size=16M",
			// The server would otherwise hide most certification conflicts from the driver.
			"--wsrep-retry-autocommit=0")
		node.Start(t)
		nodes, peers = append(nodes, node), append(peers, "127.0.0.1:"+port)
	}
	for _, node := range nodes {
		testserver.Eventually(t, "a synced cluster", func() bool {
			return status(t, node, "wsrep_cluster_size") == 3 && status(t, node, "wsrep_local_state") == 4
		})
	}
	return nodes
}

func status(t *testing.T, node *testserver.Server, name string) (value int) {
	t.Helper()
	db := testserver.OpenDB(t, "mysql", node.DSN())
	defer db.Close()
	if err := db.QueryRowContext(t.Context(), "SHOW STATUS LIKE '"+name+"'").Scan(&name, &value); err != nil {
		t.Fatal(err)
	}
	return value
}

func TestGalera(t *testing.T) {
	t.Parallel()
	nodes := startGalera(t)

	t.Run("conformance across nodes", func(t *testing.T) {
		storagetest.Run(t, func(t *testing.T) storage.Store { return &spread{stores: instances(t, nodes)} })
	})

	t.Run("parallel restores", func(t *testing.T) {
		conflicts := func() (n int) {
			for _, node := range nodes {
				n += status(t, node, "wsrep_local_cert_failures") + status(t, node, "wsrep_local_bf_aborts")
			}
			return n
		}
		stores := instances(t, nodes)
		before := conflicts()
		restoreTogether(t, stores)
		if conflicts() == before {
			t.Error("no write conflicted across nodes, so nothing was shown")
		}
	})

	t.Run("a node lags", func(t *testing.T) {
		stores := instances(t, nodes)
		wantNoStaleRead(t, stores[0], stores[1], func() func() { return lockAll(t, nodes[1]) })
	})

	t.Run("New says what to set", func(t *testing.T) { wantAdviceFromNew(t, nodes[0], "wsrep_sync_wait=3") })

	t.Run("the string chooses", func(t *testing.T) { wantStringToChoose(t, nodes[0], nodes[1], "wsrep_sync_wait=0") })

	t.Run("a node stops under load", func(t *testing.T) {
		for name, stop := range map[string]func(){"in good order": nodes[2].Stop, "by SIGKILL": nodes[2].Kill} {
			t.Log(name)
			crowd := load.NewCrowd(apptest.New(t, apptest.Options{Stores: instances(t, nodes)}), 8, patience)
			crowd.During(func() {
				stop()
				crowd.Await(&crowd.Unavailable, 8) // the instance on that node
				crowd.Await(&crowd.Served, 200)    // the others
			})
			nodes[2].Start(t)
			crowd.WantRecovered()
		}
	})
}
