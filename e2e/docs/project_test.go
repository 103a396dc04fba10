// Package docs_test checks the docs against the code, and runs the README's app and the
// recipes from outside the module, as its users will.
package docs_test

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

const modulePath = "github.com/ginrememberme/gin-rememberme"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func checkout(t *testing.T) string {
	t.Helper()
	root, err := filepath.Abs("../..")
	must(t, err)
	return root
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(checkout(t), name))
	must(t, err)
	return string(text)
}

func codeBlocks(language, markdown string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(markdown, -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

// A project is a folder outside the checkout.
type project struct {
	t   *testing.T
	dir string
	env []string
}

func newProject(t *testing.T, env ...string) project {
	t.Helper()
	p := project{t, t.TempDir(), slices.Concat(os.Environ(), []string{"GOWORK=off"}, env)}
	p.run("go", "mod", "init", "app")
	return p
}

func (p project) write(name, text string) {
	p.t.Helper()
	path := filepath.Join(p.dir, name)
	must(p.t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)))
}

func (p project) command(argv ...string) *exec.Cmd {
	cmd := exec.CommandContext(p.t.Context(), argv[0], argv[1:]...)
	cmd.Dir, cmd.Env = p.dir, p.env
	return cmd
}

func (p project) run(argv ...string) string {
	p.t.Helper()
	var stderr bytes.Buffer
	cmd := p.command(argv...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		p.t.Fatalf("%v: %v\n%s%s", argv, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// useCheckout follows the README's first way to depend on the module.
func (p project) useCheckout() {
	p.t.Helper()
	p.run("go", "mod", "edit", "-replace", modulePath+"="+checkout(p.t))
	p.run("go", "mod", "tidy")
}
