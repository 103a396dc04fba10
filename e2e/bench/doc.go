// Package bench measures the library through its public API, with the default
// Config, on servers that commit to disk. make bench runs it, and
// docs/performance.md has the results.
//
// Each ratio is taken in rounds that alternate with its baseline, and is the
// median of the rounds. The tests here count; they never time.
package bench
