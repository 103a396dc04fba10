package recipes_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"

	elsewhere "app/recipes/a-password-that-another-service-changes"
	changing "app/recipes/changing-the-password"
	confirming "app/recipes/confirming-the-password"
	links "app/recipes/magic-links"
	reset "app/recipes/password-reset"
	factors "app/recipes/two-factor-and-oauth-logins"
)

func TestOnlyTheLastFactorLogsIn(t *testing.T) {
	s := siteWithSessions(t).remember(middleware.Config{})
	s.POST("/first", func(c *gin.Context) { must(t, factors.AfterPassword(c, "alice", true)) })
	s.POST("/second", factors.SecondFactor(func(_, code string) bool { return code == "right" }))

	s.browser().want("POST /second code=right", "401").
		want("POST /first", "200").want("GET /me", "401").
		want("POST /second code=wrong", "401").want("GET /me", "401").
		want("POST /second code=right", "200").want("GET /me", "200 alice fresh=true").
		want("POST /second code=right", "401").
		restart().want("GET /me", "200 alice fresh=false")
}

func TestLinkSignsInWithoutFreshness(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(middleware.Config{})
		s.POST("/link", links.Redeem(func(code string) (string, bool) { return "alice", code == "right" }))
		s.browser().
			want("POST /link code=wrong", "401").want("GET /me", "401").
			want("POST /link code=right", "303 /").want("GET /me", "200 alice fresh=false")
	})
}

func TestConfirmingKeepsTheTick(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(confirming.Config)
		confirming.Routes(s.Engine, func(_, password string) bool { return password == "right" }, say("form"), say("deleted"))

		s.signedIn("alice").restart().with("Referer", "https://app.example.com/account").
			want("POST /account/delete page_user=alice", "303 /confirm?next=%2Faccount").
			want("POST /confirm?next=/account password=wrong", "200 form").
			want("POST /confirm?next=/account password=right", "303 /account").
			want("POST /account/delete page_user=alice", "200 deleted").
			restart().want("GET /me", "200 alice fresh=false")
	})
}

func TestLeftoverTabDeletesNoOtherAccount(t *testing.T) {
	s := bareSite(t).remember(confirming.Config)
	confirming.Routes(s.Engine, func(string, string) bool { return true }, say("form"), say("deleted"))
	s.signedIn("alice").want("POST /login/bob", "200").want("POST /account/delete page_user=alice", "409").want("POST /account/delete", "409")
}

func TestPasswordChangeSaysWhatHappened(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site) {
		users := &accounts{passwords: map[string]string{"alice": "old"}}
		changing.Routes(s.remember(middleware.Config{}).Engine, func(_ context.Context, userID, password string) (bool, error) {
			return users.SetPassword(userID, password)
		})
		laptop, phone := s.signedIn("alice"), s.signedIn("alice")
		laptop.want("POST /password page_user=bob&password=new", "409")
		s.duringOutage(func() { laptop.want("POST /password page_user=alice&password=new", "503") })

		users.saves.expect(2)
		laptop.wantInTabs("POST /password page_user=alice&password=new", `200 {"others_signed_out":true}`, "422").want("GET /me", "200 alice")
		phone.want("GET /me", "401")

		s.store.readOnly.Store(true)
		laptop.want("POST /password page_user=alice&password=newer", `200 {"others_signed_out":false}`)
		s.store.readOnly.Store(false)
		s.wait(time.Hour)
		laptop.restart().want("GET /me", "200 alice")
		if got := users.passwords["alice"]; got != "newer" {
			t.Errorf("the password is %q", got)
		}
	})
}

func TestResetEndsEveryLogin(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(middleware.Config{})
		s.POST("/reset", func(c *gin.Context) {
			c.String(http.StatusOK, "%v", reset.Reset(c, "alice", func() error {
				if c.PostForm("password") == "" {
					return errors.New("not saved")
				}
				return nil
			}))
		})
		alice, bob := s.signedIn("alice"), s.signedIn("bob")

		s.browser().want("POST /reset", "200 not saved")
		alice.want("GET /me", "200")
		s.browser().want("POST /reset password=new", "200 <nil>")
		alice.want("GET /me", "401")
		bob.want("GET /me", "200")
	})
}

func TestLoginFromBeforeTheChangeIsRejected(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		var changed time.Time
		var outage error
		s.remember(elsewhere.Config(func(context.Context, string) (time.Time, error) { return changed, outage }))
		before := s.signedIn("alice")
		s.wait(time.Hour)
		changed = s.now()
		s.wait(time.Hour)
		after := s.signedIn("alice")

		before.want("GET /me", "200 alice") // its session is still open
		outage = errors.New("the directory is down")
		after.restart().want("GET /me", "503")
		outage = nil
		after.want("GET /me", "200 alice")
		before.restart().want("GET /me", "401")
		s.wantLogins("alice", 1)
	})
}
