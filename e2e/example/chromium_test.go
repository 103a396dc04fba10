package example_test

import (
	"strings"
	"testing"

	"github.com/chromedp/cdproto/network"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
)

var shared chromium.Shared

// parallel is t.Parallel for a test that uses a browser.
func parallel(t *testing.T) {
	shared.Hold(t)
	t.Parallel()
}

// browser returns a browser with no cookies.
func (a *app) browser() *chromium.Browser {
	a.t.Helper()
	return shared.Profile(a.t, a.url)
}

// ownBrowser starts a Chromium for one test, which can restart it and choose its options.
func (a *app) ownBrowser(options ...chromium.Option) *chromium.Browser {
	a.t.Helper()
	return chromium.Start(a.t, a.url, append(options, a.browserOptions...)...)
}

// logIn returns a new browser in which a user has logged in at a page, with the box ticked.
func (a *app) logIn(user, page string) *chromium.Browser {
	a.t.Helper()
	return a.browser().Open(page).Submit(ticked(user)).WantPage(page)
}

// stale makes the password of a ticked login stop counting, as time would, and leaves the page as it is.
func stale(b *chromium.Browser) *chromium.Browser { return b.DropCookie("session") }

// unwatched stands for a page whose event stream has not told it anything yet.
func unwatched(b *chromium.Browser) *chromium.Browser {
	chromium.Evaluate[bool](b, `stream.close(); document.removeEventListener("visibilitychange", watch); true`)
	return b
}

func changePassword(b *chromium.Browser, to, repeated string) *chromium.Browser {
	return b.Fill("#password", to).Fill("#repeat", repeated).Click("#submit")
}

// ticked and unticked return the keys that fill in the login form.
func ticked(user string) string   { return unticked(user) + "\t " }
func unticked(user string) string { return user + "\t" + password }

// token returns the token cookie, with or without its prefix, or nil.
func token(b *chromium.Browser) *network.Cookie {
	for _, c := range b.Cookies() {
		if strings.HasSuffix(c.Name, "remember") {
			return c
		}
	}
	return nil
}

func wantNoToken(t *testing.T, b *chromium.Browser) {
	t.Helper()
	if token(b) != nil {
		t.Error("the dead cookie stays")
	}
}
