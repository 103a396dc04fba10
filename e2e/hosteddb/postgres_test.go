package hosteddb_test

import (
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/storagetest"
)

func TestConformanceOnALibPQPool(t *testing.T) {
	t.Parallel()
	db := appPool(t, "postgres", testserver.PostgresURL(t))
	storagetest.Run(t, func(t *testing.T) storage.Store {
		return teststore.Open(t, postgres.New, db, postgres.WithTable(testserver.UniqueName()))
	})
}

func TestPgBouncer(t *testing.T) {
	t.Parallel()
	server := testserver.StartPostgres(t, "-c", "fsync=off")
	admin := testserver.OpenDB(t, "pgx", server.PostgresURL())
	testserver.Exec(t, admin, "CREATE SCHEMA auth", "ALTER ROLE postgres SET search_path = auth")
	url := testserver.StartPgBouncer(t, server).PostgresURL()

	for _, param := range []string{"default_query_exec_mode=exec", "pgbouncer=true"} {
		t.Run("conformance with "+param, func(t *testing.T) {
			storagetest.Run(t, func(t *testing.T) storage.Store {
				return teststore.Open(t, postgres.Open, url+"&"+param, postgres.WithTable(testserver.UniqueName()))
			})
		})
	}
	t.Run("the role chooses the schema", func(t *testing.T) {
		_, err := postgres.Open(t.Context(), url+"&search_path=auth")
		teststore.WantDiscreetError(t, "search_path", err, "ALTER ROLE")
		teststore.Open(t, postgres.Open, url+"&default_query_exec_mode=exec")
		testserver.Exec(t, admin, "SELECT FROM auth.remember_logins")
	})
	t.Run("a clash of prepared statements names the cure", func(t *testing.T) {
		teststore.Open(t, postgres.Open, url)
		second, err := postgres.Open(t.Context(), url)
		if err == nil {
			defer second.Close()
			teststore.WantLogins(t, second, "alice", 0) // a PgBouncer from 1.21 on can keep them apart
			return
		}
		teststore.WantDiscreetError(t, "second instance", err, "default_query_exec_mode=exec")
	})
}
