// Package chromium drives a headless Chromium for tests. A method that fails ends
// the test, and most methods return the browser, so that steps can be chained.
package chromium

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/systeminfo"
	"github.com/chromedp/chromedp"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

// patience bounds every wait. It is long because only a failing test waits it out.
const patience = 90 * time.Second

// An Option changes how Chromium is started.
type Option = chromedp.ExecAllocatorOption

// UserAgent replaces the User-Agent header.
func UserAgent(header string) Option { return chromedp.UserAgent(header) }

// Trust accepts a certificate for every host name.
func Trust(certificate *x509.Certificate) Option {
	hash := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return chromedp.Flag("ignore-certificate-errors-spki-list", base64.StdEncoding.EncodeToString(hash[:]))
}

// Binding turns on Device Bound Session Credentials, with keys in software. It
// lifts the quota of signatures, since a test packs hours into seconds.
func Binding() Option { return binding("DeviceBoundSessions:RefreshQuota/false") }

// BindingWithQuota is Binding with the quota that a user's browser has.
func BindingWithQuota() Option { return binding("DeviceBoundSessions") }

func binding(feature string) Option {
	return chromedp.Flag("enable-features", feature+",EnableBoundSessionCredentialsSoftwareKeysForManualTesting")
}

// A Browser is one tab of a Chromium that has its own profile on disk. It reaches
// 127.0.0.1, by that address or by any name under .test, and no other host.
type Browser struct {
	// URL is the site that paths and cookies refer to, without a final slash.
	URL string

	t       *testing.T
	options []Option
	tab     context.Context //nolint:containedctx // chromedp's handle on a tab
	release func()
}

// Start starts Chromium with an empty profile, and quits it when the test ends.
func Start(t *testing.T, url string, options ...Option) *Browser {
	t.Helper()
	b := &Browser{URL: url, t: t, options: append(commandLine(t, options...), chromedp.UserDataDir(t.TempDir()))}
	b.launch()
	t.Cleanup(b.quit)
	return b
}

func commandLine(t *testing.T, options ...Option) []Option {
	t.Helper()
	program := testserver.Find(t, "chromium", "chromium", "chromium-browser", "google-chrome")
	return slices.Concat(chromedp.DefaultExecAllocatorOptions[:], options, []Option{
		chromedp.ExecPath(program), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		// Each window would render the toolbar and its pop-ups in processes of their own, and start a spare one.
		chromedp.Flag("disable-features", "Translate,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,"+
			"InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess"),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // as root it does not start otherwise
	})
}

func (b *Browser) launch() {
	b.t.Helper()
	allocator, release := chromedp.NewExecAllocator(context.WithoutCancel(b.t.Context()), b.options...)
	b.tab, _ = chromedp.NewContext(allocator)
	b.release = release
	b.must(chromedp.Do(b.tab))
}

// quit closes Chromium in good order, so that its cookies reach the disk.
func (b *Browser) quit() {
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	_ = chromedp.Cancel(ctx) // release kills a browser that does not close
	b.release()
}

// Restart quits Chromium and starts another process on the same profile.
func (b *Browser) Restart() *Browser {
	b.t.Helper()
	b.quit()
	b.launch()
	return b
}

// Crash is Restart with SIGKILL. Chromium writes cookies to disk about every 30
// seconds, so the newest are lost.
func (b *Browser) Crash() *Browser {
	b.t.Helper()
	main := chromedp.FromContext(b.tab).Browser.Process()
	// The children go first. The network service is one of them, and it may
	// save the cookies when it sees the main process die.
	for _, info := range b.processes() {
		if child, err := os.FindProcess(int(info.ID)); err == nil && child.Pid != main.Pid {
			_ = child.Kill() // it may have ended by itself
		}
	}
	b.must(main.Kill())
	b.release()
	b.launch()
	return b
}

func (b *Browser) processes() []*systeminfo.ProcessInfo {
	b.t.Helper()
	return Run(b, func(ctx context.Context, _ *chromedp.Target) (systeminfo.GetProcessInfoResult, error) {
		return chromedp.CallBrowser(ctx, systeminfo.GetProcessInfo, cdp.Empty{})
	}).ProcessInfo
}

// NewTab opens another tab, in front of the others in the same window.
func (b *Browser) NewTab() *Browser {
	b.t.Helper()
	return b.open(b.t, b.URL, chromedp.WithNewWindow(false))
}

// open adds a tab to b's process, and closes it when t ends.
func (b *Browser) open(t *testing.T, url string, where chromedp.ContextOption) *Browser {
	t.Helper()
	tab, closeTab := chromedp.NewContext(b.tab, where)
	t.Cleanup(closeTab)
	opened := &Browser{URL: url, t: t, tab: tab}
	opened.must(chromedp.Do(tab))
	return opened
}

// Show brings the tab to the front.
func (b *Browser) Show() *Browser {
	b.t.Helper()
	Call(b, page.BringToFront, cdp.Empty{})
	return b
}

// Run runs any chromedp action in the tab.
func Run[T any](b *Browser, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := try(b, action)
	b.must(err)
	return result
}

// Call sends any command of the DevTools protocol to the tab.
func Call[Params, Result any](b *Browser, command cdp.Command[Params, Result], params Params) Result {
	b.t.Helper()
	return Run(b, func(ctx context.Context, tab *chromedp.Target) (Result, error) {
		return cdp.Call(ctx, tab, command, params)
	})
}

// Evaluate returns the value of a script, or of the promise that it returns.
func Evaluate[T any](b *Browser, script string) T {
	b.t.Helper()
	return Run(b, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
}

func try[T any](b *Browser, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	return chromedp.Run(ctx, action)
}

// Await waits for something that the browser does in its own time.
func (b *Browser) Await(what string, done func() bool) *Browser {
	b.t.Helper()
	if !eventually(done) {
		b.t.Fatalf("waited in vain for %s", what)
	}
	return b
}

func eventually(done func() bool) bool {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(25 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

func (b *Browser) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}
