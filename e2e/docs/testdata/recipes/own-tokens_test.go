package recipes_test

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/middleware"

	owntokens "app/recipes/own-tokens"
)

// accounts are an app's own users and tokens. Every password starts as "old".
type accounts struct {
	mu           sync.Mutex
	passwords    map[string]string
	tokens       map[string]apiToken
	cannotRevoke bool
	now          func() time.Time
	// lookups and saves hold calls of TokenOwner and of SetPassword.
	lookups, saves meeting
}

type apiToken struct {
	owner  string
	live   context.Context
	revoke context.CancelFunc
	claims []time.Time
}

func (a *accounts) PasswordIsRight(userID, password string) (bool, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return password != "" && a.passwords[userID] == password, nil
}

func (a *accounts) SetPassword(userID, password string) (bool, error) {
	a.saves.join()
	a.mu.Lock()
	defer a.mu.Unlock()
	before := a.passwords[userID]
	a.passwords[userID] = password
	return before != password, nil
}

func (a *accounts) NewToken(userID string) (string, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	token := rand.Text()
	live, revoke := context.WithCancel(context.Background())
	a.tokens[token] = apiToken{owner: userID, live: live, revoke: revoke}
	return token, nil
}

func (a *accounts) TokenOwner(token string) (string, error) {
	defer a.lookups.join()
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.tokens[token].owner, nil
}

func (a *accounts) RevokeToken(token string) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.cannotRevoke {
		return errors.New("the token table is read-only")
	}
	if known, ok := a.tokens[token]; ok {
		known.revoke()
	}
	delete(a.tokens, token)
	return nil
}

func (a *accounts) ClaimToken(token string) (bool, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	known, ok := a.tokens[token]
	if n := len(known.claims); !ok || n == 10 || n > 0 && a.now().Sub(known.claims[n-1]) < time.Minute {
		return false, nil
	}
	known.claims = append(known.claims, a.now())
	a.tokens[token] = known
	return true, nil
}

func (a *accounts) WatchToken(token string) (context.Context, context.CancelFunc) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return context.WithCancel(a.tokens[token].live)
}

// A tokenSite runs the recipe. Its cache of accepted cookies lasts until the clock is moved.
type tokenSite struct {
	*site
	accounts *accounts
	// returned hears of each WebSocket whose request is over.
	returned chan struct{}
}

func newTokenSite(t *testing.T) tokenSite {
	s := tokenSite{
		site:     bareSite(t),
		accounts: &accounts{passwords: map[string]string{"alice": "old", "bob": "old"}, tokens: map[string]apiToken{}},
		returned: make(chan struct{}, 10),
	}
	s.accounts.now = s.now
	var err error
	s.manager, err = middleware.New(s.store, middleware.Config{Now: s.now, MaxDevices: 3, Recheck: time.Minute})
	must(t, err)
	s.Use(func(c *gin.Context) {
		if c.IsWebsocket() {
			context.AfterFunc(c.Request.Context(), func() { s.returned <- struct{}{} })
		}
	})
	app := owntokens.App{Accounts: s.accounts}
	app.Routes(s.Engine, s.manager.RememberMe())
	s.GET("/me", app.RequireUser, func(c *gin.Context) { c.String(http.StatusOK, "%s", c.GetString("user")) })
	s.POST("/note", app.RequireUser)
	return s
}

func (s tokenSite) signedIn(user string) *browser {
	s.t.Helper()
	return s.browser().want("POST /login remember=on&password=old&user="+user, "200")
}

