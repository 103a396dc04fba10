package testserver

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// dataRevision is part of a cached data directory's name. Raise it when you change
// how one is initialised.
const dataRevision = 1

var (
	initialising sync.Mutex
	versions     sync.Map // from a program's path to what it prints for --version
)

func (s *Server) dataDir() string { return filepath.Join(s.Dir, "data") }

// copyData gives the server its data directory. Initialising one takes seconds, so that
// is done once for each version of a server, and the result is kept in the user's cache.
func (s *Server) copyData(t testing.TB, version string, initialise func()) {
	t.Helper()
	cache, err := os.UserCacheDir()
	if err != nil {
		initialise()
		return
	}
	cache = filepath.Join(cache, "gin-rememberme", "data")
	original := filepath.Join(cache, fmt.Sprintf("%d-%.8x", dataRevision, sha256.Sum256([]byte(version))))

	initialising.Lock()
	if _, err := os.Stat(original); err != nil {
		defer initialising.Unlock()
		initialise()
		keepCopy(t, s.dataDir(), original)
		return
	}
	initialising.Unlock()
	check(t, os.CopyFS(s.dataDir(), os.DirFS(original)))
	check(t, filepath.WalkDir(s.dataDir(), func(path string, _ fs.DirEntry, err error) error {
		check(t, err)
		return handOver(path)
	}))
}

// keepCopy copies a directory so that other processes see all of the copy or nothing.
func keepCopy(t testing.TB, from, to string) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(to), 0o700))
	draft, err := os.MkdirTemp(filepath.Dir(to), "draft-") //nolint:usetesting // must be on the same file system
	check(t, err)
	defer os.RemoveAll(draft)
	check(t, os.CopyFS(draft, os.DirFS(from)))
	_ = os.Rename(draft, to) // fails if another package's tests were first
}

func versionOf(t testing.TB, program string) string {
	t.Helper()
	if version, known := versions.Load(program); known {
		return version.(string)
	}
	out, err := exec.CommandContext(t.Context(), program, "--version").Output()
	if err != nil {
		t.Fatalf("%s --version: %v", program, err)
	}
	versions.Store(program, string(out))
	return string(out)
}
