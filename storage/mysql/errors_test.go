package mysql_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"sync/atomic"
	"testing"

	driver "github.com/go-sql-driver/mysql"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// Most of these errors cannot be timed from outside, so a trigger makes the server raise
// each one twice. It counts the statements in a table that a rollback does not undo.
func TestWriteIsRepeatedOnlyAfterAnErrorThatHadNoEffect(t *testing.T) {
	t.Parallel()
	type serverError struct {
		number  int
		message string
	}
	repeated := map[serverError]bool{
		{1180, "Got error 149 - 'Lock deadlock; Retry transaction' during COMMIT"}:  true,
		{1180, "Got error 149 \"Lock deadlock; Retry transaction\" during COMMIT"}:  true,
		{1180, "Got error 146 - 'Lock timed out; Retry transaction' during COMMIT"}: true,
		{1180, "Got error 5 - 'Input/output error' during COMMIT"}:                  false,
		{1015, "Can't lock file (errno: 165 - Table is read only)"}:                 true,
		{1015, "Can't lock file (errno: 11 - Resource temporarily unavailable)"}:    false,
	}
	for _, number := range []int{
		1020, 1205, 1213, 1412, 1615, 1637, 1689, 3101, 3781, 4094, // a lock or a conflict
		1036, 1047, 1290, 1792, 1836, 1874, 3782, 3783, 3796, 3797, 3798, 3799, 3989, 4031, // the wrong connection
	} {
		repeated[serverError{number, "injected"}] = true
	}
	for _, number := range []int{1053, 1114, 1160, 1317, 1927, 3024, 3100, 3169} {
		repeated[serverError{number, "injected"}] = false
	}

	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn := flavor.DSN(t)
		store, admin := teststore.Open(t, mysql.Open, dsn), testserver.OpenDB(t, "mysql", dsn)
		testserver.Exec(t, admin, "CREATE TABLE tries (n INT) ENGINE=MEMORY")
		for e, want := range repeated {
			testserver.Exec(t, admin, "DELETE FROM tries", "DROP TRIGGER IF EXISTS refuse", fmt.Sprintf(`
				CREATE TRIGGER refuse BEFORE UPDATE ON remember_logins FOR EACH ROW BEGIN
					INSERT INTO tries VALUES (1);
					IF (SELECT COUNT(*) FROM tries) < 3 THEN SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = %d, MESSAGE_TEXT = %q; END IF;
				END`, e.number, e.message))
			err := store.Update(t.Context(), teststore.Create(t, store, "alice"))
			tries := queryOne[int](t, admin, "SELECT COUNT(*) FROM tries")
			if want && (err != nil || tries != 3) || !want && (err == nil || tries != 1) {
				t.Errorf("%v: got %v after %d statements", e, err, tries)
			}
		}
	})
}

// An idleConnector hands out one connection that has waited unused until the server
// closed it, as database/sql does with one that it made for a caller who gave up.
type idleConnector struct {
	sqldriver.Connector
	awaitClosing func()
	armed        atomic.Bool
}

func (c *idleConnector) Connect(ctx context.Context) (sqldriver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err == nil && c.armed.Swap(false) {
		c.awaitClosing()
	}
	return conn, err
}

// MySQL says why it closes an idle connection, in error 4031. MariaDB says nothing.
func TestWriteSurvivesAnUnusedConnectionThatTheServerClosed(t *testing.T) {
	t.Parallel()
	dsn, name := testserver.MySQL.Forward(t)
	cfg, err := driver.ParseDSN(withParams(dsn, "wait_timeout=1"))
	must(t, err)
	connections, err := driver.NewConnector(cfg)
	must(t, err)
	connector := &idleConnector{Connector: connections, awaitClosing: func() {
		testserver.Eventually(t, "the server to close the connection", func() bool { return name.Open() == 0 })
	}}
	db := sql.OpenDB(connector)
	t.Cleanup(func() { _ = db.Close() })
	db.SetMaxIdleConns(0)
	store := teststore.Open(t, mysql.New, db)

	connector.armed.Store(true)
	teststore.Create(t, store, "alice")
	if connector.armed.Load() {
		t.Error("the write met no closed connection")
	}
	teststore.WantLogins(t, store, "alice", 1)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func queryOne[T any](t *testing.T, db *sql.DB, query string) (value T) {
	t.Helper()
	must(t, db.QueryRowContext(t.Context(), query).Scan(&value))
	return value
}
