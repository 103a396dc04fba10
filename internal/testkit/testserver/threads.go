package testserver

import (
	"database/sql"
	"testing"
)

// A Thread is a connection as a MySQL or MariaDB server sees it.
type Thread struct {
	ID          int
	User, State string
}

// Threads lists a server's threads. It avoids information_schema.processlist, which in
// MySQL 9.6 fails while a statement with binary values runs.
func Threads(t testing.TB, admin *sql.DB) (threads []Thread) {
	t.Helper()
	rows, err := admin.QueryContext(t.Context(), "SHOW PROCESSLIST")
	check(t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	check(t, err)
	var (
		id          int
		user, state sql.NullString
	)
	wanted, targets := map[string]any{"Id": &id, "User": &user, "State": &state}, make([]any, len(columns))
	for i, name := range columns {
		if targets[i] = wanted[name]; targets[i] == nil {
			targets[i] = new(sql.RawBytes)
		}
	}
	for rows.Next() {
		check(t, rows.Scan(targets...))
		threads = append(threads, Thread{id, user.String, state.String})
	}
	check(t, rows.Err())
	return threads
}
