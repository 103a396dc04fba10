package docs_test

import (
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

// readmeBlock returns the README's first block in a language that holds some text.
func readmeBlock(t *testing.T, language, text string) string {
	t.Helper()
	blocks := codeBlocks(language, read(t, "README.md"))
	i := slices.IndexFunc(blocks, func(block string) bool { return strings.Contains(block, text) })
	if i < 0 {
		t.Fatalf("the README has no %s block with %q", language, text)
	}
	return blocks[i]
}

func readmeApp(t *testing.T) string { return readmeBlock(t, "go", "package main") }

// readmeFlags returns the flags with which the README runs its app.
func readmeFlags(t *testing.T) []string {
	return strings.Fields(strings.TrimPrefix(readmeBlock(t, "sh", "go run . "), "go run . "))
}

// install runs the README's commands that hold some text, with dir as the checkout.
func (p project) install(text, dir string) {
	p.t.Helper()
	p.run("sh", "-ec", strings.ReplaceAll(readmeBlock(p.t, "sh", text), "/path/to/checkout", dir))
}

// start runs a build of the README's app until the test ends, and returns its address once it listens there.
func (p project) start(program string, flags ...string) (addr string) {
	p.t.Helper()
	addr = "127.0.0.1:" + testserver.FreePort(p.t)
	app := p.command(append([]string{program, "-addr", addr}, flags...)...)
	app.Stderr = p.t.Output()
	must(p.t, app.Start())
	p.t.Cleanup(func() { _ = app.Wait() }) // the test's context has killed it by then

	testserver.Eventually(p.t, "the app listens", func() bool {
		conn, err := new(net.Dialer).DialContext(p.t.Context(), "tcp", addr)
		return err == nil && conn.Close() == nil
	})
	return addr
}

// untickedStory is written like the README's curl story, and follows it.
const untickedStory = `
curl -c jar -d password=wrong localhost:8080/login   # wrong password
curl -c jar -d password=demo localhost:8080/login
curl -b jar -c jar localhost:8080/me                 # alice, by cookie: false
curl -b jar -c jar -X POST localhost:8080/password   # you may change it
curl -b jar -c jar -j localhost:8080/me              # rememberme: signed out
curl -c phone -d 'password=demo&remember=on' localhost:8080/login
curl -c jar -d password=demo localhost:8080/login
curl -b phone -c phone -j -o /dev/null -w '%{http_code}' -X POST localhost:8080/password   # 403
curl -b jar -c jar -X POST localhost:8080/logout
curl -b phone -c phone localhost:8080/me             # rememberme: signed out
`

// wantCurlStory runs the README's curl commands, and more. Each must print what its comment says.
func (p project) wantCurlStory(program string) {
	p.t.Helper()
	testserver.Find(p.t, "curl", "curl")
	_, port, _ := strings.Cut(p.start(program, readmeFlags(p.t)...), ":")
	p.env = append(slices.Clone(p.env), "no_proxy=localhost")
	for line := range strings.Lines(readmeBlock(p.t, "sh", "curl ") + strings.TrimPrefix(untickedStory, "\n")) {
		want := ""
		if comment := regexp.MustCompile(` # (.*)`).FindStringSubmatch(line); comment != nil {
			want = comment[1]
		}
		if got := p.run("sh", "-c", strings.ReplaceAll(line, ":8080", ":"+port)); got != want {
			p.t.Fatalf("%sprinted %q", line, got)
		}
	}
}
