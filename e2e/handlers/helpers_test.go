// Package handlers_test runs the middleware on real connections, with every kind of handler
// and with the middlewares that wrap a response: gzip and a page cache.
package handlers_test

import (
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

type who = apptest.Who

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
