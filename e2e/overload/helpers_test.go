// Package overload_test runs the stores while their server stalls, and while more
// browsers come back than it can serve. The tests count; package bench times.
package overload_test

import (
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