func basic(user, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

func (s tokenSite) bearer(user string) string {
	s.t.Helper()
	return "Bearer " + s.browser().script(basic(user, "old")).want("POST /login", "200").body
}

func (s tokenSite) wantPassword(user, password string) {
	s.t.Helper()
	if right, _ := s.accounts.PasswordIsRight(user, password); !right {
		s.t.Errorf("%s's password is not %q", user, password)
	}
}

// tokenSiteRunner returns a function that runs a subtest on a site of its own.
func tokenSiteRunner(t *testing.T) func(string, func(*testing.T, tokenSite)) {
	return func(name string, test func(*testing.T, tokenSite)) {
		t.Run(name, func(t *testing.T) { test(t, newTokenSite(t)) })
	}
}

func TestOwnTokens(t *testing.T) {
	run := tokenSiteRunner(t)

	run("wrong credentials get nothing", func(_ *testing.T, s tokenSite) {
		s.browser().want("POST /login user=alice&password=wrong", "401").want("GET /me", "401")
		s.browser().script(basic("alice", "wrong")).want("POST /login", "401").want("GET /me", "401").want("POST /logout", "401")
		s.signedIn("alice").with("Authorization", "Bearer made-up").want("GET /me", "401")
		s.browser().script(s.bearer("alice")).want("POST /login", "403")
	})

	run("a token borrows no freshness from cookies", func(_ *testing.T, s tokenSite) {
		s.signedIn("bob").with("Authorization", s.bearer("alice")).want("GET /me", "200 alice").want("POST /password password=new", "403")
		s.wantPassword("alice", "old")
		s.wantPassword("bob", "old")
	})

	run("a password change by Basic auth revokes that user and not the cookies' owner", func(_ *testing.T, s tokenSite) {
		alice, bob, bobsPhone := s.signedIn("alice"), s.signedIn("bob"), s.signedIn("bob")
		script := bob.script(basic("alice", "old"))
		script.jar = bob.jar
		script.want("POST /password password=new", "200")
		s.wantPassword("alice", "new")
		alice.want("GET /me", "401")
		bob.want("GET /me", "200 bob")
		bobsPhone.want("GET /me", "200 bob")
	})

	run("a password change by cookie keeps that browser only", func(_ *testing.T, s tokenSite) {
		laptop, phone := s.signedIn("alice"), s.signedIn("alice")
		laptop.want("POST /password page_user=alice&password=new", "200").
			restart().want("GET /me", "200 alice").want("POST /password page_user=alice&password=newer", "403")
		phone.want("GET /me", "401")
		s.wantPassword("alice", "new")
	})

	run("a logout with only a token revokes it and the logins", func(_ *testing.T, s tokenSite) {
		b := s.signedIn("alice")
		b.script(s.bearer("alice")).want("POST /logout", "204").want("GET /me", "401")
		b.want("GET /me", "401")
	})

	run("the CSRF check covers requests that a login signs in", func(_ *testing.T, s tokenSite) {
		b := s.signedIn("alice")
		b.with("Sec-Fetch-Site", "same-site").
			want("POST /note", `403 {"error":"cross_origin"}`).want("POST /password page_user=alice&password=new", "403").want("POST /logout", "403")
		b.want("POST /note", "200").script(s.bearer("alice")).want("POST /note", "200")
		s.wantPassword("alice", "old")
	})

	run("an outage is 503 and not 401", func(_ *testing.T, s tokenSite) {
		b := s.signedIn("alice")
		s.store.down.Store(true)
		s.wait(2 * time.Minute)
		b.want("GET /me", `503 {"error":"try_again"}`).want("POST /password password=new", "503")
		s.store.down.Store(false)
		b.want("GET /me", "200 alice")
	})

	run("a login that another process revoked cannot change the password", func(t *testing.T, s tokenSite) {
		b := s.signedIn("alice").want("GET /me", "200")
		devices, err := s.manager.Devices(t.Context(), "alice")
		must(t, err)
		must(t, s.store.Delete(t.Context(), uuid.MustParse(devices[0].ID)))
		b.want("GET /me", "200").want("POST /password password=new", "401") // only the first is answered from the cache
		s.wantPassword("alice", "old")
	})

	run("a socket outlives its handler and ends with the login", func(_ *testing.T, s tokenSite) {
		b := s.signedIn("alice")
		socket := b.openSocket()
		<-s.returned
		s.signedIn("bob").want("POST /logout", "204") // Gin uses the handler's context again
		socket.wantOpen()
		b.want("POST /logout", "204")
		socket.wantClosed()
	})

	run("a script's socket ends with its token", func(_ *testing.T, s tokenSite) {
		script := s.browser().script(s.bearer("alice"))
		socket := script.openSocket()
		<-s.returned
		socket.wantOpen()
		script.want("POST /logout", "204")
		socket.wantClosed()
	})

	run("a browser that logs in with Basic auth gets a login, and no more", func(_ *testing.T, s tokenSite) {
		s.browser().with("Authorization", basic("alice", "wrong")).want("POST /login", "401")
		// A browser goes on sending what its user has typed into the prompt.
		b := s.browser().with("Authorization", basic("alice", "old")).want("POST /login remember=on", "200")
		s.wantLogins("alice", 1)
		b.restart().want("GET /me", "200 alice").want("POST /password page_user=alice&password=new", "403").
			want("POST /logout", "204").want("GET /me", "401")
	})

	run("a proxy's Basic auth is nobody's credential", func(_ *testing.T, s tokenSite) {
		for name, value := range map[string]string{
			"Sec-Fetch-Site": "same-origin", "Upgrade-Insecure-Requests": "1", "Referer": "https://app.example.com/", "Origin": "https://app.example.com",
		} {
			s.browser().script(basic("staging", "secret")).with(name, value).
				want("GET /me", "401").want("POST /login user=alice&password=old", "200").want("GET /me", "200 alice").
				want("POST /logout", "204").want("GET /me", "401")
		}
		token, _ := s.accounts.NewToken("bob")
		s.browser().script(basic("staging", "secret")).with("X-Api-Key", token).want("GET /me", "200 bob")
	})

	run("a token in the query or another header decides alone", func(_ *testing.T, s tokenSite) {
		token, _ := s.accounts.NewToken("alice")
		bob := s.signedIn("bob").want("GET /me?token="+token, "200 alice").want("GET /me?token=made-up", "401").
			want("POST /password?token="+token+" page_user=bob&password=new", "403")
		bob.with("X-Api-Key", token).want("GET /me", "200 alice").want("POST /password page_user=bob&password=new", "403").
			want("POST /logout", "204").want("GET /me", "401")
		bob.want("GET /me", "200 bob")
		s.wantPassword("alice", "old")
		s.wantPassword("bob", "old")
	})

	run("a logout of one device leaves the others", func(_ *testing.T, s tokenSite) {
		laptop, phone := s.signedIn("alice"), s.signedIn("alice")
		laptop.script(s.bearer("alice")).want("POST /logout/device", "204").want("GET /me", "401")
		laptop.want("GET /me", "200 alice").want("POST /logout/device", "204").want("GET /me", "401")
		phone.want("GET /me", "200 alice")
	})

	run("a form from another user's page is refused", func(_ *testing.T, s tokenSite) {
		s.signedIn("alice").want("POST /login user=bob&password=old", "200").
			want("POST /password page_user=alice&password=new", `409 {"error":"other_user"}`).want("POST /password password=new", "409").
			want("POST /note?page_user=alice", "409").want("POST /note?page_user=bob", "200").
			want("POST /logout page_user=alice", "409").want("GET /me", "200 bob")
		s.wantPassword("bob", "old")

		phone := s.signedIn("bob")
		s.browser().want("POST /login user=bob&password=old", "200").keepOnlyTheToken().want("POST /logout page_user=alice", "401")
		phone.want("GET /me", "200 bob")
	})

	run("a doubled password change counts once and keeps the login", func(_ *testing.T, s tokenSite) {
		b := s.signedIn("alice")
		s.accounts.saves.expect(2)
		b.wantInTabs("POST /password page_user=alice&password=new", "200", `422 {"error":"same_password"}`).
			restart().want("GET /me", "200 alice")
		s.wantLogins("alice", 1)
	})

	run("a password change says so if it could not sign the others out", func(_ *testing.T, s tokenSite) {
		b := s.signedIn("alice")
		s.store.readOnly.Store(true)
		b.want("POST /password page_user=alice&password=new", `200 {"others_signed_out":false}`)
		s.wantPassword("alice", "new")
	})

	run("scripts that log in evict no browser", func(_ *testing.T, s tokenSite) {
		b := s.signedIn("alice")
		for range 5 {
			b.script(s.bearer("alice")).want("GET /me", "200 alice")
		}
		s.wantLogins("alice", 1)
		b.restart().want("GET /me", "200 alice")
	})
}
