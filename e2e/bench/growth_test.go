package bench

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// filled returns a store with rows of other users, which expire around some time.
// Their keys arrive in random order, as real ones do, so pages are as full as in use.
func filled(b *testing.B, server *testserver.Server, table string, rows int, expiry time.Time) storage.Store {
	store := teststore.Open(b, mysql.Open, server.DSN(), mysql.WithTable(table))
	testserver.Exec(b, testserver.OpenDB(b, "mysql", server.DSN()+"?sql_log_bin=0"), fmt.Sprintf(`
		INSERT INTO %s (id, user_id, persistent, current_hash, previous_hash, generation, pending, version,
			created_at, rotated_at, expires_at, user_agent, ip)
		WITH RECURSIVE thousand (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM thousand WHERE n < 999),
			numbers (seq) AS (SELECT high.n * 1000 + low.n FROM thousand AS high, thousand AS low WHERE high.n < %[4]d DIV 1000)
		SELECT UNHEX(LEFT(SHA2(seq, 224), 32)), CONCAT(LEFT(SHA2(seq DIV 3, 224), 4), '-', seq DIV 3, 'x'), 1, UNHEX(SHA2(seq, 256)), UNHEX(SHA2(-seq, 256)),
			2, 0, 3, %[2]d, %[2]d, %[2]d + seq, '%[3]s', '198.51.100.123'
		FROM numbers`, table, expiry.UnixMicro(), userAgent, rows), "ANALYZE TABLE "+table)
	return store
}

func BenchmarkGrowth(b *testing.B) {
	server, later := startMySQL(b), time.Now().AddDate(0, 0, 20)
	small := newApp(b, apptest.WithSessionKey, filled(b, server, "small", 100_000, later), middleware.Config{})
	large := newApp(b, apptest.WithSessionKey, filled(b, server, "large", 1_000_000, later), middleware.Config{})

	var data, indexes float64
	must(b, testserver.OpenDB(b, "mysql", server.DSN()).QueryRowContext(b.Context(),
		`SELECT data_length, index_length FROM information_schema.tables WHERE table_name = 'large'`).Scan(&data, &indexes))
	fmt.Printf("\nBytes per row: %.0f, of which %.0f in the two secondary indexes\n", (data+indexes)/1e6, indexes/1e6)

	perUser := func(a *app, path string) job {
		return func() (int, func(int)) {
			logins := a.logIn(writesPerRound)
			return a.serving(len(logins)/devicesPerUser, func(i int) *http.Request { return a.request(path, logins[i*devicesPerUser].both()) })()
		}
	}
	comparisonHead("1,000,000 rows against 100,000", "smaller table's")
	compare("restore", large.restoring(false), small.restoring(false), 1.5)
	compare("logout of 3 devices", perUser(large, "/logout"), perUser(small, "/logout"), 1.5)
	compare("listing 3 devices", perUser(large, "/devices"), perUser(small, "/devices"), 1.5)
}
