package hosteddb_test

import (
	"context"
	"database/sql"
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	_ "github.com/lib/pq"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
)

// An opener opens a store on the server at addr, in one of the documented ways.
type opener func(t *testing.T, addr string) storage.Store

// An sqlServer has the tables, and an account "app" without special rights.
type sqlServer struct {
	addr string
	// setReadOnly returns once it holds for open connections too.
	setReadOnly func(t *testing.T, on bool)
	// killConnections ends all of app's connections.
	killConnections func(t *testing.T)
	// limitIdleTime makes the server close app's new connections after a quiet
	// second or less, until the test ends.
	limitIdleTime func(t *testing.T)
}

func appPool(t *testing.T, driver, source string) *sql.DB {
	db := testserver.OpenDB(t, driver, source)
	db.SetMaxIdleConns(32)
	return db
}

func mysqlDSN(addr string) string { return "app@tcp(" + addr + ")/test" }

var mysqlOpeners = map[string]opener{
	"Open": func(t *testing.T, addr string) storage.Store { return teststore.Open(t, mysql.Open, mysqlDSN(addr)) },
	"Open with rejectReadOnly": func(t *testing.T, addr string) storage.Store {
		return teststore.Open(t, mysql.Open, mysqlDSN(addr)+"?rejectReadOnly=true")
	},
	"Open with interpolateParams": func(t *testing.T, addr string) storage.Store {
		return teststore.Open(t, mysql.Open, mysqlDSN(addr)+"?interpolateParams=true")
	},
	"New": func(t *testing.T, addr string) storage.Store {
		return teststore.Open(t, mysql.New, appPool(t, "mysql", mysqlDSN(addr)))
	},
}

func startMySQL(t *testing.T, flavor *testserver.Flavor) sqlServer {
	server := flavor.Start(t)
	admin := testserver.OpenDB(t, "mysql", server.DSN())
	testserver.Exec(t, admin, "CREATE USER app", "GRANT ALL ON test.* TO app")
	must(t, teststore.Open(t, mysql.Open, server.DSN()).Close())
	readOnly := "read_only"
	if flavor == testserver.MySQL {
		readOnly = "super_read_only" // which turns read_only on, but not off
	}
	return sqlServer{
		addr: server.Addr,
		setReadOnly: func(t *testing.T, on bool) {
			testserver.Exec(t, admin, fmt.Sprint("SET GLOBAL ", readOnly, " = ", on, ", GLOBAL read_only = ", on))
		},
		killConnections: func(t *testing.T) {
			for _, id := range connectionsOfApp(t, admin) {
				_, _ = admin.ExecContext(t.Context(), fmt.Sprint("KILL CONNECTION ", id)) // it may have ended meanwhile
			}
		},
		limitIdleTime: func(t *testing.T) {
			testserver.Exec(t, admin, "SET GLOBAL wait_timeout = 1")
			t.Cleanup(func() { testserver.Exec(t, admin, "SET GLOBAL wait_timeout = DEFAULT") })
		},
	}
}

// connectionsOfApp returns the IDs of the threads that a MySQL server has for the account "app".
func connectionsOfApp(t *testing.T, admin *sql.DB) (ids []int) {
	t.Helper()
	for _, thread := range testserver.Threads(t, admin) {
		if thread.User == "app" {
			ids = append(ids, thread.ID)
		}
	}
	return ids
}

func postgresURL(addr string) string { return "postgres://app@" + addr + "/postgres?sslmode=disable" }

var postgresOpeners = map[string]opener{
	"Open": func(t *testing.T, addr string) storage.Store {
		return teststore.Open(t, postgres.Open, postgresURL(addr))
	},
	"Open with the simple protocol": func(t *testing.T, addr string) storage.Store {
		return teststore.Open(t, postgres.Open, postgresURL(addr)+"&default_query_exec_mode=simple_protocol")
	},
	"New": func(t *testing.T, addr string) storage.Store {
		return teststore.Open(t, postgres.New, appPool(t, "pgx", postgresURL(addr)))
	},
	"New on pgxpool": func(t *testing.T, addr string) storage.Store {
		pool, err := pgxpool.New(t.Context(), postgresURL(addr)+"&pool_max_conns=12")
		must(t, err)
		db := stdlib.OpenDBFromPool(pool)
		t.Cleanup(func() { _ = db.Close(); pool.Close() })
		return teststore.Open(t, postgres.New, db)
	},
	"New on pq": func(t *testing.T, addr string) storage.Store {
		return teststore.Open(t, postgres.New, appPool(t, "postgres", postgresURL(addr)))
	},
}

func startPostgres(t *testing.T) sqlServer {
	server := testserver.StartPostgres(t, "-c", "fsync=off")
	admin := testserver.OpenDB(t, "pgx", server.PostgresURL()+"&default_transaction_read_only=off")
	must(t, teststore.Open(t, postgres.Open, server.PostgresURL()).Close())
	testserver.Exec(t, admin, "CREATE ROLE app LOGIN", "GRANT ALL ON ALL TABLES IN SCHEMA public TO app")
	return sqlServer{
		addr: server.Addr,
		setReadOnly: func(t *testing.T, on bool) {
			testserver.Exec(t, admin, fmt.Sprint("ALTER SYSTEM SET default_transaction_read_only = ", on), "SELECT pg_reload_conf()")
			// The server tells its sessions about a reload before it accepts another.
			testserver.Eventually(t, "the reload", func() bool {
				db := testserver.OpenDB(t, "pgx", server.PostgresURL())
				defer db.Close()
				var readOnly bool
				must(t, db.QueryRowContext(context.WithoutCancel(t.Context()), "SELECT current_setting('transaction_read_only')::bool").Scan(&readOnly))
				return readOnly == on
			})
		},
		killConnections: func(t *testing.T) {
			testserver.Exec(t, admin, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'app'")
		},
		limitIdleTime: func(t *testing.T) {
			// After a whole second pgx would look for itself.
			testserver.Exec(t, admin, "ALTER ROLE app SET idle_session_timeout = '700ms'")
			t.Cleanup(func() { testserver.Exec(t, admin, "ALTER ROLE app RESET idle_session_timeout") })
		},
	}
}
