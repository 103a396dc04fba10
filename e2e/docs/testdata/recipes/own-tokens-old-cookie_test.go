package recipes_test

import (
	"net/http"
	"testing"
	"time"
)

func (s tokenSite) withOldCookie(user string) *browser {
	token, _ := s.accounts.NewToken(user)
	return s.browser().setCookie(&http.Cookie{Name: "app_token", Value: token, Path: "/", MaxAge: 3600})
}

func TestOldCookieIsTradedForOneLogin(t *testing.T) {
	run := tokenSiteRunner(t)

	run("it is revoked and deleted once the browser has shown its login", func(t *testing.T, s tokenSite) {
		b := s.withOldCookie("alice")
		copied := b.copy()
		if b.want("GET /me", "200 alice").want("GET /me", "200 alice").hasCookie("app_token") {
			t.Error("the browser still has the old cookie")
		}
		copied.want("GET /me", "401")
		b.want("POST /password page_user=alice&password=new", "403").restart().want("GET /me", "200 alice").
			want("POST /logout", "204").want("GET /me", "401")
	})

	run("tabs that overlap are served, and share one login", func(_ *testing.T, s tokenSite) {
		b := s.withOldCookie("alice")
		copied := b.copy()
		s.accounts.lookups.expect(3)
		b.wantInTabs("GET /me", "200 alice", "200 alice", "200 alice")
		s.wantLogins("alice", 1)
		b.want("GET /me", "200 alice")
		copied.want("GET /me", "401")
		s.wait(time.Hour)
		b.restart().want("GET /me", "200 alice")
	})

	run("a tab that comes after the trade is served, but is not fresh", func(_ *testing.T, s tokenSite) {
		b := s.withOldCookie("alice")
		secondTab := b.copy()
		b.want("GET /me", "200 alice")
		secondTab.want("GET /me", "200 alice").want("POST /note", "200").want("POST /password page_user=alice&password=new", "403")
		s.wantLogins("alice", 1)
	})

	run("a lost response is made up for", func(_ *testing.T, s tokenSite) {
		b := s.withOldCookie("alice")
		b.copy().want("GET /me", "200 alice")
		s.wait(time.Minute)
		b.want("GET /me", "200 alice").want("GET /me", "200 alice").
			setCookie(&http.Cookie{Name: "app_token", MaxAge: -1}).restart().want("GET /me", "200 alice")
	})

	run("an outage only puts the trade off", func(_ *testing.T, s tokenSite) {
		b := s.withOldCookie("alice")
		s.duringOutage(func() { b.want("GET /me", "200 alice") })
		s.wantLogins("alice", 0)
		s.wait(time.Minute)
		b.want("GET /me", "200 alice")
		s.wantLogins("alice", 1)
	})

	run("it does not undo a revocation of its login", func(t *testing.T, s tokenSite) {
		b := s.withOldCookie("alice").want("GET /me", "200 alice")
		must(t, s.manager.RevokeUser(t.Context(), "alice"))
		s.wait(time.Hour)
		b.want("GET /me", "401").want("GET /me", "401")
	})

	run("a logout that is the first to see it ends it", func(_ *testing.T, s tokenSite) {
		for _, logout := range []string{"POST /logout", "POST /logout/device"} {
			b := s.withOldCookie("alice")
			copied := b.copy()
			b.want(logout, "204").want("GET /me", "401")
			copied.want("GET /me", "401")
			s.wantLogins("alice", 0)
		}
	})

	run("another user's login ends it", func(_ *testing.T, s tokenSite) {
		b := s.withOldCookie("alice").want("POST /login user=bob&password=old", "200")
		s.duringOutage(func() { b.want("GET /me", "503") })
		b.want("GET /me", "200 bob").want("POST /logout", "204").want("GET /me", "401")
	})

	run("a revocation that fails is finished by the next request", func(_ *testing.T, s tokenSite) {
		b := s.withOldCookie("alice")
		copied := b.copy()
		s.accounts.cannotRevoke = true
		b.want("GET /me", "200 alice").want("GET /me", "503")
		s.accounts.cannotRevoke = false
		b.want("GET /me", "200 alice")
		copied.want("GET /me", "401")
		s.wantLogins("alice", 1)
	})
}
