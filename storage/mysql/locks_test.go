package mysql_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

func TestLockWaitTimeoutIsRetriedWithinTheDeadline(t *testing.T) {
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn := flavor.DSN(t)
		store := teststore.Open(t, mysql.Open, withParams(dsn, "innodb_lock_wait_timeout=1"))
		l := teststore.Create(t, store, "alice")
		locker := testserver.OpenDB(t, "mysql", dsn)
		locker.SetMaxOpenConns(1)
		testserver.Exec(t, locker, "BEGIN", "SELECT id FROM remember_logins FOR UPDATE")

		ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
		defer cancel()
		if err := store.Delete(ctx, l.ID); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v, want the deadline", err)
		}
		testserver.Exec(t, locker, "ROLLBACK")
	})
}

func TestAutocommitIsCheckedBeforeAnythingIsWritten(t *testing.T) {
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		db := testserver.OpenDB(t, "mysql", withParams(flavor.DSN(t), "autocommit=0"))
		db.SetMaxOpenConns(1)
		_, err := mysql.New(t.Context(), db)
		teststore.WantDiscreetError(t, "autocommit=0", err, "autocommit=1")

		// The server refuses this inside a transaction.
		testserver.Exec(t, db, "SET TRANSACTION READ WRITE")
		var tables int
		err = db.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM information_schema.tables WHERE table_schema = DATABASE()").Scan(&tables)
		if err != nil || tables != 0 {
			t.Errorf("%d tables were created (error %v)", tables, err)
		}
	})
}
