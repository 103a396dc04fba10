package testserver

import (
	"context"
	"crypto/rand"
	"database/sql"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib" // registers "pgx"
)

// A shared server starts with the first test that needs it, and ends in Main.
type shared struct {
	mu     sync.Mutex
	server *Server
}

var sharedPostgres shared

func (s *shared) get(start func() *Server) *Server {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.server == nil {
		s.server = start()
	}
	return s.server
}

func (s *shared) stop() {
	if s.server != nil {
		s.server.remove()
	}
}

// UniqueName returns a name for a database, a table or an account.
func UniqueName() string { return "t_" + strings.ToLower(rand.Text()[:12]) }

// PostgresURL returns the URL of a new, empty schema on a throwaway PostgreSQL.
func PostgresURL(t testing.TB) string {
	t.Helper()
	url := sharedPostgres.get(func() *Server { return startPostgres(t, "-c", "synchronous_commit=off") }).PostgresURL()
	schema := UniqueName()
	Exec(t, OpenDB(t, "pgx", url), "CREATE SCHEMA "+schema)
	return url + "&search_path=" + schema
}

// ForwardPostgres is PostgresURL with a Forwarder in front of the server.
func ForwardPostgres(t testing.TB) (url string, name *Forwarder) {
	t.Helper()
	url = PostgresURL(t)
	addr := sharedPostgres.server.Addr
	name = Forward(t, addr)
	return strings.Replace(url, addr, name.Addr, 1), name
}

// StartPostgres returns a running server with durable commits for this test alone.
func StartPostgres(t testing.TB, flags ...string) *Server {
	t.Helper()
	s := startPostgres(t, flags...)
	t.Cleanup(s.remove)
	return s
}

// PostgresURL returns the administrator's URL for a PostgreSQL server.
func (s *Server) PostgresURL() string {
	return "postgres://postgres@" + s.Addr + "/postgres?sslmode=disable"
}

func startPostgres(t testing.TB, flags ...string) *Server {
	t.Helper()
	initdb := Find(t, "postgresql", "initdb", "/usr/lib/postgresql/*/bin/initdb")
	daemon := Find(t, "postgresql", "postgres", "/usr/lib/postgresql/*/bin/postgres")
	s := newServer(t, syscall.SIGQUIT) // which, unlike SIGKILL, takes its children along
	s.copyData(t, versionOf(t, daemon), func() {
		s.Run(t, initdb, "--pgdata=data", "--username=postgres", "--auth=trust", "--no-sync", "--no-locale", "--encoding=UTF8")
	})
	check(t, os.Chmod(s.dataDir(), 0o700)) //nolint:gosec // a directory, which PostgreSQL wants private
	s.Argv = append([]string{daemon, "-D", "data", "-h", "127.0.0.1", "-p", s.Port, "-k", s.Dir, "-N", "300"}, flags...)
	s.ready = answers("pgx", s.PostgresURL())
	s.Start(t)
	return s
}

func answers(driver, dsn string) func(context.Context) error {
	return func(ctx context.Context) error {
		db, err := sql.Open(driver, dsn)
		if err != nil {
			return err
		}
		defer db.Close()
		_, err = db.ExecContext(ctx, "SELECT COUNT(*) FROM information_schema.schemata")
		return err
	}
}

// OpenDB returns a pool that is closed with the test.
func OpenDB(t testing.TB, driver, dsn string) *sql.DB {
	t.Helper()
	db, err := sql.Open(driver, dsn)
	check(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Exec runs statements that must succeed. It works in a clean-up function too.
func Exec(t testing.TB, db *sql.DB, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		if _, err := db.ExecContext(context.WithoutCancel(t.Context()), statement); err != nil { //nolint:gosec // the tests' own SQL
			t.Fatalf("%s: %v", statement, err)
		}
	}
}
