package example_test

import (
	"slices"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
)

const (
	theftWarning = "Someone may have copied your login cookie"
	theftLine    = "Copied cookie detected, login ended"
)

// With the default flags, and with nothing to wait for.
func TestButtonShowsTheTheftAlarm(t *testing.T) {
	parallel(t)
	for name, flags := range map[string][]string{"plain cookies": nil, "Secure cookies": {"-proxy", "127.0.0.1"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := startApp(t, flags...)
			witness := a.browser().Open("/").Submit(unticked("alice")).WantCount("#steal", 1)
			witness.Click("#steal").WantPage("/steal", "The thief was refused")

			b := rename(a.logIn("alice", "/"), "Old laptop").Click("#revoke-others") // which gives it another ID
			b.Open("/").Click("#close-browser").Click("#steal").WantPage("/steal", "The thief is in")
			// The thief has the login, and nothing has given that away yet.
			witness.AwaitPage("/login").Submit(unticked("alice")).Open("/devices").WantPage("/devices", "in Pretend thief").WantNoText(theftWarning)

			wantNoToken(t, b.Click("#return").WantPage("/login", loginEnded))
			b.Submit(ticked("alice")).WantPage("/", theftWarning, "the cookie of “Old laptop”")
			b.Open("/devices").WantPage("/devices", theftLine).WantNoText("in Pretend thief")
		})
	}
}

// stealAndReplay copies the cookie to another browser. It ends with the owner logged in
// again, after being signed out by the alarm.
func stealAndReplay(t *testing.T) (owner *chromium.Browser) {
	t.Helper()
	const grace = 500 * time.Millisecond
	a := startApp(t, "-proxy", "127.0.0.1", "-grace", grace.String())
	owner, thief := unwatched(a.browser().SetUserAgent(iPhone).Open("/").Submit(ticked("alice"))), a.browser()
	thief.Plant(token(owner))
	thief.Open("/").WantPage("/", byCookie).Open("/account").WantCount("input[type=password]", 0)
	time.Sleep(2 * grace) // the app runs on the real clock
	owner.Open("/").WantPage("/login").Submit(ticked("alice")).WantPage("/", theftWarning)
	thief.AwaitPage("/login").Open("/").WantPage("/login")
	return owner
}

func TestTheftWarningNamesTheDevice(t *testing.T) {
	parallel(t)
	stealAndReplay(t).WantPage("/", "the cookie of “Safari on iOS”")
}

func TestTheftWarningGoesWhenThePasswordIsChanged(t *testing.T) {
	parallel(t)
	b := changePassword(stealAndReplay(t).Open("/account"), newPassword, newPassword)
	b.Open("/").WantNoText(theftWarning).Open("/devices").WantNoText(theftWarning).WantPage("/devices", theftLine)
}

func TestOlderActivityCanBeReached(t *testing.T) {
	parallel(t)
	b := stealAndReplay(t)
	for range 10 {
		b.WantFetch("POST", "/confirm", "password="+password, 200)
	}
	b.Open("/devices").WantCount("#activity li", 10).WantNoText(theftLine).WantPage("/devices", theftWarning).WantCount("#older", 1)
	older := b.Click("#older").WantCount("#older", 0).Texts("#activity strong")
	if slices.Index(older, theftLine) != 1 || slices.Contains(older, "Password confirmed") {
		t.Errorf("the older lines are %q", older)
	}
	b.Click("#newest").WantCount("#activity li", 10)
}
