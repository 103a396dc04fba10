package upgrade_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A release is a line of .ci/releases, which make api reads too.
type release struct{ version, commit string }

func releases(t *testing.T) (all []release) {
	t.Helper()
	for line := range strings.Lines(read(t, ".ci/releases")) {
		fields := strings.Fields(line)
		if len(fields) != 2 {
			t.Fatalf(".ci/releases has the line %q, want a version and a commit", line)
		}
		all = append(all, release{fields[0], fields[1]})
	}
	return all
}

// build compiles testdata/instance against the release, which it takes from git history.
func (r release) build(t *testing.T) string {
	t.Helper()
	testserver.Find(t, "git", "git")
	if command(t, checkout, "git", "cat-file", "-e", r.commit+"^{commit}").Run() != nil {
		testserver.Skip(t, "tests against "+r.version+": fetch the git history back to "+r.commit)
	}
	tree := t.TempDir()
	run(t, checkout, "git", "archive", "--output", filepath.Join(tree, "tree.tar"), r.commit)
	run(t, tree, "tar", "-xf", "tree.tar")
	program := read(t, "e2e/upgrade/testdata/instance/main.go")
	if r.version == firstRelease {
		program = strings.Replace(program, "internal/testkit/apptest", "internal/apptest", 1)
	}
	must(t, os.Mkdir(filepath.Join(tree, "instance"), 0o700))
	must(t, os.WriteFile(filepath.Join(tree, "instance", "main.go"), []byte(program), 0o600))
	run(t, tree, "go", "build", "-buildvcs=false", "-o", "released", "./instance")
	return filepath.Join(tree, "released")
}

// buildThisVersion compiles testdata/instance against the checkout.
func buildThisVersion(t *testing.T) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "current")
	run(t, ".", "go", "build", "-buildvcs=false", "-o", binary, "./testdata/instance")
	return binary
}

// A process is a running testdata/instance.
type process struct{ proxy *httputil.ReverseProxy }

func startProcess(t *testing.T, binary, driver, source string) process {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), binary, driver, source)
	cmd.Stderr = t.Output()
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it by then

	line, err := bufio.NewReader(out).ReadString('\n')
	must(t, err)
	address, err := url.Parse(strings.TrimSpace(line))
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(address)
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	return process{proxy}
}

func (p process) call(t *testing.T, method, path string, body []byte) []byte {
	t.Helper()
	w := httptest.NewRecorder()
	p.proxy.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), method, path, bytes.NewReader(body)))
	if w.Code != http.StatusOK {
		t.Fatalf("the other process answered %s with %d", path, w.Code)
	}
	return w.Body.Bytes()
}

// deploy gives the process new settings, and returns an engine that passes a site's requests on to it.
func (p process) deploy(t *testing.T, site *apptest.Site, s settings) *gin.Engine {
	t.Helper()
	config, err := json.Marshal(s)
	must(t, err)
	p.call(t, http.MethodPost, "/deploy", config)

	forward := gin.New()
	forward.Any("/*path", func(c *gin.Context) {
		c.Request.Header.Set("X-Now", site.Now().Format(time.RFC3339Nano))
		c.Request.Header.Set("X-Forwarded-Proto", "https")
		p.proxy.ServeHTTP(c.Writer, c.Request)
	})
	return forward
}

// settings are the fields of Config that scenarios set. A release ignores those that it lacks.
type settings struct {
	BindPath, CookieName                                 string
	SessionIdleTimeout, AcknowledgeAfter, RecordActivity time.Duration
	Recheck                                              time.Duration
	MaxDevices                                           int
	// NoSessionLibrary puts the other process in the mode WithSessionKey, which v0.3.0 was the first to have.
	NoSessionLibrary bool
}

func (s settings) config() middleware.Config {
	return middleware.Config{
		BindPath: s.BindPath, CookieName: s.CookieName, MaxDevices: s.MaxDevices, Recheck: s.Recheck,
		SessionIdleTimeout: s.SessionIdleTimeout, AcknowledgeAfter: s.AcknowledgeAfter, RecordActivity: s.RecordActivity,
	}
}

func (s settings) mode() apptest.Mode {
	if s.NoSessionLibrary {
		return apptest.WithSessionKey
	}
	return apptest.WithSessions
}

// A version names one of a fleet's two instances.
type version string

const released, current version = "released", "current"

// A fleet is a site in the middle of a rolling upgrade: a release and this
// version share a store, their settings, the session cookie's signing key and a clock.
type fleet struct {
	*apptest.Site
	t        *testing.T
	engines  map[version]*gin.Engine
	modes    map[version]apptest.Mode
	instance process
}

// Scenarios may share a store, so newFleet removes what an earlier one has left of alice.
// mode is this version's, and the settings have the release's.
func newFleet(t *testing.T, instance process, store storage.Store, s settings, mode apptest.Mode) *fleet {
	t.Helper()
	site := apptest.New(t, apptest.Options{Stores: []storage.Store{store}, Mode: mode, Config: s.config()})
	must(t, site.Managers[0].RevokeUser(t.Context(), "alice"))
	return &fleet{
		Site: site, t: t, instance: instance,
		engines: map[version]*gin.Engine{current: site.Engines[0], released: instance.deploy(t, site, s)},
		modes:   map[version]apptest.Mode{current: mode, released: s.mode()},
	}
}

// redeployRelease gives the release other settings than this version has. Its mode stays.
func (f *fleet) redeployRelease(s settings) {
	f.t.Helper()
	s.NoSessionLibrary = f.modes[released] == apptest.WithSessionKey
	f.engines[released] = f.instance.deploy(f.t, f.Site, s)
}

// turnTo sends the next requests to one version. It lets Recheck pass first, so
// that the answers come from the store.
func (f *fleet) turnTo(v version) {
	f.Advance(2 * time.Second)
	f.Engines, f.Mode = []*gin.Engine{f.engines[v]}, f.modes[v]
}

// wantEvents checks how many events of a kind the two versions have had together.
func (f *fleet) wantEvents(kind middleware.EventKind, want int) {
	f.t.Helper()
	var theirs []middleware.EventKind
	must(f.t, json.Unmarshal(f.instance.call(f.t, http.MethodGet, "/events", nil), &theirs))
	others := func(k middleware.EventKind) bool { return k != kind }
	if got := len(f.Events(kind)) + len(slices.DeleteFunc(theirs, others)); got != want {
		f.t.Fatalf("%d %s events, want %d", got, kind, want)
	}
}

// wantRemembered has each version restore alice's login and the other acknowledge
// the new token, and then wants no alarm.
func (f *fleet) wantRemembered(b *apptest.Browser) {
	f.t.Helper()
	for _, turn := range [][2]version{{released, current}, {current, released}} {
		f.Advance(apptest.PastGrace)
		b.Restart()
		f.turnTo(turn[0])
		restore := b.Get("/account").WantUser("alice").WantToken()
		f.turnTo(turn[1])
		if next := b.Get("/account").WantUser("alice").WantNoToken(); !restore.Remembered || !next.Remembered {
			f.t.Fatalf("the restore answered %s and the next request %s, want both remembered", restore.Body, next.Body)
		}
	}
	f.wantEvents(middleware.EventTheft, 0)
	f.wantEvents(middleware.EventNeverAcknowledged, 0)
}

// wantSignedOut checks that neither version accepts the browser's cookies.
func (f *fleet) wantSignedOut(b *apptest.Browser) {
	f.t.Helper()
	for _, v := range []version{released, current} {
		f.turnTo(v)
		b.Fetch("/account").WantSignedOut()
	}
}
