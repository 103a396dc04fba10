package testserver

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Find returns the path of the first of some programs that is installed, on PATH
// or at a pattern. Otherwise it skips the test and names the Debian package.
// With -short it always skips, so that no server or browser is started.
func Find(t testing.TB, debianPackage string, candidates ...string) string {
	t.Helper()
	return findOrSkip(t, filepath.Base(candidates[0]), "apt-get install "+debianPackage, installed(candidates...))
}

// FindFromConda is Find for a program that Debian lacks. It looks on PATH, and then
// where .ci/install-servers puts it.
func FindFromConda(t testing.TB, program string) string {
	t.Helper()
	return findOrSkip(t, program, ".ci/install-servers", installed(program, condaPath(program)))
}

// condaPath returns where .ci/install-servers puts a program. Root's are outside its
// home directory, which the servers' user cannot enter.
func condaPath(program string) string {
	dir := filepath.Join(os.Getenv("HOME"), ".cache", "gin-rememberme")
	if os.Geteuid() == 0 {
		dir = "/opt/gin-rememberme"
	}
	return filepath.Join(cmp.Or(os.Getenv("REMEMBERME_TEST_SERVERS"), dir), "default", "bin", program)
}

// installed returns the paths of those candidates that exist, on PATH or at a pattern.
func installed(candidates ...string) (paths []string) {
	for _, candidate := range candidates {
		if matches, _ := filepath.Glob(candidate); filepath.IsAbs(candidate) && len(matches) > 0 {
			paths = append(paths, matches[len(matches)-1])
		} else if path, err := exec.LookPath(candidate); err == nil {
			paths = append(paths, path)
		}
	}
	return paths
}

func findOrSkip(t testing.TB, program, installCommand string, paths []string) string {
	t.Helper()
	if testing.Short() {
		t.Skip("-short runs no test that needs ", program)
	}
	if len(paths) == 0 {
		Skip(t, fmt.Sprintf("tests that need %s: install it with %s", program, installCommand))
	}
	return paths[0]
}

// Skip fails under CI. Otherwise it also writes the reason to the file that
// make test prints at its end, since go test shows skips only with -v.
func Skip(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI may not skip %s", what)
	}
	if path := os.Getenv("REMEMBERME_TEST_SKIPS"); path != "" {
		f, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600) //nolint:gosec // named by make test
		check(t, err)
		defer f.Close()
		_, err = fmt.Fprintln(f, "SKIPPED", what)
		check(t, err)
	}
	t.Skip(what)
}
