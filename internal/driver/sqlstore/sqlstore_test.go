package sqlstore_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/driver/sqlstore"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"
)

func TestMain(m *testing.M) { testserver.Main(m) }

type store interface {
	teststore.Closer
	Searches(id, userID []byte) map[string]sqlstore.Query
}

// A database is an empty one, with its driver's functions.
type database struct {
	*sql.DB
	open   func(o sqlstore.Options) (store, error)
	onPool func(db *sql.DB) (store, error)
	schema func(table string) ([]string, error)
	// explain asks for a plan, which must match indexed and not scans.
	explain, indexed, scans string
}

func newDatabase[Store store, Option any](t *testing.T, driver, source string,
	open func(context.Context, string, ...Option) (Store, error), onPool func(context.Context, *sql.DB, ...Option) (Store, error),
	schema func(...Option) ([]string, error), withTable func(string) Option, withoutDDL Option,
) database {
	t.Helper()
	closed := func(s Store, err error) (store, error) {
		if err == nil {
			t.Cleanup(func() { _ = s.Close() })
		}
		return s, err
	}
	return database{
		DB: testserver.OpenDB(t, driver, source),
		open: func(o sqlstore.Options) (store, error) {
			if o.NoDDL {
				return closed(open(t.Context(), source, withTable(o.Table), withoutDDL))
			}
			return closed(open(t.Context(), source, withTable(o.Table)))
		},
		onPool: func(db *sql.DB) (store, error) { return closed(onPool(t.Context(), db)) },
		schema: func(table string) ([]string, error) { return schema(withTable(table)) },
	}
}

func eachDatabase(t *testing.T, test func(*testing.T, database)) {
	t.Helper()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		d := newDatabase(t, "mysql", flavor.DSN(t), mysql.Open, mysql.New, mysql.Schema, mysql.WithTable, mysql.WithoutDDL())
		// MySQL has one more column than MariaDB after the table's name, which is empty.
		d.explain, d.indexed, d.scans = "EXPLAIN FORMAT=TRADITIONAL ", `logins +(const|ref|range) `, `logins +(ALL|index) |filesort`
		test(t, d)
	})
	t.Run("postgres", func(t *testing.T) {
		d := newDatabase(t, "pgx", testserver.PostgresURL(t), postgres.Open, postgres.New, postgres.Schema, postgres.WithTable, postgres.WithoutDDL())
		d.explain, d.indexed, d.scans = "EXPLAIN ", `Index Cond`, `Seq Scan`
		test(t, d)
	})
	t.Run("sqlite", func(t *testing.T) {
		d := newDatabase(t, "sqlite", filepath.Join(t.TempDir(), "db"), sqlite.Open, sqlite.New, sqlite.Schema, sqlite.WithTable, sqlite.WithoutDDL())
		d.explain, d.indexed, d.scans = "EXPLAIN QUERY PLAN ", `SEARCH .* USING`, `SCAN|TEMP B-TREE`
		test(t, d)
	})
}

func (d database) mustOpen(t *testing.T, o sqlstore.Options) store {
	t.Helper()
	s, err := d.open(o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestTenInstancesStartAtOnce(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		for round := range 5 {
			table := fmt.Sprint("logins_", round)
			var wg sync.WaitGroup
			for range 10 {
				wg.Go(func() {
					s, err := d.open(sqlstore.Options{Table: table})
					if err == nil {
						err = s.Create(t.Context(), teststore.Login("alice"))
					}
					if err != nil {
						t.Error(err)
					}
				})
			}
			wg.Wait()
			teststore.WantLogins(t, d.mustOpen(t, sqlstore.Options{Table: table, NoDDL: true}), "alice", 10)
		}
	})
}

