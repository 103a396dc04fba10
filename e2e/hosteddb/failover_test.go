package hosteddb_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

func TestMySQLFailover(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		t.Parallel()
		testFailover(t, func(t *testing.T) sqlServer { return startMySQL(t, flavor) }, mysqlOpeners)
	})
}

// database/sql does not check a connection that has waited in the pool since it
// was made. On such a one, the first thing to fail is preparing the statement.
func TestWriteSurvivesAConnectionLostWhilePreparing(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn, name := flavor.Forward(t)
		store := teststore.Open(t, mysql.Open, dsn)
		name.LoseReplyAfter(0)
		teststore.Create(t, store, "alice")
		wantLostReplies(t, name, 1)
		teststore.WantLogins(t, store, "alice", 1)
	})
}

func TestPostgresFailover(t *testing.T) {
	t.Parallel()
	testFailover(t, startPostgres, postgresOpeners)
}

// A deployment is a store that reaches its primary through a name.
type deployment struct {
	store            storage.Store
	name             *testserver.Forwarder
	primary, standby sqlServer
}

// testFailover holds every way to open a store to the same behaviour.
func testFailover(t *testing.T, start func(*testing.T) sqlServer, openers map[string]opener) {
	primary, standby := start(t), start(t)
	for behaviour, test := range map[string]func(*testing.T, deployment){
		"one writer follows the name":       func(t *testing.T, d deployment) { writesFollowTheName(t, d, 1) },
		"many writers follow the name":      func(t *testing.T, d deployment) { writesFollowTheName(t, d, 24) },
		"a read-only server fails at once":  readOnlyServerFailsAtOnce,
		"killed connections fail no call":   killedConnectionsFailNoCall,
		"idle connections fail no call":     idleConnectionsFailNoCall,
		"a write without a reply is unsure": writeWithoutAReplyIsNotRepeated,
		"a read without a reply is retried": readWithoutAReplyIsRepeated,
	} {
		for way, open := range openers {
			t.Run(behaviour+"/"+way, func(t *testing.T) {
				name := testserver.Forward(t, primary.addr)
				test(t, deployment{open(t, name.Addr), name, primary, standby})
			})
		}
	}
}

func (d deployment) demotePrimary(t *testing.T) {
	fillPool(t, d.store, d.name)
	d.primary.setReadOnly(t, true)
	t.Cleanup(func() { d.primary.setReadOnly(t, false) })
}

func (d deployment) killConnections(t *testing.T) {
	testserver.Eventually(t, "the end of every connection", func() bool {
		d.primary.killConnections(t)
		return d.name.Open() == 0
	})
}

func writesFollowTheName(t *testing.T, d deployment, writers int) {
	d.demotePrimary(t)
	d.name.MoveTo(d.standby.addr)
	wantWritesToWork(t, d.store, writers)
}

func readOnlyServerFailsAtOnce(t *testing.T, d deployment) {
	d.demotePrimary(t)
	ctx := patient(t)
	write := func() {
		if err := d.store.Create(ctx, teststore.Login("alice")); err == nil || ctx.Err() != nil {
			t.Errorf("got %v, want an error before the deadline", err)
		}
	}
	write() // empties the pool
	before := d.name.Accepted()
	write()
	limit := 8
	if strings.HasSuffix(t.Name(), "pq") { // its dials cannot be observed, so the store counts its tries
		limit = 24
	}
	if dialled := d.name.Accepted() - before; dialled > limit {
		t.Errorf("one write made %d connections", dialled)
	}
	teststore.WantLogins(t, d.store, "nobody", 0)

	d.name.MoveTo(d.standby.addr)
	wantWritesToWork(t, d.store, 1)
}

func killedConnectionsFailNoCall(t *testing.T, d deployment) {
	kill := func() {
		fillPool(t, d.store, d.name)
		d.killConnections(t)
	}
	kill()
	teststore.WantLogins(t, d.store, "nobody", 0)
	kill()
	wantWritesToWork(t, d.store, 1)
}

func idleConnectionsFailNoCall(t *testing.T, d deployment) {
	d.primary.limitIdleTime(t)
	d.killConnections(t) // they were made without the limit
	fillPool(t, d.store, d.name)
	testserver.Eventually(t, "the server to close every connection", func() bool { return d.name.Open() == 0 })
	teststore.Create(t, d.store, "alice")
}

// A second try would be refused because of the first, and report a write that
// has happened as one that has not.
func writeWithoutAReplyIsNotRepeated(t *testing.T, d deployment) {
	l := teststore.Create(t, d.store, "alice")
	must(t, d.store.Update(t.Context(), l)) // the connection has prepared the statement
	l.Version++

	// Some drivers talk to the server before they send the statement. So lose
	// each reply in turn, until it is the write's own.
	for skipped := range 5 {
		d.name.LoseReplyAfter(skipped)
		err := d.store.Update(t.Context(), l)
		stored, errGet := d.store.Get(t.Context(), l.ID)
		must(t, errGet)
		if errors.Is(err, storage.ErrConflict) {
			t.Fatalf("the write from version %d to %d was reported as a conflict", l.Version, stored.Version)
		}
		if err != nil && stored.Version > l.Version {
			return
		}
		l = stored
	}
	t.Error("no write lost its reply, so nothing was shown")
}

func readWithoutAReplyIsRepeated(t *testing.T, d deployment) {
	l := teststore.Create(t, d.store, "alice")
	d.name.LoseReplyAfter(0)
	_, err := d.store.Get(t.Context(), l.ID)
	must(t, err)
	wantLostReplies(t, d.name, 1)
}

func wantLostReplies(t *testing.T, name *testserver.Forwarder, want int) {
	t.Helper()
	if lost := name.Lost(); lost != want {
		t.Errorf("%d replies were lost, want %d", lost, want)
	}
}
