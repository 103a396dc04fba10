//go:build unix

package otherbrowsers_test

import (
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/remote"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

// build compiles a package or a file with the dependencies of the module in dir.
func build(t *testing.T, dir, target string) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "app")
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-C", dir, "-o", binary, target).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

// run starts a program in an empty directory, and returns a handler that passes requests on to it unchanged.
func run(t *testing.T, binary string, flags ...string) http.Handler {
	t.Helper()
	addr := "127.0.0.1:" + testserver.FreePort(t)
	process := exec.CommandContext(t.Context(), binary, append(flags, "-addr", addr)...)
	process.Dir, process.Stderr = t.TempDir(), t.Output()
	must(t, process.Start())
	t.Cleanup(func() { _ = process.Wait() }) // the test's context has killed it by then
	testserver.Eventually(t, "the app to listen", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		return err == nil && conn.Close() == nil
	})
	return &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(&url.URL{Scheme: "http", Host: addr})
			r.Out.Host = r.In.Host
		},
		Transport: &http.Transport{DisableKeepAlives: true},
	}
}

// inReadme returns the group of a pattern's first match in the README.
func inReadme(t *testing.T, pattern string) string {
	t.Helper()
	readme, err := os.ReadFile("../../README.md")
	must(t, err)
	match := regexp.MustCompile(pattern).FindSubmatch(readme)
	if match == nil {
		t.Fatalf("the README lacks %s", pattern)
	}
	return string(match[1])
}

// Both apps run as the README says to run them, apart from their ports.
func TestReadmeAppAndExampleLogInInEveryEngine(t *testing.T) {
	if testing.Short() {
		t.Skip("-short starts no browser")
	}
	source := filepath.Join(t.TempDir(), "main.go")
	must(t, os.WriteFile(source, []byte(inReadme(t, "(?s)```go\n(package main\n.*?)```")), 0o600))
	readmeApp, example := build(t, "../..", source), build(t, "../../_example", ".")
	flags, origin := strings.Fields(inReadme(t, `(?m)^go run \.([^#\n]*)`)), inReadme(t, `Open <(http://[^:]+):8080>`)

	for _, engine := range []remote.Engine{remote.Chromium, remote.Firefox, remote.WebKit} {
		t.Run(engine.Name, func(t *testing.T) {
			b := remote.New(t, engine)
			readme := b.Serve(origin, run(t, readmeApp, flags...)).Window(t)
			demo := b.Serve("http://127.0.0.1", run(t, example)).Window(t)

			readme.Open("/").Submit(`[formaction="/login"]`, "password=demo&remember=on").WantPage("/me", "alice, by cookie: false")
			readme.Open("/").Click(`[formaction="/password"]`).WantPage("/password", "you may change it")
			demo.Open("/login").Submit("#submit", "username=alice&password=remember+me&remember=on")
			demo.Open("/account").WantPage("/account", "New password")

			if engine.Name != remote.Chromium.Name { // packages docs and example restart that one
				b.Restart()
				readme.Open("/").Click(`[href="/me"]`).WantPage("/me", "alice, by cookie: true")
				readme.Open("/").WantPost("/password", "", http.StatusForbidden)
				demo.Open("/account").WantPage("/account", "You came in by cookie")
			}
			readme.Open("/").WantPost("/logout", "", http.StatusNoContent).Open("/me").WantPage("/me", "signed out")
		})
	}
}
