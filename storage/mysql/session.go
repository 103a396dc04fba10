package mysql

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// showVariables asks for all that the store wants to know of a session. Unlike
// SELECT @@name, it passes over a variable that the server does not have.
const showVariables = `SHOW SESSION VARIABLES WHERE Variable_name IN (
	'character_set_client', 'character_set_connection', 'lock_wait_timeout', 'innodb_lock_wait_timeout',
	'group_replication_group_name', 'group_replication_consistency', 'wsrep_on', 'wsrep_sync_wait')`

// variables are a session's, by name.
type variables map[string]string

// A setting is a session variable with its value, written as SQL.
type setting struct{ name, value string }

// againstStaleReads returns what a cluster's node must be told, so that a statement
// first waits for the writes that other nodes have accepted.
func (v variables) againstStaleReads() (settings []setting) {
	if v["group_replication_group_name"] != "" {
		switch v["group_replication_consistency"] {
		case "EVENTUAL", "BEFORE_ON_PRIMARY_FAILOVER":
			settings = append(settings, setting{"group_replication_consistency", "'BEFORE'"})
		case "AFTER":
			settings = append(settings, setting{"group_replication_consistency", "'BEFORE_AND_AFTER'"})
		}
	}
	const readsUpdatesAndDeletes = 3 // a bit mask
	if mask, err := strconv.Atoi(v["wsrep_sync_wait"]); err == nil && v["wsrep_on"] == "ON" && mask|readsUpdatesAndDeletes != mask {
		settings = append(settings, setting{"wsrep_sync_wait", strconv.Itoa(mask | readsUpdatesAndDeletes)})
	}
	return settings
}

// lockTimeout is the shortest timeout that MySQL allows for a lock.
const lockTimeout = time.Second

// againstLongLockWaits returns lockTimeout for both kinds of lock. A server's thread
// goes on waiting for a lock after its client has hung up, so each call that gave up would
// take one of the server's connections for as long as the lock lasts. A call that has time
// left tries again.
func (v variables) againstLongLockWaits() (settings []setting) {
	for _, name := range []string{"lock_wait_timeout", "innodb_lock_wait_timeout"} {
		if own, err := time.ParseDuration(v[name] + "s"); err == nil && own > lockTimeout {
			settings = append(settings, setting{name, fmt.Sprint(lockTimeout.Seconds())})
		}
	}
	return settings
}

// againstConversion returns one character set for both ends. The driver sends bytes as
// text, which the server converts from the client's character set to the connection's.
func (v variables) againstConversion() (settings []setting) {
	for _, name := range []string{"character_set_client", "character_set_connection"} {
		if charset, known := v[name]; known && charset != "utf8mb4" {
			settings = append(settings, setting{name, "'utf8mb4'"})
		}
	}
	return settings
}

// setUpSession adapts a new connection of Open's pool to its server. It asks each time,
// because a name can move to another kind of server. params are the DSN's own settings.
func setUpSession(ctx context.Context, c driverConn, params map[string]string) error {
	v, err := connectionVariables(ctx, c)
	if isUnsupported(err) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("read the session's variables: %w", err)
	}
	if err := set(ctx, c, append(notIn(params, v.againstStaleReads()), v.againstConversion()...)); err != nil {
		return err
	}
	// The store is correct without these, so a proxy may refuse them.
	if err := set(ctx, c, notIn(params, v.againstLongLockWaits())); err != nil && (errorNumber(err) == 0 || !c.IsValid()) {
		return err
	}
	return nil
}

// notIn returns the settings for which a DSN's parameters have not chosen a value.
func notIn(params map[string]string, settings []setting) (left []setting) {
	chosen := map[string]bool{}
	for name := range params {
		chosen[strings.ToLower(name[strings.LastIndexAny(name, "@. ")+1:])] = true // as in @@session.name
	}
	for _, s := range settings {
		if !chosen[s.name] {
			left = append(left, s)
		}
	}
	return left
}

func set(ctx context.Context, c driverConn, settings []setting) error {
	if len(settings) == 0 {
		return nil
	}
	assignments := make([]string, len(settings))
	for i, s := range settings {
		assignments[i] = s.name + " = " + s.value
	}
	statement := "SET " + strings.Join(assignments, ", ")
	if _, err := c.ExecContext(ctx, statement, nil); err != nil {
		return fmt.Errorf("%s: %w", statement, err)
	}
	return nil
}

// checkAppsPool stands in for setUpSession on a pool whose sessions are not ours to change.
func checkAppsPool(ctx context.Context, db *sql.DB) error {
	if err := checkAutocommit(ctx, db); err != nil {
		return err
	}
	v, err := poolVariables(ctx, db)
	if isUnsupported(err) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("read the session's variables: %w", err)
	}
	if from, to := v["character_set_client"], v["character_set_connection"]; from != to && from != "binary" && to != "binary" {
		return fmt.Errorf("character_set_client is %s and character_set_connection is %s, so the server would change the bytes of IDs and hashes: "+
			"add charset=utf8mb4 to the DSN and remove any collation_connection or character_set_… from it, or use Open", from, to)
	}
	for _, s := range v.againstStaleReads() {
		slog.WarnContext(ctx, "rememberme/mysql: this server is a node of a cluster and can read stale rows, which signs users out "+
			"and serves revoked logins: add the parameter to your pool's DSN, or use Open", "parameter", s.name+"="+url.QueryEscape(s.value))
	}
	return nil
}

// checkAutocommit refuses connections on which writes would seem to work and
// never commit. Its query touches no table, so it starts no transaction.
func checkAutocommit(ctx context.Context, db *sql.DB) error {
	var autocommit bool
	if err := db.QueryRowContext(ctx, `SELECT @@autocommit = 1`).Scan(&autocommit); err != nil {
		return fmt.Errorf("read autocommit: %w", err)
	}
	if !autocommit {
		return errors.New("autocommit is off: add autocommit=1 to the DSN")
	}
	return nil
}

func connectionVariables(ctx context.Context, c driverConn) (variables, error) {
	rows, err := c.QueryContext(ctx, showVariables, nil)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	v, row := variables{}, make([]sqldriver.Value, 2)
	for {
		switch err := rows.Next(row); {
		case errors.Is(err, io.EOF):
			return v, nil
		case err != nil:
			return nil, err
		}
		name, _ := row[0].([]byte)
		value, _ := row[1].([]byte) // or NULL
		v[string(name)] = string(value)
	}
}

func poolVariables(ctx context.Context, db *sql.DB) (variables, error) {
	rows, err := db.QueryContext(ctx, showVariables)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	v := variables{}
	for rows.Next() {
		var name, value sql.NullString
		if err := rows.Scan(&name, &value); err != nil {
			return nil, err
		}
		v[name.String] = value.String
	}
	return v, rows.Err()
}
