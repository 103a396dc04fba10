package hosteddb_test

import (
	"path/filepath"
	"testing"

	_ "github.com/mattn/go-sqlite3"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"
)

func TestSQLiteNewTakesAMattnPool(t *testing.T) {
	t.Parallel()
	db := testserver.OpenDB(t, "sqlite3", filepath.Join(t.TempDir(), "logins.db"))
	wantWritesToWork(t, teststore.Open(t, sqlite.New, db), 2)
}
