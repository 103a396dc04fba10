package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A Dialect is all that differs between the SQL databases. In its statements
// {logins} and {schema} stand for the two tables, and {by_user} and {by_expiry}
// for the two indexes.
type Dialect struct {
	// Name starts the driver's errors.
	Name string
	// Quote surrounds an identifier.
	Quote string
	// Numbered says that parameters are written $1, $2 and not ?.
	Numbered bool
	// Migrations[n] leads from schema version n to n+1, and ends by recording
	// n+1 in {schema}. Every statement may run twice, and from two processes at
	// once. A released migration never changes.
	Migrations [][]string
	// Purge deletes logins that expired before its first parameter, at most as
	// many as its second.
	Purge string
	// Prepare says to keep each statement prepared, where the database/sql
	// driver would prepare it for every call.
	Prepare bool
	// Check, if set, refuses a pool before anything is written through it.
	Check func(context.Context, *sql.DB) error
	// Supervise, if set, is called for each statement with the connection that
	// is borrowed for it. It calls send at most once, to run the statement.
	Supervise func(ctx context.Context, conn *sql.Conn, onlyReads bool, send func(context.Context) error) error
	// Disconnect, if set, closes a connection that dropping it from the sql.DB
	// would only hand back to another pool.
	Disconnect func(context.Context, *sql.Conn)
	// Linger, if set, is how long the server may go on waiting for a lock after the
	// client has hung up.
	Linger time.Duration
	// OneWriter makes this process's writes queue in Go, where they are served
	// in order, and not poll for a lock on the whole database.
	OneWriter bool
	// Classify tells what a driver error means. It is never given nil.
	Classify func(error) Fault
	// Advise, if set, returns how to cure an error whose own text does not
	// say so, or "".
	Advise func(error) string
}

// Options are what a driver's user may choose.
type Options struct {
	Table string
	NoDDL bool
}

// Apply returns the defaults as changed by a driver's options.
func Apply[Option ~func(*Options)](opts []Option) Options {
	o := Options{Table: "remember_logins"}
	for _, opt := range opts {
		opt(&o)
	}
	return o
}

// tableName leaves room for the suffixes within PostgreSQL's 63 bytes.
var tableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]{0,47}$`)

// renderer returns the function that turns a statement's template into SQL.
func (d Dialect) renderer(table string) (func(string) string, error) {
	if !tableName.MatchString(table) {
		return nil, d.Errorf("table name %q: want 1 to 48 letters, digits or underscores, and no digit first", table)
	}
	names := strings.NewReplacer(
		"{logins}", d.Quote+table+d.Quote,
		"{schema}", d.Quote+table+"_schema"+d.Quote,
		"{by_user}", d.Quote+table+"_by_user"+d.Quote,
		"{by_expiry}", d.Quote+table+"_by_expiry"+d.Quote,
	)
	return func(template string) string {
		query := names.Replace(template)
		for n := 1; d.Numbered && strings.Contains(query, "?"); n++ {
			query = strings.Replace(query, "?", "$"+strconv.Itoa(n), 1)
		}
		return query
	}, nil
}

// Errorf is fmt.Errorf with the driver's prefix, and with its advice if it has any.
func (d Dialect) Errorf(format string, args ...any) error {
	err := fmt.Errorf("rememberme/%s: %w", d.Name, fmt.Errorf(format, args...))
	if d.Advise != nil {
		if advice := d.Advise(err); advice != "" {
			return fmt.Errorf("%w: %s", err, advice)
		}
	}
	return err
}
