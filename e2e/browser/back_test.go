package browser_test

import (
	"net/http"
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

func TestBackAfterLogoutShowsNoPrivatePage(t *testing.T) {
	t.Parallel()
	s := newSite(t, apptest.Options{})
	b := s.browser()
	logIn(b, "#ticked").Open("/private?later").Click("#logout").WantPage("/signin")
	s.wantBackToAskAgain(b)

	logIn(b, "#ticked").Open("/private?later").Click("#public").WantFetch("POST", "/logout", "", http.StatusNoContent)
	s.wantBackToAskAgain(b)
}

func (s *site) wantBackToAskAgain(b *chromium.Browser) {
	s.t.Helper()
	before := len(s.seen("/private"))
	b.Back().Await("Back to ask the server for the private page", func() bool { return len(s.seen("/private")) > before })
	b.AwaitPage("/signin", "Log in")
}

// Chromium keeps a no-store page for Back unless cookies have changed since, and
// sets off against those changes the cookies that came on the way to the page. So
// the page that a login leads to is the hard case.
func TestBackAfterLogoutShowsNoLandingPage(t *testing.T) {
	t.Parallel()
	for _, button := range []string{"#ticked", "#unticked"} {
		t.Run(button[1:]+" with a form", func(t *testing.T) {
			s := newSite(t, apptest.Options{})
			s.wantBackToAskAgain(logIn(s.browser(), button).Click("#logout").WantPage("/signin"))
		})
	}
	t.Run("with a script", func(t *testing.T) {
		s := newSite(t, apptest.Options{})
		s.wantBackToAskAgain(logIn(s.browser(), "#ticked").Click("#public").WantFetch("POST", "/logout", "", http.StatusNoContent))
	})
}
