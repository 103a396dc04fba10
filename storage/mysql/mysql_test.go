package mysql_test

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	driver "github.com/go-sql-driver/mysql"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/storagetest"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func withParams(dsn, params string) string {
	if strings.Contains(dsn, "?") {
		return dsn + "&" + params
	}
	return dsn + "?" + params
}

func TestConformanceWhateverTheDSNSays(t *testing.T) {
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		for _, params := range []string{
			"parseTime=false",
			"parseTime=true&loc=Asia%2FKathmandu&time_zone=%27-11:00%27",
			"clientFoundRows=true",
			"interpolateParams=true",
			"interpolateParams=true&clientFoundRows=true&sql_mode=%27NO_BACKSLASH_ESCAPES,ANSI%27",
			"sql_mode=%27%27",
			"sql_mode=%27TRADITIONAL,ANSI_QUOTES,PAD_CHAR_TO_FULL_LENGTH%27",
			"sql_mode=%27ORACLE,EMPTY_STRING_IS_NULL%27",
			"interpolateParams=true&sql_mode=%27ORACLE,EMPTY_STRING_IS_NULL%27",
			"charset=latin1&multiStatements=true&columnsWithAlias=true&sql_safe_updates=1",
			"collation_connection=utf8_general_ci",
		} {
			t.Run(params, func(t *testing.T) {
				dsn := flavor.DSN(t)
				if flavor != testserver.MariaDB { // only MariaDB has these modes
					params = strings.ReplaceAll(params, "ORACLE,EMPTY_STRING_IS_NULL", "")
				}
				storagetest.Run(t, func(t *testing.T) storage.Store {
					return teststore.Open(t, mysql.Open, withParams(dsn, params), mysql.WithTable(testserver.UniqueName()))
				})
			})
		}
	})
}

func TestConformanceOnTheAppsPool(t *testing.T) {
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		db := testserver.OpenDB(t, "mysql", withParams(flavor.DSN(t), "parseTime=true&clientFoundRows=true&interpolateParams=true"))
		db.SetMaxOpenConns(1)
		storagetest.Run(t, func(t *testing.T) storage.Store {
			return teststore.Open(t, mysql.New, db, mysql.WithTable(testserver.UniqueName()))
		})
	})
}

func TestExistingSchemaNeedsNoDDLRight(t *testing.T) {
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		adminDSN := flavor.DSN(t)
		admin := testserver.OpenDB(t, "mysql", adminDSN)
		cfg, _ := driver.ParseDSN(adminDSN)
		cfg.User, cfg.Passwd = testserver.UniqueName(), "hunter/@:?#%2"
		testserver.Exec(t, admin,
			"CREATE USER "+cfg.User+" IDENTIFIED BY '"+cfg.Passwd+"'",
			"GRANT SELECT, INSERT, UPDATE, DELETE ON "+cfg.DBName+".* TO "+cfg.User)
		t.Cleanup(func() { testserver.Exec(t, admin, "DROP USER "+cfg.User) })

		_, err := mysql.Open(t.Context(), cfg.FormatDSN())
		teststore.WantDiscreetError(t, "no schema and no right", err, "mysql.Schema")

		teststore.Open(t, mysql.Open, adminDSN)
		asURL := url.URL{
			Scheme: "mysql", User: url.UserPassword(cfg.User, cfg.Passwd), Host: cfg.Addr, Path: cfg.DBName,
			RawQuery: "loc=Europe/Paris&charset=utf8mb4,utf8",
		}
		teststore.Create(t, teststore.Open(t, mysql.Open, cfg.FormatDSN()), "alice")
		teststore.WantLogins(t, teststore.Open(t, mysql.Open, asURL.String()), "alice", 1)

		cfg.Passwd = "hunter2"
		_, err = mysql.Open(t.Context(), cfg.FormatDSN())
		teststore.WantDiscreetError(t, "wrong password", err, "Access denied")
	})
}

func TestBlockedWriteEndsWithItsContext(t *testing.T) {
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn := flavor.DSN(t)
		locker := testserver.OpenDB(t, "mysql", dsn)
		locker.SetMaxOpenConns(1)
		for _, store := range []storage.Store{
			teststore.Open(t, mysql.Open, dsn),
			teststore.Open(t, mysql.New, testserver.OpenDB(t, "mysql", dsn)),
		} {
			l := teststore.Create(t, store, "alice")
			testserver.Exec(t, locker, "BEGIN", "SELECT id FROM remember_logins FOR UPDATE")
			for range 20 { // more than the pool holds
				ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
				if err := store.Update(ctx, l); !errors.Is(err, context.DeadlineExceeded) {
					t.Errorf("got %v, want the deadline", err)
				}
				cancel()
				teststore.WantLogins(t, store, "alice", 1)
			}
			testserver.Exec(t, locker, "DELETE FROM remember_logins", "COMMIT")
		}
	})
}

func TestUnixSocket(t *testing.T) {
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		server := flavor.Start(t)
		teststore.Create(t, teststore.Open(t, mysql.Open, "root@unix("+server.Dir+"/socket)/test"), "alice")
		teststore.WantLogins(t, teststore.Open(t, mysql.Open, server.DSN()), "alice", 1)
	})
}

func TestAutocommitOffIsRefused(t *testing.T) {
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		_, err := mysql.Open(t.Context(), withParams(flavor.DSN(t), "autocommit=0"))
		teststore.WantDiscreetError(t, "autocommit=0", err, "autocommit=1")
	})
}

func TestBadDSNNamesTheCauseAndHidesThePassword(t *testing.T) {
	closed := "127.0.0.1:" + testserver.FreePort(t)
	const form = "user:password@"
	for dsn, cause := range map[string]string{
		"":                                       form,
		"app:hunter2":                            form,
		"app:hunter2/db":                         form,
		"app:hunter2(" + closed + ")/db":         form,
		"app:hunter2@" + closed + "/db":          form,
		"app:hunter2@tcp(" + closed + "/db":      form,
		"app:hunter/hunter@tcp(" + closed + ")":  form,
		"app:hunter@hunter/db":                   form,
		"postgres://app:hunter2@" + closed + "/": form,
		"mysql://app:hunter/2@" + closed + "/db": form,
		"mysql://app:hunter%@" + closed + "/db":  form,
		"mysql://app:1?hunter@" + closed + "/db": form,

		"app:hunter2@tcp(" + closed + ")/":                   "names no database",
		"mysql://app:hunter2@" + closed:                      "names no database",
		"app:hunter2@tcp(" + closed + ")/db?parseTime=maybe": "maybe",
		"app:hunter2@tcp(" + closed + ")/db?strict=true":     "strict",
		"app:hunter2@tcp(" + closed + ")/db":                 "connection refused",
		"mysql://app:hunter2@" + closed + "/db":              "connection refused",
	} {
		_, err := mysql.Open(t.Context(), dsn)
		teststore.WantDiscreetError(t, dsn, err, cause)
	}
}
