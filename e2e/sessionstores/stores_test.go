package sessionstores_test

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	gormsessions "github.com/gin-contrib/sessions/gorm"
	"github.com/gin-contrib/sessions/memstore"
	postgressessions "github.com/gin-contrib/sessions/postgres"
	redissessions "github.com/gin-contrib/sessions/redis"
	"github.com/gin-gonic/gin"
	gorilla "github.com/gorilla/sessions"
	gormmysql "gorm.io/driver/mysql"
	"gorm.io/gorm"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

type who = apptest.Who

// A backend makes session stores on one database, each with its own key.
type backend func(key string) sessions.Store

var backends = map[string]func(*testing.T) backend{
	"cookie": func(*testing.T) backend {
		return func(key string) sessions.Store { return cookie.NewStore([]byte(key)) }
	},
	"memstore": func(*testing.T) backend {
		return func(key string) sessions.Store { return memstore.NewStore([]byte(key)) }
	},
	"filesystem": func(t *testing.T) backend {
		dir := t.TempDir()
		return func(key string) sessions.Store { return fileStore{gorilla.NewFilesystemStore(dir, []byte(key))} }
	},
	"postgres": func(t *testing.T) backend {
		db := testserver.OpenDB(t, "postgres", testserver.PostgresURL(t))
		return func(key string) sessions.Store {
			store, err := postgressessions.NewStore(db, []byte(key))
			must(t, err)
			return store
		}
	},
	"redis": func(t *testing.T) backend { return redisBackend(t, testserver.StartRedis(t)) },
	"gorm": func(t *testing.T) backend {
		dsn, _, _ := strings.Cut(testserver.MySQLDSN(t), "?")
		db, err := gorm.Open(gormmysql.New(gormmysql.Config{Conn: testserver.OpenDB(t, "mysql", dsn+"?parseTime=true")}))
		must(t, err)
		return func(key string) sessions.Store { return gormsessions.NewStore(db, false, []byte(key)) }
	},
}

// fileStore fits gorilla's store for files to gin-contrib/sessions. It answers an unknown session with an error.
type fileStore struct{ *gorilla.FilesystemStore }

func (s fileStore) Options(o sessions.Options) { s.FilesystemStore.Options = o.ToGorillaOptions() }

func redisBackend(t *testing.T, server *testserver.Server) backend {
	return func(key string) sessions.Store {
		store, err := redissessions.NewStore(4, "tcp", server.Addr, "", "", []byte(key))
		must(t, err)
		pool, err := redissessions.GetRedisStore(store)
		must(t, err)
		t.Cleanup(func() { _ = pool.Close() })
		return store
	}
}

// A sessionSite has one of the session stores, with its default options.
type sessionSite struct {
	*apptest.Site
	serverSide bool
	changeKey  func()
	store      func() sessions.Store
}

func eachSessionStore(t *testing.T, test func(*testing.T, sessionSite)) {
	t.Helper()
	for name, newBackend := range backends {
		for _, many := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/many=%t", name, many), func(t *testing.T) {
				withKey := newBackend(t)
				store := withKey(apptest.SessionKey)
				o := apptest.Options{Sessions: func(c *gin.Context) { sessions.Sessions(apptest.SessionCookie, store)(c) }}
				if many {
					o.Config.SessionName = apptest.SessionCookie
					o.Sessions = func(c *gin.Context) { sessions.SessionsMany([]string{"other", apptest.SessionCookie}, store)(c) }
				}
				test(t, sessionSite{
					Site: apptest.New(t, o), serverSide: name != "cookie",
					changeKey: func() { store = withKey("another key") }, store: func() sessions.Store { return store },
				})
			})
		}
	}
}

// stored returns what the session store itself holds for a browser's cookie.
func (s sessionSite) stored(b *apptest.Browser) map[any]any {
	session, _ := s.store().New(b.Request(http.MethodGet, "/"), apptest.SessionCookie)
	return session.Values
}

func TestLifeCycleOnEachSessionStore(t *testing.T) {
	eachSessionStore(t, func(t *testing.T, site sessionSite) {
		b, phone := site.Browser(), site.Browser()
		phone.Login("alice", false)
		b.Post("/note?text=cart")
		b.Login("alice", true).WantToken()
		b.Get("/password").Want(who{User: "alice", Fresh: true, Note: "cart"})
		phone.Get("/account").Want(who{User: "alice", Fresh: true})

		site.Advance(apptest.Day)
		b.Get("/account").WantToken()
		b.Get("/account").Want(who{User: "alice", Remembered: true, Note: "cart"})
		b.Get("/password").WantStatus(http.StatusForbidden)
		b.Post("/confirm")
		b.Post("/revoke-others")
		b.Get("/password").Want(who{User: "alice", Fresh: true, Note: "cart"})
		b.Post("/note?text=other", apptest.CrossSite, apptest.Without(apptest.TokenCookie)).WantNoCookies()
		b.Get("/password").Want(who{User: "alice", Fresh: true, Note: "cart"})

		b.Restart()
		b.Post("/note?text=saved+while+restoring").WantToken()
		b.Get("/account").Want(who{User: "alice", Remembered: true, Note: "saved while restoring"})
		b.WantRemembered("alice")

		phone.Login("alice", false)
		before := b.Copy()
		b.Post("/logout").WantStatus(http.StatusNoContent).WantCleared()
		if len(b.Jar) > 0 || site.serverSide && len(site.stored(before)) > 0 {
			t.Errorf("logout left cookies %v and values %v", b.Jar, site.stored(before))
		}
		before.Get("/").Want(who{})
		phone.Get("/").Want(who{})
	})
}

