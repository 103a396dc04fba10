// Package sqlitedrivers_test runs storage/sqlitedb on other SQLite drivers. That it
// starts at all shows that sqlitedb registers none: glebarez/sqlite takes the
// name "sqlite", and a second claim on it panics. So these tests cannot import
// storage/sqlite, or the test kit that does.
package sqlitedrivers_test

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"
	"testing"
	"time"

	glebarez "github.com/glebarez/sqlite"
	"github.com/google/uuid"
	_ "github.com/mattn/go-sqlite3"
	"gorm.io/gorm"

	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/sqlitedb"
	"github.com/ginrememberme/gin-rememberme/storage/storagetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eachDriver gives the test a function that opens a pool on a file. With
// impatient set, the pool reports a lock at once and does not wait for it.
func eachDriver(t *testing.T, test func(t *testing.T, open func(t *testing.T, path string, impatient bool) *sql.DB)) {
	t.Run("mattn", func(t *testing.T) {
		test(t, func(t *testing.T, path string, impatient bool) *sql.DB {
			if impatient {
				path += "?_busy_timeout=0"
			}
			db, err := sql.Open("sqlite3", path)
			must(t, err)
			t.Cleanup(func() { _ = db.Close() })
			return db
		})
	})
	t.Run("glebarez under GORM", func(t *testing.T) {
		test(t, func(t *testing.T, path string, impatient bool) *sql.DB {
			if impatient {
				path += "?_pragma=busy_timeout(0)"
			}
			orm, err := gorm.Open(glebarez.Open(path))
			must(t, err)
			type post struct{ ID int }
			must(t, orm.AutoMigrate(&post{}))
			db, err := orm.DB()
			must(t, err)
			t.Cleanup(func() { _ = db.Close() })
			return db
		})
	})
}

func newStore(t *testing.T, db *sql.DB) storage.Store {
	store, err := sqlitedb.New(t.Context(), db)
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

func TestConformance(t *testing.T) {
	eachDriver(t, func(t *testing.T, open func(*testing.T, string, bool) *sql.DB) {
		storagetest.Run(t, func(t *testing.T) storage.Store {
			return newStore(t, open(t, filepath.Join(t.TempDir(), "app.db"), false))
		})
	})
}

func TestWriteWaitsForTheAppsTransaction(t *testing.T) {
	eachDriver(t, func(t *testing.T, open func(*testing.T, string, bool) *sql.DB) {
		db := open(t, filepath.Join(t.TempDir(), "app.db"), true)
		store := newStore(t, db)
		tx, err := db.BeginTx(t.Context(), nil)
		must(t, err)
		_, err = tx.ExecContext(t.Context(), "CREATE TABLE notes (id INTEGER)")
		must(t, err)

		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		if err := store.DeleteUser(ctx, "alice", uuid.Nil); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("under a lock: %v, want the deadline", err)
		}
		must(t, tx.Commit())
		must(t, store.DeleteUser(t.Context(), "alice", uuid.Nil))
	})
}
