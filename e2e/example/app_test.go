// Package example_test runs the example app as a process, as a new user would.
package example_test

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

const password = "remember me"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// An app is the example with its own address and data directory.
type app struct {
	t       *testing.T
	url     string
	argv    []string
	process *exec.Cmd
	// browserOptions are what every browser needs to reach the app.
	browserOptions []chromium.Option
	// transport is the same for a client. It is nil for plain HTTP.
	transport http.RoundTripper
}

// build compiles the example, once for all tests.
var build = sync.OnceValues(func() (binary string, err error) {
	binary = filepath.Join(testserver.SharedDir(), "example")
	const quickBcrypt = "-gcflags=golang.org/x/crypto/blowfish=-race=false" // under the race detector, each password takes a second
	if out, err := exec.CommandContext(context.Background(), "go", "build", "-C", "../../_example", quickBcrypt, "-o", binary, ".").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return binary, nil
})

func startApp(t *testing.T, flags ...string) *app {
	t.Helper()
	binary, err := build()
	must(t, err)
	addr := "127.0.0.1:" + testserver.FreePort(t)
	a := &app{t: t, url: "http://" + addr, argv: append([]string{binary, "-addr", addr, "-data", t.TempDir()}, flags...)}
	if slices.Contains(flags, "-cert") {
		a.url = "https://" + addr
	}
	a.start()
	return a
}

func (a *app) start() {
	a.t.Helper()
	process := exec.CommandContext(a.t.Context(), a.argv[0], a.argv[1:]...)
	process.Stderr = a.t.Output()
	out, err := process.StdoutPipe()
	must(a.t, err)
	must(a.t, process.Start())
	a.process = process
	a.t.Cleanup(func() { _ = process.Wait() }) // the test's context has killed it by then

	lines := bufio.NewScanner(out)
	for _, want := range []string{a.url, fmt.Sprintf("alice and bob, with the password %q", password)} {
		if lines.Scan(); !strings.Contains(lines.Text(), want) {
			a.t.Fatalf("the app printed %q, want %q", lines.Text(), want)
		}
	}
}

// restart also checks that the app shuts down in good order.
func (a *app) restart() {
	a.t.Helper()
	must(a.t, a.process.Process.Signal(syscall.SIGTERM))
	must(a.t, a.process.Wait())
	a.start()
}
