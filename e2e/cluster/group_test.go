package cluster_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	driver "github.com/go-sql-driver/mysql"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/load"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/storagetest"
)

// A group is three MySQL servers under Group Replication.
type group struct {
	members []*testserver.Server
	admins  []*sql.DB
}

// startGroup returns a group in which every member is a primary.
func startGroup(t *testing.T) group {
	t.Helper()
	var g group
	var seeds []string
	for range 3 {
		member := testserver.MySQL.New(t, "--log-bin=binlog", "--sync-binlog=0", "--relay-log=relay", "--performance-schema=ON",
			"--gtid-mode=ON", "--enforce-gtid-consistency=ON", "--report-host=127.0.0.1", "--plugin-load-add=group_replication.so")
		g.members, seeds = append(g.members, member), append(seeds, member.Addr)
	}
	name := uuid.NewString()
	for i, member := range g.members {
		member.Argv = append(member.Argv, fmt.Sprint("--server-id=", i+1))
		for _, option := range []string{
			"group-name=" + name, "local-address=" + member.Addr, "group-seeds=" + strings.Join(seeds, ","),
			"start-on-boot=OFF", "single-primary-mode=OFF", "communication-stack=MYSQL", "recovery-get-public-key=ON",
		} {
			member.Argv = append(member.Argv, "--group-replication-"+option)
		}
		member.Start(t)
		admin := testserver.OpenDB(t, "mysql", member.DSN())
		admin.SetMaxOpenConns(1)
		g.admins = append(g.admins, admin)
		testserver.Exec(t, admin, "SET sql_log_bin = 0", "CREATE USER recovery IDENTIFIED BY 'recovery'",
			"GRANT REPLICATION SLAVE, CONNECTION_ADMIN, BACKUP_ADMIN, GROUP_REPLICATION_STREAM ON *.* TO recovery", "SET sql_log_bin = 1",
			"CHANGE REPLICATION SOURCE TO SOURCE_USER = 'recovery', SOURCE_PASSWORD = 'recovery' FOR CHANNEL 'group_replication_recovery'")
	}
	for i, admin := range g.admins {
		testserver.Exec(t, admin, fmt.Sprint("SET GLOBAL group_replication_bootstrap_group = ", i == 0),
			"START GROUP_REPLICATION", "SET GLOBAL group_replication_bootstrap_group = OFF")
	}
	for i := range g.members {
		testserver.Eventually(t, "a whole group", func() bool {
			return g.ask(t, i, "SELECT SUM(member_state = 'ONLINE') = 3 AND NOT @@read_only FROM performance_schema.replication_group_members") == "1"
		})
	}
	return g
}

func (g group) ask(t *testing.T, member int, query string) (answer string) {
	t.Helper()
	if err := g.admins[member].QueryRowContext(t.Context(), query).Scan(&answer); err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return answer
}

// makePrimary calls one of MySQL's functions that make a member the only primary.
func (g group) makePrimary(t *testing.T, function string, member int) {
	t.Helper()
	g.ask(t, member, "SELECT "+function+"('"+g.ask(t, member, "SELECT @@server_uuid")+"')")
}

func (g group) awaitElection(t *testing.T, member int) {
	t.Helper()
	testserver.Eventually(t, "the election", func() bool {
		return g.ask(t, member, "SELECT member_role FROM performance_schema.replication_group_members WHERE member_id = @@server_uuid") == "PRIMARY"
	})
}

// behindAName returns two stores that reach a member through a name, as through a router.
func (g group) behindAName(t *testing.T, member int) ([]storage.Store, *testserver.Forwarder) {
	t.Helper()
	name := testserver.Forward(t, g.members[member].Addr)
	dsn, table := "root@tcp("+name.Addr+")/test", mysql.WithTable(testserver.UniqueName())
	return []storage.Store{teststore.Open(t, mysql.Open, dsn, table), teststore.Open(t, mysql.Open, dsn, table)}, name
}

