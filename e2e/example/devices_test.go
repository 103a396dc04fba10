package example_test

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
)

func rename(b *chromium.Browser, name string) *chromium.Browser {
	return b.Open("/devices").WantCount("summary", 1).Press("summary").Fill("#name", name).Click("#rename")
}

func wantTexts(t *testing.T, b *chromium.Browser, selector string, want ...string) {
	t.Helper()
	if got := b.Texts(selector); !slices.Equal(got, want) {
		t.Errorf("%s shows %q, want %q", selector, got, want)
	}
}

func TestStaleListIsSaidToHaveChanged(t *testing.T) {
	parallel(t)
	a := startApp(t)
	phone := a.client()
	phone.logIn(password, "/", "Hello")
	b := a.logIn("alice", "/devices")
	phone.visit("/confirm", url.Values{"password": {password}}, "/account", "New password")

	b.Click(".revoke").WantNoText(deviceSignedOut).WantPage("/devices", "the list has changed").WantCount("#devices li", 2)
	b.Click(".revoke").WantPage("/devices", deviceSignedOut).WantCount("#devices li", 1)
}

func TestClosedBrowserCanBeToldFromTheOpenOne(t *testing.T) {
	parallel(t)
	b := startApp(t).browser().Open("/devices").Submit(unticked("alice"))
	// Neither cookie of an unticked login outlives the browser.
	unwatched(b).DropCookie("session").DropCookie("remember").Open("/devices").Submit(unticked("alice")).WantCount("#devices li", 2)
	for i, device := range b.Texts("#devices li") {
		for text, want := range map[string]bool{
			"Last used ": true, "Logged in with the password ": true, "Not remembered": true,
			"This device": i == 0, "Ends when that browser quits": i == 1,
		} {
			if strings.Contains(device, text) != want {
				t.Errorf("%q should be there: %t, in:\n%s", text, want, device)
			}
		}
	}
}

func TestDeviceKeepsTheNameThatItsUserGaveIt(t *testing.T) {
	parallel(t)
	a := startApp(t)
	const name, names = `<b>Ann's "laptop"</b>`, "#devices strong"
	b := rename(a.logIn("alice", "/"), name).WantPage("/devices", "name is saved")
	stale(b).Click("#revoke-others").Submit(password).Click("#revoke-others")
	wantTexts(t, b, names, name)
	wantTexts(t, a.logIn("alice", "/devices"), names, "Chrome on Linux", name)

	longest := strings.Repeat("💻", 60)
	for _, bad := range []string{" ", longest + "x"} {
		wantTexts(t, rename(b, bad).WantPage("/devices/rename", "1 to 60 characters"), names, name, "Chrome on Linux")
	}
	wantTexts(t, rename(b, longest), names, longest, "Chrome on Linux")
}

func TestEachEventHasItsOwnTrueLine(t *testing.T) {
	parallel(t)
	a := startApp(t)
	b := changePassword(a.logIn("alice", "/account"), newPassword, newPassword)
	a.client().logIn(newPassword, "/", "Hello")
	stale(b).Open("/confirm?next=/devices").Submit(newPassword).Click(".revoke").Click("#revoke-others").Click("#revoke-others")
	wantTexts(t, b, "#activity strong",
		"Signed out all other devices", "Signed out all other devices", "Signed out a device from the list",
		"Password confirmed", "Signed in by cookie", "Logged in with the password",
		"Signed out all other devices", "Password changed", "Logged in with the password")

	b = a.logIn("bob", "/devices").Click("#logout-here")
	for range 2 {
		b.Submit(ticked("bob")).Click("#logout")
	}
	wantTexts(t, b.Submit(ticked("bob")).Open("/devices"), "#activity li:nth-child(even) strong",
		"Signed out on every device", "Signed out on every device", "Signed out on one device")
}

func TestPageCountsDownHowLongThePasswordCounts(t *testing.T) {
	parallel(t)
	b := startApp(t, "-fresh", "100m").logIn("alice", "/account").AwaitPage("/account", "Your password counts for another 9")
	chromium.Evaluate[bool](b, `{ const later = Date.now() + 100 * 60_000; Date.now = () => later } true`)
	b.AwaitPage("/account", "Your password no longer counts")
	stale(b).Reload().WantCount("#countdown", 0)
}