func TestSessionFixationOnEachSessionStore(t *testing.T) {
	eachSessionStore(t, func(t *testing.T, site sessionSite) {
		for name, c := range map[string]struct {
			victim  *apptest.Browser
			path    string
			deletes bool
		}{
			"login":              {site.Browser(), "/login?user=alice", true},
			"restore":            {site.Returning("alice"), "/note?text=private", false},
			"restore, and login": {site.Returning("alice"), "/confirm", true},
		} {
			attacker := site.Browser()
			attacker.Post("/note?text=planted")
			c.victim.Jar[apptest.SessionCookie] = attacker.Jar[apptest.SessionCookie]
			c.victim.Post(c.path).WantUser("alice")
			c.victim.Post("/note?text=private")
			c.victim.Get("/account").WantUser("alice").WantNoCookies()

			want := map[any]any{"note": "planted"}
			if c.deletes && site.serverSide {
				want = nil
			}
			if got := site.stored(attacker); !maps.Equal(got, want) {
				t.Errorf("%s: the planted session holds %v, want %v", name, got, want)
			}
		}
	})
}

func TestSessionCookieAloneIsWorthless(t *testing.T) {
	eachSessionStore(t, func(_ *testing.T, site sessionSite) {
		owner := site.Browser()
		owner.Login("alice", false)
		owner.Post("/note?text=private")
		thief := owner.Copy()
		delete(thief.Jar, apptest.TokenCookie)
		thief.Get("/").Want(who{})
		thief.Post("/note?text=overwritten")
		owner.Get("/password").Want(who{User: "alice", Fresh: true, Note: "private"})
	})
}

// A request that is answered from the cache loads its session when the handler
// does, by which time the record may be gone.
func TestSaveThatCrossesALogoutLeavesNothingForTheNextUser(t *testing.T) {
	eachSessionStore(t, func(_ *testing.T, site sessionSite) {
		b := site.SignedIn("alice")
		b.Get("/")
		b.Post("/note?text=private", apptest.During(func(*gin.Context) { b.Post("/logout") }))
		b.Get("/").Want(who{})
		b.Login("bob", true).Want(who{User: "bob", Fresh: true})
	})
}

func TestChangedSessionKey(t *testing.T) {
	eachSessionStore(t, func(_ *testing.T, site sessionSite) {
		ticked, unticked := site.SignedIn("alice"), site.Browser()
		unticked.Login("bob", false)
		site.changeKey()
		ticked.Get("/account").Want(who{User: "alice", Remembered: true}).WantToken()
		ticked.Get("/account").WantUser("alice").WantNoCookies()
		ticked.WantRemembered("alice")
		unticked.Get("/account").WantSignedOut()
		unticked.Login("bob", false)
		unticked.Get("/password").WantUser("bob")
	})
}

func TestOtherSessionsAreLeftAlone(t *testing.T) {
	b := apptest.New(t, apptest.Options{
		Sessions: sessions.SessionsMany([]string{"other", apptest.SessionCookie}, cookie.NewStore([]byte(apptest.SessionKey))),
		Config:   middleware.Config{SessionName: apptest.SessionCookie},
	}).Browser()
	b.Login("alice", true, apptest.During(func(c *gin.Context) {
		sessions.DefaultMany(c, "other").Set("theme", "dark")
		must(t, sessions.DefaultMany(c, "other").Save())
	}))
	b.Post("/logout")
	b.Get("/", apptest.During(func(c *gin.Context) {
		if theme := sessions.DefaultMany(c, "other").Get("theme"); theme != "dark" {
			t.Errorf("the theme is %v", theme)
		}
	}))
}

func TestSessionStoreOutage(t *testing.T) {
	server := testserver.StartRedis(t, "--appendonly", "yes", "--appendfsync", "always")
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, redisBackend(t, server)(apptest.SessionKey))})
	b, leaving := site.SignedIn("alice"), site.SignedIn("bob")
	b.Post("/note?text=mine")
	site.Advance(time.Hour)

	server.Kill()
	b.Get("/account").WantOutage()
	leaving.Post("/logout").WantStatus(http.StatusNoContent).WantCleared()
	server.Start(t)
	b.Get("/account").Want(who{User: "alice", Note: "mine"})
	b.WantRemembered("alice")
}
