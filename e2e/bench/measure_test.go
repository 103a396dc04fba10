package bench

import (
	"fmt"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"time"
)

// A job prepares one round, untimed, and returns its n operations.
type job func() (n int, op func(i int))

// serving is the job of answering n requests.
func (a *app) serving(n int, request func(i int) *http.Request) job {
	return func() (int, func(int)) {
		requests := make([]*http.Request, n)
		for i := range requests {
			requests[i] = request(i)
		}
		return n, func(i int) {
			a.serve(requests[i])
			requests[i] = nil // as a server would let go of it
		}
	}
}

// run returns the microseconds and allocations per operation.
func (j job) run() (micros, allocs float64) {
	n, op := j()
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	start := time.Now()
	for i := range n {
		op(i)
	}
	took := time.Since(start)
	runtime.ReadMemStats(&after)
	return microseconds(took) / float64(n), float64(after.Mallocs-before.Mallocs) / float64(n)
}

func microseconds(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func tableHead(title string, columns ...string) {
	fmt.Printf("\n%s\n\n| %s |\n%s|\n", title, strings.Join(columns, " | "), strings.Repeat("|---", len(columns)))
}

func comparisonHead(title, baseline string) {
	tableHead(title, "request", "µs", baseline+" µs", "ratio (range)", "aim")
}

// compare prints a row: both times, their ratio with its range, and whether the
// ratio is within target, if there is one.
func compare(name string, ours, baseline job, target float64) {
	compareOver(9, name, ours, baseline, target)
}

// compareOver is compare with a number of rounds. A small difference needs many short ones.
func compareOver(rounds int, name string, ours, baseline job, target float64) {
	ours.run() // warms connections and caches
	baseline.run()
	var times, baseTimes, ratios []float64
	for round := range rounds {
		var t, base float64
		if round%2 == 0 {
			t, _ = ours.run()
			base, _ = baseline.run()
		} else {
			base, _ = baseline.run()
			t, _ = ours.run()
		}
		times, baseTimes, ratios = append(times, t), append(baseTimes, base), append(ratios, t/base)
	}
	fmt.Printf("| %s | %.1f | %.1f | %.2f (%.2f–%.2f) | %s |\n", name, median(times), median(baseTimes),
		median(ratios), slices.Min(ratios), slices.Max(ratios), verdict(median(ratios), target))
}

// verdict says whether a figure is within its target. A target of zero is none.
func verdict(figure, target float64) string { return outcome(target, figure <= target) }

// verdictAtLeast is verdict for a figure that should be high.
func verdictAtLeast(figure, target float64) string { return outcome(target, figure >= target) }

func outcome(target float64, met bool) string {
	if target == 0 {
		return ""
	}
	return fmt.Sprintf("%g, %s", target, map[bool]string{true: "met", false: "missed"}[met])
}