func TestExportedSchemaServesAppsThatForbidDDL(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		o := sqlstore.Options{Table: "Groups", NoDDL: true} // reserved, and not lower case
		if _, err := d.open(o); !errors.Is(err, storage.ErrSchema) || !strings.Contains(err.Error(), ".Schema") {
			t.Fatalf("without tables: %v, want ErrSchema and the fix", err)
		}
		statements, err := d.schema(o.Table)
		if err != nil {
			t.Fatal(err)
		}
		testserver.Exec(t, d.DB, statements...)
		teststore.Create(t, d.mustOpen(t, o), "alice")
		testserver.Exec(t, d.DB, statements...)
		teststore.WantLogins(t, d.mustOpen(t, o), "alice", 1)
	})
}

func TestInterruptedCreationIsFinished(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		all, _ := d.schema("counted")
		for done := range all {
			o := sqlstore.Options{Table: fmt.Sprint("logins_", done)}
			statements, _ := d.schema(o.Table)
			testserver.Exec(t, d.DB, statements[:done]...)
			teststore.Create(t, d.mustOpen(t, o), "alice")
			o.NoDDL = true
			teststore.WantLogins(t, d.mustOpen(t, o), "alice", 1)
		}
	})
}

func TestNewerSchemaIsRefused(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		d.mustOpen(t, sqlstore.Options{Table: "logins"})
		testserver.Exec(t, d.DB, "INSERT INTO logins_schema (version) VALUES (99)")
		if _, err := d.open(sqlstore.Options{Table: "logins"}); !errors.Is(err, storage.ErrSchema) || !strings.Contains(err.Error(), "version 99") {
			t.Fatalf("got %v, want ErrSchema with the version", err)
		}
	})
}

func TestBadTablesAreRefused(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		for _, table := range []string{"", "1a", "a b", "a`b", `a"b`, "a;--", "a.b", "a\n", strings.Repeat("a", 49)} {
			_, errOpen := d.open(sqlstore.Options{Table: table})
			if _, errSchema := d.schema(table); errSchema == nil || !strings.Contains(fmt.Sprint(errOpen), "table name") {
				t.Errorf("%q: Open: %v, Schema: %v", table, errOpen, errSchema)
			}
		}
		testserver.Exec(t, d.DB, "CREATE TABLE users (id INT PRIMARY KEY)")
		if _, err := d.open(sqlstore.Options{Table: "users"}); err == nil {
			t.Error("opened on a table of the app's")
		}
	})
}

func TestCloseLeavesTheAppsPoolOpen(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		if _, err := d.onPool(nil); err == nil {
			t.Error("a nil pool was accepted")
		}
		s, err := d.onPool(d.DB)
		if err != nil {
			t.Fatal(err)
		}
		teststore.Create(t, s, "alice")
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
		testserver.Exec(t, d.DB, "DELETE FROM remember_logins")
	})
}

func TestEveryQueryUsesAnIndex(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := d.mustOpen(t, sqlstore.Options{Table: "logins"})
		var l storage.Login
		for i := range 4000 { // with 1,500 rows, PostgreSQL sometimes rightly prefers a scan
			l = teststore.Create(t, s, fmt.Sprint("user", i))
		}
		for method, q := range s.Searches(l.ID[:], []byte(l.UserID)) {
			plan := d.text(t, d.explain+q.Text, q.Args...)
			if !regexp.MustCompile(d.indexed).MatchString(plan) || regexp.MustCompile(d.scans).MatchString(plan) {
				t.Errorf("%s: %s", method, plan)
			}
		}
		if plan := d.text(t, d.explain+"SELECT * FROM logins WHERE pending = 3"); !regexp.MustCompile(d.scans).MatchString(plan) {
			t.Errorf("a scan goes unnoticed: %s", plan)
		}
	})
}

// text returns a whole result, with spaces between the values.
func (d database) text(t *testing.T, query string, args ...any) string {
	t.Helper()
	rows, err := d.QueryContext(t.Context(), query, args...)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	columns, _ := rows.Columns()
	cells, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range cells {
		targets[i] = &cells[i]
	}
	var text strings.Builder
	for rows.Next() && rows.Scan(targets...) == nil {
		for _, cell := range cells {
			text.WriteString(cell.String + " ")
		}
	}
	if err := rows.Err(); err != nil {
		t.Fatal(err)
	}
	return text.String()
}
