package example_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
)

// watching waits until the page's event stream is open.
func watching(b *chromium.Browser) *chromium.Browser {
	return b.AwaitScript("stream.readyState === EventSource.OPEN")
}

const loginEnded = "Your login has ended"

// It has a time limit, so it does not run beside other tests.
func TestPageLeavesWhenItsLoginIsEndedElsewhere(t *testing.T) {
	a := startApp(t)
	laptop, phone := a.browser(), a.browser()
	laptop.Open("/").Submit(ticked("alice"))
	phone.Open("/account")

	// The page must leave every time. A busy machine may delay it, so the quickest counts.
	quickest := time.Hour
	for round := 0; round < 2 || round < 10 && quickest > 2*time.Second; round++ {
		watching(phone.Submit(ticked("alice")).WantPage("/account"))
		laptop.Open("/devices").Click([]string{".revoke", "#revoke-others"}[round%2]).WantCount("#devices li", 1)
		phone.AwaitPage("/login", loginEnded)

		// The laptop's clock for this page began when it sent the form.
		sent := chromium.Evaluate[float64](laptop, "performance.timeOrigin")
		shown := chromium.Evaluate[float64](phone, `performance.timeOrigin + performance.getEntriesByType("navigation")[0].domInteractive`)
		quickest = min(quickest, time.Duration(shown-sent)*time.Millisecond)
	}
	if t.Log("the login form showed after", quickest); quickest > 2*time.Second {
		t.Error("want two seconds at most")
	}
}

func TestPageStaysWhileItsBrowserIsSignedIn(t *testing.T) {
	parallel(t)
	a := startApp(t)
	b := watching(a.browser().Open("/devices").Submit(ticked("alice")))
	wantToStay := func(during func()) {
		t.Helper()
		chromium.Evaluate[bool](b, `window.reconnected = false; stream.onopen = () => window.reconnected = true; true`)
		during()
		b.AwaitScript("window.reconnected").WantPage("/devices")
	}

	// A script's request stands in for another window, in which the login is replaced.
	wantToStay(func() { b.WantFetch("POST", "/confirm", "password="+password, 200) })
	wantToStay(a.restart)
	b.Open("/").WantPage("/", byPassword)
}

func TestHiddenTabsHoldNoConnectionAndCatchUp(t *testing.T) {
	parallel(t)
	a := startApp(t)
	first := watching(a.browser().Open("/account").Submit(ticked("alice")))
	last := first
	for i := range 7 { // more than a browser has connections
		last = watching(first.NewTab().Open(fmt.Sprint("/?tab=", i)))
	}
	last.Click("#logout").WantPage("/login", "signed out on every device")
	first.Show().AwaitPage("/login", loginEnded)
}
