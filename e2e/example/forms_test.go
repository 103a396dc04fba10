package example_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
)

// proxy returns a reverse proxy for the app.
func (a *app) proxy() *httputil.ReverseProxy {
	a.t.Helper()
	target, err := url.Parse(a.url)
	must(a.t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	return proxy
}

// A slowLink is a network on which the answer to a form can take a while.
type slowLink struct {
	t     *testing.T
	url   string
	forms atomic.Int64
	slow  atomic.Bool
}

func (a *app) slowLink() *slowLink {
	a.t.Helper()
	link, proxy := &slowLink{t: a.t}, a.proxy()
	proxy.ModifyResponse = func(r *http.Response) error {
		// Some browsers keep a page for Back in spite of no-store. This makes Chromium keep it.
		r.Header.Set("Cache-Control", "no-cache")
		if r.Request.Method == http.MethodPost {
			link.forms.Add(1)
			for link.slow.Load() && r.Request.Context().Err() == nil {
				time.Sleep(10 * time.Millisecond)
			}
		}
		return nil
	}
	server := httptest.NewServer(proxy)
	a.t.Cleanup(server.Close)
	link.url = server.URL
	return link
}

// wantOneFormFromTwoClicks clicks a button again when the app has handled its form,
// and before the answer has arrived.
func (l *slowLink) wantOneFormFromTwoClicks(b *chromium.Browser, selector string) *chromium.Browser {
	l.t.Helper()
	chromium.Run(b, chromedp.ScrollIntoView(chromedp.CSS(selector)))
	corner := chromium.Run(b, chromedp.Dimensions(chromedp.CSS(selector))).Content
	click := chromedp.MouseClickXY(corner[0]+2, corner[1]+2)

	l.forms.Store(0)
	l.slow.Store(true)
	defer l.slow.Store(false)
	chromium.Run(b, click)
	b.Await("the form", func() bool { return l.forms.Load() > 0 })
	chromium.Run(b, click)
	time.Sleep(time.Second) // for a second form to arrive
	if got := l.forms.Load(); got != 1 {
		l.t.Fatalf("the form was sent %d times", got)
	}
	return b
}

func TestDoubleClickSendsAFormOnce(t *testing.T) {
	parallel(t)
	link := startApp(t).slowLink()
	b := shared.Profile(t, link.url)

	link.wantOneFormFromTwoClicks(b.Open("/login").Type(ticked("alice")), "#submit").AwaitPage("/", byPassword)
	link.wantOneFormFromTwoClicks(b.Open("/confirm").Type(password), "#submit").AwaitPage("/account", "New password")
	link.wantOneFormFromTwoClicks(b.Open("/devices"), "#revoke-others").AwaitPage("/devices", "All other devices are signed out")
	b.WantCount("#devices li", 1)
}

func TestFormWorksAgainAfterBack(t *testing.T) {
	parallel(t)
	b := shared.Profile(t, startApp(t).slowLink().url)
	chromium.Evaluate[bool](b.Open("/login?next=/"), "window.samePage = true")
	b.Submit("alice\twrong").WantPage("/login", "Wrong username or password")

	b.Back().AwaitScript("window.samePage === true") // so it came out of the back/forward cache
	chromium.Evaluate[bool](b, `document.querySelector("#password").value = "`+password+`"; document.querySelector("#submit").click(); true`)
	b.AwaitPage("/", byPassword)
}
