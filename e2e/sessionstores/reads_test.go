package sessionstores_test

import (
	"bytes"
	"encoding/gob"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-contrib/sessions"
	postgressessions "github.com/gin-contrib/sessions/postgres"
	"github.com/gorilla/securecookie"
	gorilla "github.com/gorilla/sessions"
	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A session store returns an error both when it is down and when a cookie is bad. The first
// is an outage, and the second is no session.

// A breakable makes a session store, and a switch that makes its reads fail. The GORM store
// is none: it answers a failed read as it does an unknown session.
type breakable func(*testing.T) (store sessions.Store, failReads func(bool))

var breakables = map[string]breakable{
	"redis": func(t *testing.T) (sessions.Store, func(bool)) {
		server := testserver.StartRedis(t)
		admin := redisAdmin(t, server)
		return redisBackend(t, server)(apptest.SessionKey), func(fail bool) {
			must(t, admin.Do(t.Context(), "ACL", "SETUSER", "default", map[bool]string{true: "-get", false: "+get"}[fail]).Err())
		}
	},
	"postgres": func(t *testing.T) (sessions.Store, func(bool)) {
		db := testserver.OpenDB(t, "postgres", testserver.PostgresURL(t))
		store, err := postgressessions.NewStore(db, []byte(apptest.SessionKey))
		must(t, err)
		return store, func(fail bool) {
			testserver.Exec(t, db, "ALTER TABLE "+map[bool]string{true: "http_sessions RENAME TO away", false: "away RENAME TO http_sessions"}[fail])
		}
	},
	"filesystem": func(t *testing.T) (sessions.Store, func(bool)) {
		dir := filepath.Join(t.TempDir(), "sessions")
		must(t, os.Mkdir(dir, 0o700))
		return fileStore{gorilla.NewFilesystemStore(dir, []byte(apptest.SessionKey))}, func(fail bool) {
			if fail { // a file in the directory's place stops root too, which permissions do not
				must(t, os.Rename(dir, dir+".away"))
				must(t, os.WriteFile(dir, nil, 0o600))
			} else {
				must(t, os.Remove(dir))
				must(t, os.Rename(dir+".away", dir))
			}
		}
	},
}

func redisAdmin(t *testing.T, server *testserver.Server) *goredis.Client {
	admin := goredis.NewClient(&goredis.Options{Addr: server.Addr})
	t.Cleanup(func() { _ = admin.Close() })
	return admin
}

func TestFailedSessionReadIsAnOutageAndLosesNothing(t *testing.T) {
	for name, open := range breakables {
		t.Run(name, func(t *testing.T) {
			store, failReads := open(t)
			site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, store)})
			for _, ticked := range []bool{true, false} {
				for _, cached := range []bool{false, true} {
					b := site.Browser()
					b.Login("alice", ticked)
					b.Post("/note?text=mine")
					if site.Advance(time.Minute); cached {
						b.Get("/account")
					}
					reported := len(site.Events(middleware.EventStoreError))

					failReads(true)
					if !cached {
						b.Get("/account", apptest.Navigation).WantOutage()
						site.WantEvents(middleware.EventStoreError, reported+1)
						b.Get("/").Want(who{}).WantNoCookies()
					}
					b.Post("/note?text=other").WantNoCookies()
					b.Post("/confirm").WantOutage()
					failReads(false)

					site.Advance(time.Minute)
					b.Get("/password").Want(who{User: "alice", Fresh: true, Note: "mine"})
				}
			}
		})
	}
}

func TestLogoutWorksWhileSessionReadsFail(t *testing.T) {
	store, failReads := breakables["redis"](t)
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, store)})
	for _, ticked := range []bool{true, false} {
		site.SignedIn("alice")
		b := site.Browser()
		b.Login("alice", ticked)
		failReads(true)
		b.Post("/logout").WantStatus(http.StatusNoContent).WantCleared()
		failReads(false)
		site.WantLogins("alice", 0)
	}
}

// wantNoSession checks that a ticked login is restored and an unticked one is signed out, once
// spoil has run, and that the browser can log in again.
func wantNoSession(site *apptest.Site, spoil func(*apptest.Browser)) {
	site.T.Helper()
	ticked, unticked := site.SignedIn("alice"), site.Browser()
	unticked.Login("bob", false)
	spoil(ticked)
	spoil(unticked)
	ticked.Get("/account").Want(who{User: "alice", Remembered: true}).WantToken()
	ticked.Get("/account").WantUser("alice").WantNoCookies()
	unticked.Get("/account").WantSignedOut()
	unticked.Login("bob", false)
	unticked.Get("/password").WantUser("bob")
	site.WantEvents(middleware.EventStoreError, 0)
}

func TestBadSessionCookieIsNoSessionOnEachSessionStore(t *testing.T) {
	eachSessionStore(t, func(t *testing.T, site sessionSite) {
		unknown, err := securecookie.EncodeMulti(apptest.SessionCookie, "UNKNOWN", securecookie.CodecsFromPairs([]byte(apptest.SessionKey))...)
		must(t, err)
		for _, value := range []string{"", "junk", "anVuaw==", strings.Repeat("A", 10_000), unknown, expiredSessionCookie(t)} {
			wantNoSession(site.Site, func(b *apptest.Browser) { b.Jar[apptest.SessionCookie] = apptest.Cookie{Value: value} })
		}
	})
}

// expiredSessionCookie returns a cookie that was signed with the right key in the year 2000, which
// is the time in a synctest bubble.
func expiredSessionCookie(t *testing.T) (value string) {
	synctest.Test(t, func(t *testing.T) {
		var err error
		value, err = securecookie.EncodeMulti(apptest.SessionCookie, "OLD", securecookie.CodecsFromPairs([]byte(apptest.SessionKey))...)
		must(t, err)
	})
	return value
}

// A release that drops a gob.Register leaves such records. As an outage, they would lock their owners out for good.
func TestSessionRecordThatCannotBeDecodedIsNoSession(t *testing.T) {
	server := testserver.StartRedis(t)
	admin := redisAdmin(t, server)
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, redisBackend(t, server)(apptest.SessionKey))})
	type dropped struct{ N int }
	gob.RegisterName("registered", dropped{})
	var record bytes.Buffer
	must(t, gob.NewEncoder(&record).Encode(map[any]any{"value": dropped{}}))
	wantNoSession(site, func(*apptest.Browser) {
		for _, key := range admin.Keys(t.Context(), "*").Val() {
			must(t, admin.Set(t.Context(), key, strings.Replace(record.String(), "registered", "forgotten!", 1), 0).Err())
		}
	})
}

// So does an app that changes its session store's serializer.
func TestSessionRecordOfAnotherSerializerIsNoSession(t *testing.T) {
	server := testserver.StartRedis(t)
	admin := redisAdmin(t, server)
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, redisBackend(t, server)(apptest.SessionKey))})
	wantNoSession(site, func(*apptest.Browser) {
		for _, key := range admin.Keys(t.Context(), "*").Val() {
			must(t, admin.Set(t.Context(), key, `{"note":"as JSON"}`, 0).Err())
		}
	})
}
