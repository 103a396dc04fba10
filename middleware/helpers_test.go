package middleware_test

import (
	"errors"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"
	gorilla "github.com/gorilla/sessions"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func TestMain(m *testing.M) { testserver.Main(m) }

type who = apptest.Who

const (
	day       = apptest.Day
	pastGrace = apptest.PastGrace
	// pastCrossing is when a browser with a replaced token is no longer told to try again.
	pastCrossing = 10 * time.Second
)

func newSite(t *testing.T) *apptest.Site { return apptest.New(t, apptest.Options{}) }

func configured(t *testing.T, cfg middleware.Config) *apptest.Site {
	return apptest.New(t, apptest.Options{Config: cfg})
}

// inBothModes runs a test with gin-contrib/sessions and without a session library. Only tests
// of session values or of that library do without it.
var inBothModes = apptest.InBothModes

// onEveryDriver runs a test with two app instances on each real store, in both modes.
func onEveryDriver(t *testing.T, test func(*testing.T, *apptest.Site)) {
	inBothModes(t, func(t *testing.T) {
		teststore.Each(t, func(t *testing.T, stores ...storage.Store) {
			test(t, apptest.New(t, apptest.Options{Stores: stores}))
		})
	})
}

// wantCalls checks the store calls since the last check.
func wantCalls(t *testing.T, site *apptest.Site, want map[string]int) {
	t.Helper()
	if got := site.Spy.TakeCalls(); !maps.Equal(got, want) {
		t.Fatalf("store calls %v, want %v", got, want)
	}
}

func wantEqual[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}

func wantContains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Fatalf("%q lacks %q", text, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// showing sends these token cookies and no others.
func showing(values ...string) apptest.Edit {
	return apptest.Header("Cookie", apptest.TokenCookie+"="+strings.Join(values, "; "+apptest.TokenCookie+"="))
}

// slow makes the handler take a while, during which other things may happen.
func slow(site *apptest.Site, d time.Duration, meanwhile func()) apptest.Edit {
	return apptest.During(func(*gin.Context) {
		site.Advance(d)
		meanwhile()
	})
}

// fragileSessions is a cookie store whose Save fails on demand.
type fragileSessions struct {
	sessions.Store
	broken bool
}

func newFragileSite(t *testing.T) (*apptest.Site, *fragileSessions) {
	store := &fragileSessions{Store: cookie.NewStore([]byte(apptest.SessionKey))}
	return apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, store)}), store
}

func (f *fragileSessions) Get(r *http.Request, name string) (*gorilla.Session, error) {
	return gorilla.GetRegistry(r).Get(f, name)
}

func (f *fragileSessions) Save(r *http.Request, w http.ResponseWriter, s *gorilla.Session) error {
	if f.broken {
		return errors.New("the session store is down")
	}
	return f.Store.Save(r, w, s)
}

// fullSession is a session with the methods that gin-contrib/sessions has beyond its interface.
type fullSession interface {
	sessions.Session
	Written() bool
	Session() *gorilla.Session
}

// redeployed returns a site with another Config on the same store, and the same browser visiting it.
func redeployed(t *testing.T, old *apptest.Site, b *apptest.Browser, cfg middleware.Config) (*apptest.Site, *apptest.Browser) {
	site := apptest.New(t, apptest.Options{Config: cfg, Stores: []storage.Store{old.Store}})
	site.Advance(old.Now().Sub(site.Now()))
	moved := site.Browser()
	moved.Jar = b.Copy().Jar
	return site, moved
}
