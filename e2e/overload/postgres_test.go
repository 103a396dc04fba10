package overload_test

import (
	"context"
	"errors"
	"net/url"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
)

// abandonWrite ends a write while it waits for the stall's lock, and then waits for the
// server to give up too. It calls meanwhile first.
func abandonWrite(t *testing.T, s stall, store storage.Store, meanwhile func()) {
	t.Helper()
	s.begin()
	defer s.end()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result := make(chan error, 1)
	go func() { result <- store.Create(ctx, teststore.Login("alice")) }()
	testserver.Eventually(t, "the write to wait for the lock", func() bool { return s.waiting() == 1 })
	meanwhile()
	cancel()
	if err := <-result; !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want context.Canceled", err)
	}
	testserver.Eventually(t, "the server to give up", func() bool { return s.waiting() == 0 })
}

func TestPostgresGivesUpOnALockThoughTheCancelRequestIsLost(t *testing.T) {
	t.Parallel()
	forwarded, name := testserver.ForwardPostgres(t)
	store := teststore.Open(t, postgres.Open, forwarded)
	s := postgresStall(t, forwarded)
	var before int
	abandonWrite(t, s, store, func() {
		name.MoveTo("127.0.0.1:" + testserver.FreePort(t)) // the request comes on a new connection
		before = name.Accepted()
	})
	testserver.Eventually(t, "a cancel request to be lost", func() bool { return name.Accepted() > before })
}

// lockTimeoutOfAWrite returns the lock_timeout under which a store from Open writes.
func lockTimeoutOfAWrite(t *testing.T, adminURL, storeURL string) (timeout string) {
	t.Helper()
	table, admin := testserver.UniqueName(), testserver.OpenDB(t, "pgx", adminURL)
	store := teststore.Open(t, postgres.Open, storeURL, postgres.WithTable(table))
	testserver.Exec(t, admin, "ALTER TABLE "+table+" ADD timeout TEXT DEFAULT current_setting('lock_timeout')")
	teststore.Create(t, store, "alice")
	must(t, admin.QueryRowContext(t.Context(), "SELECT timeout FROM "+table).Scan(&timeout))
	return timeout
}

func TestPostgresKeepsALockTimeoutThatWasChosen(t *testing.T) {
	t.Parallel()
	base, role := testserver.PostgresURL(t), testserver.UniqueName()
	testserver.Exec(t, testserver.OpenDB(t, "pgx", base), "CREATE ROLE "+role+" LOGIN SUPERUSER", "ALTER ROLE "+role+" SET lock_timeout = '9s'")
	for params, want := range map[string]string{
		"":                 "1s",
		"&lock_timeout=7s": "7s",
		"&lock_timeout=0":  "0",
		"&options=" + url.QueryEscape("-clock_timeout=8s"): "8s",
		"&user=" + role: "9s",
	} {
		if got := lockTimeoutOfAWrite(t, base, base+params); got != want {
			t.Errorf("with %q, lock_timeout is %s, want %s", params, got, want)
		}
	}
}

// All clients of this PgBouncer share one connection to the server.
func TestLockWaitsBehindPgBouncer(t *testing.T) {
	t.Parallel()
	server := testserver.StartPostgres(t, "-c", "fsync=off")
	pooled := testserver.StartPgBouncer(t, server).PostgresURL() + "&default_query_exec_mode=exec"
	store := teststore.Open(t, postgres.Open, pooled)

	var timeout string
	must(t, testserver.OpenDB(t, "pgx", pooled).QueryRowContext(t.Context(), "SHOW lock_timeout").Scan(&timeout))
	if timeout != "0" {
		t.Errorf("another client of the pooler has got a lock_timeout of %s", timeout)
	}
	abandonWrite(t, postgresStall(t, server.PostgresURL()), store, func() {}) // PgBouncer passes the cancel request on
}
