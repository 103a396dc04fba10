package recipes_test

import (
	"context"
	"database/sql"
	"errors"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	_ "modernc.org/sqlite"

	"github.com/ginrememberme/gin-rememberme/middleware"

	known "app/recipes/known-browsers"
	reset "app/recipes/password-reset"
)

// A knowingSite's POST /as/:user takes every password. Without "code", it answers 401
// unless the browser is trusted.
type knowingSite struct {
	*site
	browsers known.Browsers
	mails    atomic.Int32
	mailErr  error
}

func newKnowingSite(base *site) *knowingSite {
	s := &knowingSite{site: base}
	db, err := sql.Open("sqlite", filepath.Join(s.t.TempDir(), "app.db")+"?_pragma=synchronous(off)")
	must(s.t, err)
	s.t.Cleanup(func() { _ = db.Close() })
	db.SetMaxOpenConns(1)
	_, err = db.Exec(known.Schema)
	must(s.t, err)
	s.browsers = known.Browsers{DB: db, Now: s.now, QueueMail: func(context.Context, string, string, string) error {
		if s.mailErr == nil {
			s.mails.Add(1)
		}
		return s.mailErr
	}}
	s.remember(middleware.Config{OnEvent: s.browsers.OnEvent}).addConfirm()
	s.POST("/as/:user", func(c *gin.Context) {
		user, gaveCode := c.Param("user"), c.PostForm("code") != ""
		trusted, err := s.browsers.IsTrusted(c, user)
		if err == nil && !trusted && !gaveCode {
			c.Status(http.StatusUnauthorized)
		} else if err != nil || s.browsers.LogIn(c, user, true, gaveCode && c.PostForm("trust") != "") != nil {
			c.Status(http.StatusServiceUnavailable)
		}
	})
	s.POST("/reset/:user", func(c *gin.Context) {
		must(s.t, reset.Reset(c, c.Param("user"), func() error { return s.browsers.Forget(c.Request.Context(), c.Param("user")) }))
	})
	return s
}

func (s *knowingSite) trusted(user string) *browser {
	s.t.Helper()
	return s.browser().want("POST /as/"+user, "401").want("POST /as/"+user+" code=1&trust=on", "200")
}

func (s *knowingSite) wantMails(want int32) {
	s.t.Helper()
	if got := s.mails.Load(); got != want {
		s.t.Fatalf("%d mails were sent, want %d", got, want)
	}
}

func TestKnownBrowsers(t *testing.T) {
	run := func(name string, test func(*knowingSite)) {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, func(_ *testing.T, s *site) { test(newKnowingSite(s)) })
		})
	}

	run("only a new browser gets a mail", func(s *knowingSite) {
		b := s.browser().want("POST /as/alice code=1", "200")
		s.wantMails(1)
		b.restart().want("GET /me", "200 alice").want("POST /confirm", "200").want("POST /everywhere", "204").
			want("POST /as/alice", "401").wantInTabs("POST /as/alice code=1&trust=on", "200", "200").want("POST /as/alice", "200")
		s.signedIn("bob").want("POST /confirm", "200") // a login from before the recipe
		s.wantMails(1)
		s.browser().want("POST /as/alice code=1", "200")
		s.wantMails(2)
	})

	run("trust survives a logout, and has a fixed end", func(s *knowingSite) {
		b := s.trusted("alice")
		for range 2 {
			s.wait(14 * 24 * time.Hour)
			b.want("POST /everywhere", "204").restart().want("POST /as/alice trust=on", "200")
		}
		s.wait(2 * 24 * time.Hour)
		b.want("POST /as/alice", "401").want("POST /as/alice code=1", "200")
		s.wantMails(1)
	})

	run("trust is for one user", func(s *knowingSite) {
		b := s.trusted("alice").want("POST /as/bob", "401").want("POST /as/bob code=1", "200").
			want("POST /as/bob", "401").want("POST /as/alice", "200")
		s.wantMails(2)

		var cookies []*http.Cookie // alice's, then bob's
		for _, r := range b.jar.received {
			if strings.HasPrefix(r.cookie.Name, "__Host-browser-") {
				cookies = append(cookies, r.cookie)
			}
		}
		b.setCookie(&http.Cookie{Name: cookies[1].Name, Value: cookies[0].Value, Path: "/"}).want("POST /as/bob", "401")
	})

	run("an earlier copy of the cookie gains no trust", func(s *knowingSite) {
		b := s.browser().want("POST /as/alice code=1", "200").want("POST /everywhere", "204")
		copied := b.copy()
		b.want("POST /as/alice code=1&trust=on", "200").want("POST /as/alice", "200")
		copied.want("POST /as/alice", "401")
	})

	run("a password reset or a new second factor ends it", func(s *knowingSite) {
		alice, bob := s.trusted("alice"), s.trusted("bob")
		s.browser().want("POST /reset/alice", "200")
		alice.want("POST /as/alice", "401").want("POST /as/alice code=1&trust=on", "200").want("POST /as/alice", "200")
		s.wantMails(3)
		must(s.t, s.browsers.Forget(s.t.Context(), "alice"))
		alice.want("POST /as/alice", "401")
		bob.want("POST /as/bob", "200")
	})

	run("a theft ends it", func(s *knowingSite) {
		owner := s.trusted("alice").restart()
		thief := owner.copy()
		s.wait(48 * time.Hour)
		thief.want("GET /me", "200 alice").want("GET /me", "200 alice")
		s.wait(time.Hour)
		owner.want("GET /me", "401")
		thief.want("POST /as/alice", "401")
	})

	run("an outage skips no factor and loses no mail", func(s *knowingSite) {
		b := s.browser()
		s.duringOutage(func() { b.want("POST /as/alice code=1&trust=on", "503") })
		s.mailErr = errors.New("the mail queue is down")
		b.want("POST /as/alice", "401").want("POST /as/alice code=1&trust=on", "200")
		s.wantMails(0)
		s.mailErr = nil
		b.want("POST /as/alice code=1&trust=on", "200")
		s.wantMails(1)
		must(s.t, s.browsers.DB.Close())
		b.want("POST /as/alice", "503").want("GET /me", "200 alice")
	})
}
