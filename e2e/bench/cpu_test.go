package bench

import (
	"fmt"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// BenchmarkWithoutAServer gives the time and the allocations of what takes only CPU.
func BenchmarkWithoutAServer(b *testing.B) {
	tableHead("Without a server", "work", "µs", "allocations")
	row := func(name string, j job) {
		var times, allocations []float64
		for range 9 {
			micros, allocs := j.run()
			times, allocations = append(times, micros), append(allocations, allocs)
		}
		fmt.Printf("| %s | %.2f | %.1f |\n", name, median(times), median(allocations))
	}
	for _, mode := range modes {
		a := newApp(b, mode.Mode, memory.New(), middleware.Config{})
		row(mode.name+": a cached request, Gin included", a.cached(20000, a.logIn(10)))
	}
	g := gate.New(func() int { return poolSize }, false)
	row("a free turn at a store's gate", func() (int, func(int)) {
		return 100000, func(int) {
			turn, err := g.Await(b.Context(), gate.Read)
			if err != nil {
				b.Fatal(err)
			}
			turn.End()
		}
	})
}
