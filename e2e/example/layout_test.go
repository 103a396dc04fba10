package example_test

import (
	"flag"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

var screenshots = flag.String("screenshots", "", "save a picture of every page in this `directory`")

// inspect checks the page on a desktop and a phone, light and dark.
func inspect(t *testing.T, name string, b *chromium.Browser) {
	t.Helper()
	backgrounds := map[string]bool{}
	for screen, width := range map[string]int64{"desktop": 900, "phone": 360} {
		for _, scheme := range []string{"light", "dark"} {
			chromium.Run(b, chromedp.EmulateViewport(width, 600))
			chromium.Call(b, emulation.SetEmulatedMedia,
				emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
			backgrounds[chromium.Evaluate[string](b, "getComputedStyle(document.body).backgroundColor")] = true
			if chromium.Evaluate[bool](b, "document.documentElement.scrollWidth > innerWidth") {
				t.Errorf("%s scrolls sideways on a %s", name, screen)
			}
			if *screenshots != "" {
				png := chromium.Run(b, chromedp.FullScreenshot(100))
				must(t, os.WriteFile(filepath.Join(*screenshots, name+"-"+screen+"-"+scheme+".png"), png, 0o600))
			}
		}
	}
	if len(backgrounds) != 2 {
		t.Errorf("%s has the backgrounds %v, want a light and a dark one", name, backgrounds)
	}
	if chromium.Evaluate[bool](b, `[...document.querySelectorAll('input:not([type=hidden], [hidden])')]
		.some(field => !field.labels.length || field.type != 'checkbox' && !field.autocomplete)`) {
		t.Errorf("%s has a field without a label or an autocomplete attribute", name)
	}
	if chromium.Evaluate[bool](b, `[...document.querySelectorAll('form:not([action="/login"])')]
		.some(form => !form.elements.user || form.elements.user.value != document.querySelector("#whose").innerText)`) {
		t.Errorf("%s has a form that does not name the page's user", name)
	}
}

func TestEveryPageFitsEveryScreen(t *testing.T) {
	parallel(t)
	server := testserver.StartRedis(t)
	a := startHTTPS(t, "-store", server.RedisURL())
	phone := a.client()
	phone.agent = iPhone
	phone.visit("/login", url.Values{"username": {"alice"}, "password": {password}}, "/", "Hello")
	b := a.ownBrowser(chromium.Binding())
	inspect(t, "login", b.Open("/"))
	inspect(t, "login-wrong", b.Submit("alice\twrong"))
	inspect(t, "home", b.Open("/").Submit(ticked("alice")))
	inspect(t, "account", b.Open("/account"))
	inspect(t, "account-mistyped", changePassword(b, newPassword, "another one"))
	inspect(t, "home-cookie", b.Open("/").Click("#close-browser"))
	inspect(t, "account-cookie", b.Open("/account"))
	inspect(t, "confirm", b.Click("#confirm"))
	inspect(t, "devices-rename", rename(awaitBoundMark(b), " "))
	inspect(t, "devices", b.Fill("#name", "Work laptop").Click("#rename").Reload())
	inspect(t, "thief-refused", b.Open("/").Click("#steal").WantPage("/steal", "The thief was refused"))
	inspect(t, "confirm-dropped", b.Open("/devices").Click(".revoke"))
	inspect(t, "devices-dropped", b.Submit(password))
	inspect(t, "not-found", b.Open("/nowhere"))
	b.Open("/devices")
	server.Kill()
	inspect(t, "outage", b.Click("#revoke-others").WantPage("/devices/revoke-others", "Please try again"))

	b = startApp(t).logIn("alice", "/")
	inspect(t, "stolen", b.Click("#steal").WantPage("/steal", "The thief is in"))
	inspect(t, "login-ended", b.Click("#return").WantPage("/login", loginEnded))
	inspect(t, "home-theft", b.Submit(ticked("alice")))
	for range 7 {
		b.Open("/devices").Click("#revoke-others")
	}
	inspect(t, "devices-older", b.Click("#older"))
	inspect(t, "devices-long-agent", b.SetUserAgent(strings.Repeat("W", 600)).Click("#logout").Open("/devices").Submit(ticked("bob")))
}

const iPhone = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15 " +
	"(KHTML, like Gecko) Version/18.5 Mobile/15E148 Safari/604.1"
