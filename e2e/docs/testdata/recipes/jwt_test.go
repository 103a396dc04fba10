package recipes_test

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/golang-jwt/jwt/v5"

	"github.com/ginrememberme/gin-rememberme/middleware"

	jwts "app/recipes/jwt"
)

const jwtKey = "thirty-two bytes for these tests"

type jwtSite struct {
	*site
	disabled bool
	outage   error
	// changed has the new password of each user who has got one.
	changed map[string]string
	mu      sync.Mutex
	saves   meeting
}

func newJWTSite(t *testing.T) *jwtSite {
	s := &jwtSite{site: bareSite(t), changed: map[string]string{}}
	var err error
	s.manager, err = middleware.New(s.store, middleware.Config{})
	must(t, err)
	app := jwts.App{
		Key:      []byte(jwtKey),
		IsActive: func(context.Context, string) (bool, error) { return !s.disabled, s.outage },
		SetPassword: func(_ context.Context, userID, password string) (bool, error) {
			s.saves.join()
			s.mu.Lock()
			defer s.mu.Unlock()
			before := s.changed[userID]
			s.changed[userID] = password
			return before != password, nil
		},
	}
	app.Routes(s.Engine, s.manager.RememberMe()).GET("/me", func(c *gin.Context) { c.String(http.StatusOK, "%s", c.GetString("user")) })
	addRoutes(s.Group("/", s.manager.RememberMe()))
	return s
}

func (b *browser) mint() string {
	b.t.Helper()
	return "Bearer " + b.want("POST /token", "200").body
}

func TestJWTs(t *testing.T) {
	run := func(name string, test func(*testing.T, *jwtSite)) {
		t.Run(name, func(t *testing.T) { test(t, newJWTSite(t)) })
	}

	run("the login mints JWTs after a restart", func(_ *testing.T, s *jwtSite) {
		b := s.browser().want("POST /token", "401").want("POST /login/alice", "200").want("GET /api/me", "401")
		b.script(b.restart().mint()).want("GET /api/me", "200 alice")
	})

	run("a forged, expired or endless JWT is refused", func(t *testing.T, s *jwtSite) {
		for _, bad := range []struct {
			key     string
			expires *jwt.NumericDate
		}{
			{"another key, also of thirty-two.", jwt.NewNumericDate(time.Now().Add(time.Hour))},
			{jwtKey, jwt.NewNumericDate(time.Now().Add(-time.Hour))},
			{jwtKey, nil},
		} {
			signed, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.RegisteredClaims{Subject: "alice", ExpiresAt: bad.expires}).SignedString([]byte(bad.key))
			must(t, err)
			s.browser().script("Bearer "+signed).want("GET /api/me", "401").want("POST /logout", "401")
		}
	})

	run("an admin's JWT beside another user's fresh cookies is not the admin", func(t *testing.T, s *jwtSite) {
		admin := s.signedIn("admin")
		stolen := admin.mint()
		admin.script(stolen).want("POST /password password=new", "401")
		s.signedIn("bob").with("Authorization", stolen).want("POST /password page_user=bob&password=new", "200")
		if !maps.Equal(s.changed, map[string]string{"bob": "new"}) {
			t.Errorf("these passwords were changed: %v", s.changed)
		}
		s.wantLogins("admin", 1)
	})

	run("a logout with only a JWT revokes the logins, and the JWT outlives it", func(_ *testing.T, s *jwtSite) {
		b := s.signedIn("alice")
		b.script(b.mint()).want("POST /logout", "204").want("GET /api/me", "200 alice")
		b.want("POST /token", "401")
	})

	run("the cookies reach the logout route", func(_ *testing.T, s *jwtSite) {
		s.signedIn("alice").want("POST /logout", "204").want("POST /token", "401")
		s.wantLogins("alice", 0)
	})

	run("a disabled user's open session mints nothing", func(_ *testing.T, s *jwtSite) {
		b := s.signedIn("alice").want("POST /token", "200")
		s.disabled = true
		b.want("POST /token", "401")
		s.outage = errors.New("the user table is down")
		b.want("POST /token", "503")
	})

	run("a page of another user gets no JWT and changes nothing", func(t *testing.T, s *jwtSite) {
		s.signedIn("alice").want("POST /token page_user=alice", "200").want("POST /login/bob", "200").
			want("POST /token page_user=alice", "409").want("POST /logout page_user=alice", "409").
			want("POST /password page_user=alice&password=new", "409").want("POST /password password=new", "409").
			want("POST /token page_user=bob", "200")

		phone := s.signedIn("bob")
		s.browser().want("POST /login/bob?unticked=1", "200").keepOnlyTheToken().want("POST /logout page_user=alice", "401")
		phone.want("POST /token", "200")
		if len(s.changed) > 0 {
			t.Errorf("these passwords were changed: %v", s.changed)
		}
	})

	run("a doubled password change counts once and keeps the login", func(_ *testing.T, s *jwtSite) {
		b := s.signedIn("alice")
		s.saves.expect(2)
		b.wantInTabs("POST /password page_user=alice&password=new", "200", "422").restart().want("POST /token", "200")
	})

	run("a password change says so if it could not sign the others out", func(_ *testing.T, s *jwtSite) {
		b := s.signedIn("alice")
		s.store.readOnly.Store(true)
		b.want("POST /password page_user=alice&password=new", `200 {"others_signed_out":false}`)
	})

	run("another origin cannot use the cookies", func(_ *testing.T, s *jwtSite) {
		s.signedIn("alice").with("Sec-Fetch-Site", "same-site").
			want("POST /token", "403").want("POST /password password=new", "403").want("POST /logout", "403")
	})
}
