package browser_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

// slowAnswers is a middleware that keeps an answer from leaving until the test lets it go, if
// the request has a "hold" parameter. By then the request has been judged and served.
type slowAnswers struct {
	held sync.Map // of chan struct{}, by the parameter's value
}

func (s *slowAnswers) handle(c *gin.Context) {
	c.Next()
	if name := c.Query("hold"); name != "" {
		leave := make(chan struct{})
		s.held.Store(name, leave)
		select {
		case <-leave:
		case <-c.Request.Context().Done():
		}
	}
}

// await waits until an answer is held, and returns the function that lets it go.
func (s *slowAnswers) await(b *chromium.Browser, name string) (release func()) {
	b.Await("the server to hold the answer for "+name, func() bool {
		leave, held := s.held.LoadAndDelete(name)
		release = func() { close(leave.(chan struct{})) }
		return held
	})
	return release
}

func TestNewLoginSurvivesAnotherTabsCrossingRequest(t *testing.T) {
	t.Parallel()
	crossings := []struct {
		name, path, send string
		want             func(*testing.T, *chromium.Browser)
	}{
		{"a poll", "/fragment", `window.answer = fetch(%q).then(r => r.status + ", retry after " + r.headers.get("Retry-After"))`,
			func(t *testing.T, b *chromium.Browser) {
				if got := chromium.Evaluate[string](b, "answer"); got != "503, retry after 5" {
					t.Fatalf("the poll got %s", got)
				}
			}},
		{"a guarded page", "/private", `setTimeout(() => location = %q)`, func(_ *testing.T, b *chromium.Browser) {
			b.AwaitScript(`location.pathname == "/private" && performance.getEntriesByType("navigation")[0].responseStatus == 503`)
		}},
		{"a public page", "/public", `setTimeout(() => location = %q)`, func(_ *testing.T, b *chromium.Browser) { b.AwaitPage("/public", anonymous) }},
	}
	apptest.InBothModes(t, func(t *testing.T) {
		var slow slowAnswers
		s := newSite(t, apptest.Options{Before: gin.HandlersChain{slow.handle}})
		tabA := logIn(s.browser(), "#ticked")
		tabB := tabA.NewTab()
		for name, post := range map[string]string{
			"Reauthenticate": "/confirm?hold=A", "RevokeOthers": "/revoke-others?hold=A", "Login": "/login?user=alice&remember=true&hold=A",
		} {
			for _, crossing := range crossings {
				t.Logf("%s crosses %s", crossing.name, name)
				old := tabB.Open("/private").WantPage("/private", byPassword).Cookie(apptest.TokenCookie).Value
				chromium.Evaluate[bool](tabA, fmt.Sprintf(`window.answer = fetch(%q, {method: "POST"}).then(r => r.status); true`, post))
				releaseA := slow.await(tabA, "A")
				chromium.Evaluate[bool](tabB, fmt.Sprintf(crossing.send+"; true", crossing.path+"?hold=B"))
				releaseB := slow.await(tabB, "B")
				s.wantHeader(crossing.path, "Cookie", old)

				releaseA()
				if status := chromium.Evaluate[int](tabA, "answer"); status != http.StatusOK || tabA.Cookie(apptest.TokenCookie).Value == old {
					t.Fatalf("%s answered %d, or left the token as it was", name, status)
				}
				releaseB()
				crossing.want(t, tabB)
				tabA.WantFetch("POST", "/password", "", http.StatusOK)
			}
		}
		for range 2 {
			s.Advance(apptest.PastGrace)
			tabB.DropCookie(s.Mode.SessionCookie()).Open("/private").WantPage("/private", byCookie).WantFetch("GET", "/fragment", "", http.StatusOK)
		}
		s.WantLogins("alice", 1)
		s.wantNoAlarm()
	})
}
