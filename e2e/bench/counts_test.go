package bench

import (
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

func TestCachedRequestAllocatesLittle(t *testing.T) {
	a := newApp(t, apptest.WithSessions, memory.New(), middleware.Config{})
	cookies := a.logIn(1)[0].both()
	allocations := func(path string) float64 {
		_, allocs := a.serving(5000, func(int) *http.Request { return a.request(path, cookies) }).run()
		return allocs
	}
	ours := allocations("/account") - allocations("/base/nothing")
	if t.Logf("%.1f allocations of ours", ours); ours > 12 {
		t.Error("want at most 12")
	}
}

// The day's benchmark measures what it says only if each page asks the store once.
// The restore and its acknowledgement add a read and a write each.
func TestADayReadsOnceForEachPageAndWritesTwice(t *testing.T) {
	for _, mode := range modes {
		var spy apptest.Spy
		a := newApp(t, mode.Mode, spy.Wrap(memory.New()), middleware.Config{Now: func() time.Time { return apptest.Start }})
		_, day := a.days("/account", a.tokens)()
		spy.TakeCalls()
		day(0)
		if got := spy.TakeCalls(); len(got) != 2 || got["Get"] != 2+pagesPerDay || got["Update"] != 2 {
			t.Errorf("%s: the store was called %v", mode.name, got)
		}
	}
}

func TestRestoreIsTwoRoundTripsAndOneCommit(t *testing.T) {
	server := testserver.MySQL.Start(t) // its counters are global
	admin := testserver.OpenDB(t, "mysql", server.DSN())
	counters := func() map[string]int {
		rows, err := admin.QueryContext(t.Context(), `SHOW GLOBAL STATUS LIKE 'Com\_%'`)
		must(t, err)
		defer rows.Close()
		counts := map[string]int{}
		for rows.Next() {
			var name string
			var count int
			must(t, rows.Scan(&name, &count))
			counts[name] = count
		}
		must(t, rows.Err())
		delete(counts, "Com_show_status")
		return counts
	}

	for name, store := range map[string]storage.Store{
		"Open": teststore.Open(t, mysql.Open, server.DSN()),
		"New":  teststore.Open(t, mysql.New, testserver.OpenDB(t, "mysql", server.DSN())),
	} {
		a := newApp(t, apptest.WithSessions, store, middleware.Config{})
		logins := a.logIn(2)
		a.serve(a.request("/account", logins[0].token)) // the connection prepares its statements
		before := counters()
		a.loginOf(a.serve(a.request("/account", logins[1].token)))
		got := counters()
		for counter := range got {
			if got[counter] -= before[counter]; got[counter] == 0 {
				delete(got, counter)
			}
		}
		// No prepare, no begin: the update commits by itself.
		if want := map[string]int{"Com_stmt_execute": 2, "Com_select": 1, "Com_update": 1}; !maps.Equal(got, want) {
			t.Errorf("%s: the server counted %v, want %v", name, got, want)
		}
	}
}
