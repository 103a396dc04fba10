package browser_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// framedSite returns an app without a session library, and a browser that blocks third-party
// cookies. The browser is at another site, which frames the app and shows the frame's text.
func framedSite(t *testing.T, partitioned bool) (*site, *chromium.Browser, *httptest.Server) {
	t.Helper()
	s := newSiteWithScript(t, apptest.Options{
		Mode: apptest.WithSessionKey, Config: middleware.Config{Partitioned: partitioned, SameSite: http.SameSiteNoneMode},
	}, "testdata/frame.js")
	portal := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path := map[bool]string{true: "/signin", false: "/private"}[r.URL.Path == "/signin"]
		fmt.Fprintf(w, `<!doctype html><pre id="shown"></pre><script>onmessage = event => shown.textContent = event.data</script>
			<iframe src="%s"></iframe>`, withHost(s.server, "www.app.test")+path)
	}))
	t.Cleanup(portal.Close)
	b := s.browser(chromedp.Flag("test-third-party-cookie-phaseout", true))
	b.URL = withHost(portal, "portal.test")
	return s, b, portal
}

func clickInFrame(b *chromium.Browser, selector string) *chromium.Browser {
	chromium.Evaluate[bool](b, fmt.Sprintf(`shown.textContent = ""; frames[0].postMessage(%q, "*"); true`, selector))
	return b
}

func TestPartitionedLoginWorksInAnotherSitesFrame(t *testing.T) {
	t.Parallel()
	s, b, portal := framedSite(t, true)
	clickInFrame(b.Open("/").AwaitPage("/", "Log in"), "#ticked").AwaitPage("/", byPassword)
	s.wantHeader("/private", "Sec-Fetch-Dest", "iframe")
	b.Restart().Open("/").AwaitPage("/", byCookie)

	b.URL = withHost(portal, "another-portal.test")
	b.Open("/").AwaitPage("/", "Log in")

	b.URL = withHost(portal, "portal.test")
	clickInFrame(b.Open("/").AwaitPage("/", byCookie), "#logout").AwaitPage("/", "Log in")
	s.wantHeader("/signin", "Referer", "/private")
	if left := s.last("/signin").Cookies(); len(left) > 0 {
		t.Errorf("the logout left the cookies %v", left)
	}
	s.WantLogins("alice", 0)
	s.WantEvents(middleware.EventRestore, 1)
	s.wantNoAlarm()
}

// This shows that the browser of the test above really blocks third-party cookies.
func TestLoginIsLostInAnotherSitesFrameWithoutPartitioned(t *testing.T) {
	t.Parallel()
	s, b, _ := framedSite(t, false)
	clickInFrame(b.Open("/signin").AwaitPage("/signin", "Log in"), "#ticked")
	b.Await("the page after the login", func() bool { return len(s.seen("/private")) > 0 })
	s.WantLogins("alice", 1)
	if sent := s.last("/private").Cookies(); len(sent) > 0 {
		t.Errorf("the browser kept the cookies %v", sent)
	}
}
