// Package upgrade_test runs each release beside this version on one store, as during a
// rolling upgrade.
package upgrade_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

const checkout = "../.."

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(checkout, name))
	must(t, err)
	return string(text)
}

func command(t *testing.T, dir string, argv ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), argv[0], argv[1:]...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "GOWORK=off")
	return cmd
}

func run(t *testing.T, dir string, argv ...string) {
	t.Helper()
	if out, err := command(t, dir, argv...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", argv, err, out)
	}
}
