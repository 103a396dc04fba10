package example_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
)

const byCookie, byPassword = "You came in by cookie", "You came in with your password"

func TestInChromium(t *testing.T) {
	parallel(t)
	// Chromium takes Secure cookies from 127.0.0.1, so -proxy gives the production attributes.
	start := func(t *testing.T, flags ...string) *app {
		return startApp(t, append(flags, "-proxy", "127.0.0.1")...)
	}

	t.Run("a ticked login survives quitting", func(t *testing.T) {
		t.Parallel()
		b := start(t).ownBrowser()
		b.Open("/").Submit(ticked(" Alice ")).WantPage("/", "Hello, alice", byPassword)
		first := token(b)
		if seen := chromium.Evaluate[string](b, "document.cookie"); seen != "" || first.Name != "__Host-remember" {
			t.Errorf("scripts see %q, and the token is called %s", seen, first.Name)
		}
		b.Restart()
		b.Open("/").WantPage("/", byCookie)
		if token(b).Value == first.Value {
			t.Error("the token was not replaced")
		}
		b.Restart()
		b.Open("/").WantPage("/", byCookie)
	})

	t.Run("an unticked login does not", func(t *testing.T) {
		t.Parallel()
		b := start(t).ownBrowser()
		b.Open("/").Submit(unticked("alice")).WantPage("/", byPassword)
		b.Restart()
		b.Open("/").WantPage("/login")
		b.Submit(unticked("alice")).Click("#close-browser").WantPage("/login")
	})

	t.Run("ten tabs reopen at once", func(t *testing.T) {
		t.Parallel()
		b := start(t).ownBrowser()
		b.Open("/").Submit(ticked("alice"))
		b.Restart()
		tabs := make([]*chromium.Browser, 10)
		for i := range tabs {
			tabs[i] = b.NewTab()
		}
		var wg sync.WaitGroup
		for i, tab := range tabs {
			// Chromium would queue requests for one address behind each other.
			wg.Go(func() { tab.Open(fmt.Sprint("/?tab=", i)) })
		}
		wg.Wait()
		for _, tab := range tabs {
			tab.WantPage("/", byCookie)
		}
		if generation := strings.Split(token(b).Value, ".")[2]; generation != "2" {
			t.Errorf("generation %s, want one rotation", generation)
		}
		b.Open("/devices").WantCount("#devices li", 1).WantCount("#theft", 0)
	})

	t.Run("the password form is hidden until confirmed", func(t *testing.T) {
		t.Parallel()
		b := startApp(t).browser()
		b.Open("/account").Submit(ticked("alice")).WantPage("/account").WantCount("input[type=password]", 2)
		b.Open("/").Click("#close-browser").WantPage("/", byCookie)
		b.Open("/account").WantPage("/account", byCookie).WantCount("input[type=password]", 0)
		b.Click("#confirm").Submit("wrong").WantPage("/confirm", "Wrong password")
		b.Submit(password).WantPage("/account").WantCount("input[type=password]", 2)
		b.Load(chromedp.SendKeys(chromedp.CSS("#password"), "a new password"), chromedp.SendKeys(chromedp.CSS("#repeat"), "a new password\r")).
			WantPage("/account", "Your password is changed")
	})

	t.Run("one profile revokes another", func(t *testing.T) {
		t.Parallel()
		a := start(t)
		const markup = `<img src=x id=injected><b>bold</b>`
		first, second := a.browser(), a.browser().SetUserAgent(markup)
		first.Open("/").Submit(ticked("alice")).Click("#close-browser")
		second.Open("/").Submit(unticked("alice"))

		first.Open("/devices").WantPage("/devices", markup, "Chrome on", "This device", "Not remembered", "Restored ", "127.0.0.1")
		first.WantCount("#devices li", 2).WantCount("#injected", 0)
		first.Click(".revoke").WantPage("/confirm")
		second.Open("/").WantPage("/", byPassword)
		first.Submit(password).WantPage("/devices").Click(".revoke").WantCount("#devices li", 1)
		wantNoToken(t, second.AwaitPage("/login"))

		second.Submit(ticked("alice"))
		first.Click("#revoke-others").WantPage("/devices", "All other devices are signed out")
		second.AwaitPage("/login").Open("/devices").WantPage("/login").Submit(ticked("alice")).Click("#logout-here").WantPage("/login")
		first.Open("/devices").WantCount("#devices li", 1)
		second.Submit(ticked("alice"))
		first.Click("#logout-everywhere").WantPage("/login")
		second.AwaitPage("/login").Open("/").WantPage("/login")
	})

	t.Run("a disabled account is refused", func(t *testing.T) {
		t.Parallel()
		b := start(t).browser()
		wantNoToken(t, b.Open("/").Submit(ticked("bob")).Click("#disable").WantPage("/login", "its cookie was refused"))
	})
}