// Forming a group takes a while, so the subtests share one, and run in order.
func TestGroupReplication(t *testing.T) {
	t.Parallel()
	g := startGroup(t)

	t.Run("conformance across primaries", func(t *testing.T) {
		storagetest.Run(t, func(t *testing.T) storage.Store { return &spread{stores: instances(t, g.members)} })
	})
	t.Run("primaries race", func(t *testing.T) {
		conflicts := func() string {
			return g.ask(t, 0, "SELECT count_conflicts_detected FROM performance_schema.replication_group_member_stats WHERE member_id = @@server_uuid")
		}
		stores := instances(t, g.members)
		before := conflicts()
		restoreTogether(t, stores)
		if conflicts() == before {
			t.Error("no write conflicted across members, so nothing was shown")
		}
	})
	t.Run("a primary lags", func(t *testing.T) {
		stores := instances(t, g.members)
		wantNoStaleRead(t, stores[0], stores[1], func() func() { return lockAll(t, g.members[1]) })
	})
	t.Run("New says what to set", func(t *testing.T) {
		wantAdviceFromNew(t, g.members[0], "group_replication_consistency=%27BEFORE%27")
	})
	t.Run("the string chooses", func(t *testing.T) {
		wantStringToChoose(t, g.members[0], g.members[1], "group_replication_consistency=EVENTUAL")
	})

	g.makePrimary(t, "group_replication_switch_to_single_primary_mode", 0)
	t.Run("a planned switch", g.testPlannedSwitch)
	t.Run("a killed primary", g.testKilledPrimary)
	t.Run("a primary that loses its group", g.testPrimaryLosesItsGroup)
}

// The old primary keeps its connections, and answers reads on them as a secondary.
func (g group) testPlannedSwitch(t *testing.T) {
	switchTo := func(member int, name *testserver.Forwarder) {
		g.makePrimary(t, "group_replication_set_as_primary", member)
		name.MoveTo(g.members[member].Addr)
	}
	stores, name := g.behindAName(t, 0)
	crowd := load.NewCrowd(apptest.New(t, apptest.Options{Stores: stores}), 8, patience)
	crowd.During(func() {
		switchTo(1, name)
		crowd.Await(&crowd.Served, 100)
	})
	crowd.WantRecovered()

	// The second store has only read, so its one connection still leads to the old primary.
	stores, name = g.behindAName(t, 1)
	s := newStaleReadTest(t, stores[0], stores[1])
	switchTo(0, name)
	catchUp := lockAll(t, g.members[1])
	s.write()
	name.MoveTo(g.members[1].Addr) // as does each one that replaces it after a timeout
	s.wantOutage()
	name.MoveTo(g.members[0].Addr)
	catchUp()
	s.wantCaughtUp()
}

func (g group) testKilledPrimary(t *testing.T) {
	const primary, successor = 0, 1
	for _, admin := range g.admins {
		testserver.Exec(t, admin, "SET GLOBAL group_replication_member_expel_timeout = 0",
			"SET GLOBAL group_replication_consistency = EVENTUAL") // as in MySQL 8.0
	}
	testserver.Exec(t, g.admins[successor], "SET GLOBAL group_replication_member_weight = 100")
	testserver.Exec(t, g.admins[primary], "CREATE TABLE backlog (id INT PRIMARY KEY)")
	crowdsStores, crowdsName := g.behindAName(t, primary)
	crowd := load.NewCrowd(apptest.New(t, apptest.Options{Stores: crowdsStores}), 8, patience)
	stores, name := g.behindAName(t, primary)
	s := newStaleReadTest(t, stores[0], stores[1])

	// The successor applies writes in order, so none gets past the one to the locked table.
	testserver.Exec(t, g.admins[successor], "SET group_replication_consistency = 'BEFORE'", "SELECT * FROM backlog", "SET group_replication_consistency = EVENTUAL")
	catchUp := hold(t, g.members[successor], "LOCK TABLES backlog READ")
	testserver.Exec(t, g.admins[primary], "INSERT INTO backlog VALUES (1)")
	s.write()

	crowd.During(func() {
		g.members[primary].Kill()
		crowd.Await(&crowd.Unavailable, 8)
		g.awaitElection(t, successor)
		name.MoveTo(g.members[successor].Addr)
		crowdsName.MoveTo(g.members[successor].Addr)
		s.wantOutage()
		catchUp()
	})
	crowd.WantRecovered()
	s.wantCaughtUp()
}

// A member that leaves its group rolls back the writes that it has sent to the others, who may
// have applied them. Its error must differ from a conflict's, after which the store repeats a write.
func (g group) testPrimaryLosesItsGroup(t *testing.T) {
	const primary, secondary = 1, 2 // the two that are left
	const runHookError = 3100
	testserver.Exec(t, g.admins[primary], "SET GLOBAL group_replication_unreachable_majority_timeout = 1")
	store := teststore.Open(t, mysql.Open, g.members[primary].DSN()+"?group_replication_consistency=EVENTUAL", mysql.WithTable(testserver.UniqueName()))
	l := teststore.Create(t, store, "alice")

	g.members[secondary].Freeze(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	err := store.Update(ctx, l)
	if refusal := new(driver.MySQLError); !errors.As(err, &refusal) || refusal.Number != runHookError {
		t.Errorf("got %v, want error %d from the first try", err, runHookError)
	}
}
