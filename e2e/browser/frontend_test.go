package browser_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

// npmFile installs the packages of testdata/package-lock.json outside the checkout,
// and returns the path of one of their files.
func npmFile(t *testing.T, name string) string {
	t.Helper()
	npm, dir := testserver.Find(t, "npm", "npm"), t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata")))
	install := exec.CommandContext(t.Context(), npm, "ci", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund")
	install.Dir = dir
	if out, err := install.CombinedOutput(); err != nil {
		t.Fatalf("npm ci: %v\n%s", err, out)
	}
	return filepath.Join(dir, "node_modules", name)
}

func TestHtmxGoesToTheLoginForm(t *testing.T) {
	t.Parallel()
	s := newSiteWithScript(t, apptest.Options{}, npmFile(t, "htmx.org/dist/htmx.min.js"))
	b := logIn(s.browser(), "#ticked")
	b.Open("/private?tab=2").Press("#hx-load").AwaitPage("/private", "A fragment for "+byPassword)

	s.revoke()
	b.Press("#hx-load").AwaitPage("/signin", "Log in")
	s.wantHeader("/fragment", "HX-Request", "true")
	s.wantNext(b, "/private?tab=2")

	b.Click("#ticked").WantPage("/private", byPassword).Press("#hx-logout").AwaitPage("/signin", "Log in")
	s.wantHeader("/logout", "HX-Request", "true")
	s.WantLogins("alice", 0)
}

func TestTurboGoesToTheLoginForm(t *testing.T) {
	t.Parallel()
	s := newSiteWithScript(t, apptest.Options{}, npmFile(t, "@hotwired/turbo/dist/turbo.es2017-umd.js"))
	b := s.browser().Open("/public")
	// Turbo replaces the body and keeps the window, so this lasts until a real page load.
	chromium.Evaluate[bool](b, "window.neverReloaded = true")

	b.Press("#private").AwaitPage("/signin", "Log in")
	s.wantNext(b, "/private")
	b.Press("#ticked").AwaitPage("/private", byPassword)

	s.revoke()
	b.Press("#save").AwaitPage("/signin", "Log in")
	s.wantHeader("/save", "Accept", "text/vnd.turbo-stream.html")
	s.wantNext(b, "/private")

	b.Press("#ticked").AwaitPage("/private", byPassword).Press("#logout").AwaitPage("/signin", "Log in")
	s.WantLogins("alice", 0)
	if !chromium.Evaluate[bool](b, "window.neverReloaded === true") {
		t.Error("the browser loaded a page by itself, past Turbo")
	}

	// Turbo prefetches a link under the pointer, and shows that answer on the click.
	b.Open("/public")
	at := chromium.Run(b, chromedp.Dimensions(chromedp.CSS("#prefetched"))).Content
	before := len(s.seen("/private"))
	chromium.Run(b, chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, at[0]+2, at[1]+2))
	b.Await("the prefetch", func() bool { return len(s.seen("/private")) > before })
	s.wantHeader("/private", "X-Sec-Purpose", "prefetch")
	b.Press("#prefetched").AwaitPage("/signin", "Log in")
}
