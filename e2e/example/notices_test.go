package example_test

import (
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

const (
	newPassword = "a new password"

	passwordChanged = "Your password is changed"
	deviceSignedOut = "That device is signed out"
	repeatIt        = "Please repeat it"
)

func TestNoticeShowsOnce(t *testing.T) {
	parallel(t)
	b := changePassword(startApp(t).logIn("alice", "/account"), newPassword, newPassword).WantPage("/account", passwordChanged)
	b.Reload().WantNoText(passwordChanged)
	b.Click("#logout").WantPage("/login", "signed out on every device").Reload().WantNoText("signed out")
}

func TestNoticeIsForItsOwnUser(t *testing.T) {
	parallel(t)
	a := startApp(t)
	b := changePassword(a.logIn("alice", "/account"), newPassword, newPassword)
	a.browser().Open("/devices").Submit("alice\t" + newPassword).Click("#logout")
	b.AwaitPage("/login", loginEnded).Submit(ticked("bob")).WantPage("/account").WantNoText(passwordChanged)

	// Bob signs out his other devices, and alice logs in before any page has said so.
	chromium.Evaluate[bool](unwatched(b), `(async () => {
		const post = (path, form) => fetch(path, {method: "POST", body: new URLSearchParams(form), redirect: "manual"});
		await post("/devices/revoke-others", "");
		await post("/login", "username=alice&password=`+newPassword+`");
		return true
	})()`)
	if b.Cookie("notice") == nil {
		t.Fatal("no notice is waiting")
	}
	b.Open("/").WantPage("/", "Hello, alice").WantCount(".notice", 0)
}

func TestPasswordChangeDroppedAtTheConfirmationIsSaidToBeDropped(t *testing.T) {
	parallel(t)
	b := changePassword(startApp(t).logIn("alice", "/account"), newPassword, newPassword)
	changePassword(stale(b), "a third password", "a third password").WantPage("/confirm")
	b.Reload().Submit("a third password").WantPage("/confirm", "Wrong password")
	b.Submit(newPassword).WantNoText(passwordChanged).WantPage("/account", repeatIt)
	b.Reload().WantNoText(repeatIt)

	// A confirmation that the user asked for has dropped nothing.
	stale(b).Reload().Click("#confirm").WantCount(".notice", 0).Submit(newPassword).WantCount(".notice", 0)
}

func TestSignOutDroppedAtTheConfirmationIsSaidToBeDropped(t *testing.T) {
	parallel(t)
	a := startApp(t)
	a.client().logIn(password, "/", "Hello")
	a.client().logIn(password, "/", "Hello")
	b := a.logIn("alice", "/devices").Click(".revoke").WantPage("/devices", deviceSignedOut)

	stale(b).Click(".revoke").Submit(password).WantNoText(deviceSignedOut).WantPage("/devices", repeatIt).WantCount("#devices li", 2)
	stale(b).Click("#revoke-others").WantPage("/confirm", "was not carried out")
	b.Submit(password).WantPage("/devices", repeatIt).WantCount("#devices li", 2)
}

func TestFormDroppedAtTheLoginIsSaidToBeDroppedToItsUser(t *testing.T) {
	parallel(t)
	a := startApp(t)
	for user, notices := range map[string]int{"alice": 1, "bob": 0} {
		b := unwatched(a.browser().Open("/account").Submit(unticked("alice"))).DropCookie("session")
		changePassword(b, newPassword, newPassword).WantPage("/login", "was not carried out")
		b.Submit(ticked(user)).WantPage("/account").WantCount(".notice", notices).WantNoText(passwordChanged)
	}
}

func TestMistypedPasswordLeadsBackToTheAccountPage(t *testing.T) {
	parallel(t)
	b := changePassword(startApp(t).logIn("alice", "/account"), newPassword, "another one").WantPage("/account/password", "differ")
	changePassword(stale(b), newPassword, newPassword).Submit(password).WantPage("/account", "New password", repeatIt)
	b.Open("/account/password").WantPage("/account", "New password")
}

func TestLongPasswordIsCalledTooLong(t *testing.T) {
	parallel(t)
	b := startApp(t).logIn("alice", "/account")
	for _, length := range []int{20_000, 140_000} { // the second is more than the server reads
		long := strings.Repeat("x", length)
		changePassword(b.Open("/account"), long, long).WantPage("/account/password", "at most 72 bytes")
	}
}

func TestLogoutOfAnEndedLoginClaimsNoOtherDevice(t *testing.T) {
	parallel(t)
	a := startApp(t)
	other := a.client()
	other.logIn(password, "/", "Hello")
	b := unwatched(a.browser().Open("/devices").Submit(unticked("alice"))).DropCookie("session")
	b.Click("#logout-everywhere").WantPage("/login", "on this device only")
	other.visit("/devices", nil, "/devices", "This device")
}

func TestUntickedLoginIsToldWhyItEnded(t *testing.T) {
	parallel(t)
	b := startApp(t).browser().Open("/").Submit(unticked("bob"))
	b.Click("#disable").WantPage("/login", "The account is disabled", "no cookie to refuse")
	b.Submit(unticked("alice")).Click("#close-browser").WantPage("/login", "You had not ticked")
}

func TestOutagePagesSayWhatIsSo(t *testing.T) {
	parallel(t)
	startWithStore := func(t *testing.T) (*app, *testserver.Server) {
		server := testserver.MariaDB.Start(t)
		return startApp(t, "-store", server.DSN()), server
	}

	t.Run("trying again keeps the destination", func(t *testing.T) {
		t.Parallel()
		a, server := startWithStore(t)
		arriving := a.browser().Open("/devices")
		confirming := stale(a.logIn("alice", "/devices")).Click("#revoke-others")
		server.Kill()
		arriving.Submit(ticked("bob")).WantPage("/login", "Please try again")
		confirming.Submit(password).WantPage("/confirm", "Please try again")
		server.Start(t)
		arriving.Click("#again").Submit(ticked("bob")).WantPage("/devices")
		confirming.Click("#again").Submit(password).WantPage("/devices", repeatIt)
	})

	t.Run("signing out here speaks of no other device", func(t *testing.T) {
		t.Parallel()
		a, server := startWithStore(t)
		b := a.logIn("alice", "/devices")
		server.Kill()
		b.Click("#logout-here").WantNoText("other devices").WantPage("/logout/here", "could not delete its login")
		wantNoToken(t, b)
	})
}
