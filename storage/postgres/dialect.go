package postgres

import (
	"errors"
	"io"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/ginrememberme/gin-rememberme/internal/driver/sqlstore"
)

// Prepare is off because pgx caches statements itself, and lets the URL turn
// that off for a proxy.
var dialect = sqlstore.Dialect{
	Name:     "postgres",
	Quote:    `"`,
	Numbered: true,
	Migrations: [][]string{{
		`CREATE TABLE IF NOT EXISTS {logins} (
  id            BYTEA   NOT NULL PRIMARY KEY,
  user_id       BYTEA   NOT NULL,
  persistent    BOOLEAN NOT NULL,
  current_hash  BYTEA   NOT NULL,
  previous_hash BYTEA   NOT NULL,
  generation    BIGINT  NOT NULL,
  pending       INTEGER NOT NULL,
  version       BIGINT  NOT NULL,
  created_at    BIGINT  NOT NULL,
  rotated_at    BIGINT,
  expires_at    BIGINT  NOT NULL,
  user_agent    BYTEA,
  ip            BYTEA,
  extra         BYTEA
)`,
		`CREATE INDEX IF NOT EXISTS {by_user} ON {logins} (user_id)`,
		`CREATE INDEX IF NOT EXISTS {by_expiry} ON {logins} (expires_at)`,
		`CREATE TABLE IF NOT EXISTS {schema} (version INTEGER NOT NULL PRIMARY KEY)`,
		`INSERT INTO {schema} (version) VALUES (1) ON CONFLICT DO NOTHING`,
	}},
	// ARRAY has the batch chosen once and then found by key; as a join, the
	// planner may prefer to scan the table.
	Purge: `DELETE FROM {logins} WHERE id = ANY (ARRAY(
		SELECT id FROM {logins} WHERE expires_at < ? ORDER BY expires_at LIMIT ? FOR UPDATE SKIP LOCKED))`,
	Supervise:  supervise,
	Disconnect: disconnect,
	Classify:   classify,
	Advise:     advise,
}

// sqlState returns the code of a server's error, or "". The errors of pgx and
// of lib/pq both have this method.
func sqlState(err error) string {
	var server interface{ SQLState() string }
	if errors.As(err, &server) {
		return server.SQLState()
	}
	return ""
}

const readOnlyTransaction = "25006"

func classify(err error) sqlstore.Fault {
	for _, lost := range []error{errLost, pgconn.ErrConnClosed, io.ErrUnexpectedEOF, syscall.ECONNRESET} {
		if errors.Is(err, lost) {
			return sqlstore.Lost
		}
	}
	switch sqlState(err) {
	case "40001", "40P01", "55P03": // serialization_failure, deadlock_detected, lock_not_available
		return sqlstore.Busy
	case readOnlyTransaction:
		return sqlstore.Stale
	// admin_shutdown, crash_shutdown, idle_session_timeout. The first can also
	// end a session that has committed and is waiting for its standby.
	case "57P01", "57P02", "57P05":
		return sqlstore.Lost
	case "23505", "42P07", "42710": // unique_violation, duplicate_table, duplicate_object
		return sqlstore.Duplicate
	case "42P01": // undefined_table
		return sqlstore.NoTable
	}
	return sqlstore.Other
}

func advise(err error) string {
	switch state := sqlState(err); {
	case state == "42P05", state == "26000": // duplicate_prepared_statement, invalid_sql_statement_name
		return "behind a pooler such as PgBouncer, add default_query_exec_mode=exec to the URL"
	case state == "08P01" && strings.Contains(err.Error(), "startup parameter"):
		return "the pooler does not pass this setting on, so remove it from the URL and set it with ALTER ROLE … SET"
	}
	return ""
}
