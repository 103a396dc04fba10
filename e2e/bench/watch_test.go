package bench

import (
	"context"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

func bytesInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc + stats.StackInuse)
}

// BenchmarkWatches keeps watches of as many logins open, without the connections that
// an app would hold beside them.
func BenchmarkWatches(b *testing.B) {
	const watches, every, period = 10_000, 10 * time.Second, 10 * time.Second
	var spy apptest.Spy
	a := newApp(b, apptest.WithSessionKey, spy.Wrap(teststore.Open(b, mysql.Open, startMySQL(b).DSN())), middleware.Config{Recheck: -1})
	open := make([]context.Context, 0, watches)
	a.GET("/watch", func(c *gin.Context) {
		ctx, _ := middleware.Watch(c, every) // it ends with the benchmark's context
		open = append(open, ctx)
	})

	logins := a.logIn(watches)
	before := bytesInUse()
	for _, l := range logins {
		a.serve(a.request("/watch", l.both()))
	}
	time.Sleep(every / 2)
	spy.TakeCalls()
	time.Sleep(period)
	reads, each := spy.TakeCalls()["Get"], (bytesInUse()-before)/watches
	for _, ctx := range open {
		must(b, ctx.Err())
	}
	tableHead("MySQL, open watches", "watches", "interval", "KiB each", "store reads a second")
	fmt.Printf("| %d | %v | %.1f | %.0f |\n", len(logins), every, each/1024, float64(reads)/period.Seconds())
	runtime.KeepAlive(logins)
}
