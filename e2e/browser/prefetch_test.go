package browser_test

import (
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestPrefetchedLogoutLinkWaitsForTheClick(t *testing.T) {
	t.Parallel()
	s := newSite(t, apptest.Options{})
	s.Engines[0].GET("/leave", middleware.Logout)
	b := logIn(s.browser(), "#ticked")
	chromium.Evaluate[bool](b, `new Promise(answered => {
		document.querySelector("#public").href = "/leave";
		const link = Object.assign(document.createElement("link"), {rel: "prefetch", href: "/leave"});
		link.onload = link.onerror = () => answered(true);
		document.head.append(link);
	})`)
	s.wantHeader("/leave", "Sec-Purpose", "prefetch")
	s.WantLogins("alice", 1)

	b.Click("#public").WantPage("/signin")
	s.WantLogins("alice", 0)
}
