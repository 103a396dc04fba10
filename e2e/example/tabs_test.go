package example_test

import (
	"slices"
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
)

// bobTakesOver signs alice out and bob in, in another tab.
func bobTakesOver(b *chromium.Browser) *chromium.Browser {
	return b.NewTab().Open("/devices").Click("#logout-here").Submit(ticked("bob")).WantPage("/", "Hello, bob")
}

func TestLeftoverFormActsForNobodyElse(t *testing.T) {
	parallel(t)
	a := startApp(t)
	const refused = "That form was on another user's page"
	account := unwatched(a.logIn("alice", "/account"))
	confirm := unwatched(account.NewTab().Open("/confirm"))
	devices := unwatched(account.NewTab().Open("/devices"))
	home := unwatched(account.NewTab().Open("/"))
	bobs := bobTakesOver(account)
	before := token(bobs).Value

	changePassword(account.Show(), newPassword, newPassword).WantPage("/", refused, "Hello, bob")
	confirm.Show().Fill("#password", password).Click("#submit").WantPage("/", refused)
	devices.Show().Click("#logout-everywhere").WantPage("/", refused)
	home.Show().Click("#disable").WantPage("/", refused)

	if token(bobs).Value != before {
		t.Error("bob's login has changed")
	}
	a.logIn("bob", "/") // so his password is the same, and his account is enabled
}

func TestLeftoverTabNoticesTheNewUser(t *testing.T) {
	parallel(t)
	first := watching(startApp(t).logIn("alice", "/account"))
	bobTakesOver(first)
	first.Show().AwaitPage("/", "That page was another user's", "Hello, bob")
}

func TestEveryPageSaysWhoseItIs(t *testing.T) {
	parallel(t)
	b := startApp(t).logIn("bob", "/")
	for _, page := range []string{"/", "/account", "/devices", "/confirm", "/nowhere"} {
		if got := b.Open(page).Texts("header strong"); !slices.Equal(got, []string{"bob"}) {
			t.Errorf("%s names %q", page, got)
		}
	}
}
