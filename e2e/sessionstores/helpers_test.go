// Package sessionstores_test runs the middleware on the real stores of gin-contrib/sessions.
package sessionstores_test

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
