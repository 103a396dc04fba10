package formats

import (
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// Later formats left the schema alone, so their fixtures are rows for any store, in a logins.json.
// Each has the same five logins, as the library wrote them under loginsConfig.
var loginFixtures = map[string]apptest.Mode{
	"testdata/extra-v1":       apptest.WithSessions, // Extra, the open-browser cookie, proofs and challenges, from v0.2.0
	"testdata/session-key-v1": apptest.WithSessionKey,
	taggedFixture:             apptest.WithSessionKey,
}

var loginsConfig = middleware.Config{BindPath: apptest.BindPath, SessionIdleTimeout: 30 * time.Minute}

// fixture is a logins.json. Every login was last used or begun two minutes before Now.
type fixture struct {
	Now    time.Time
	Logins map[string]storedLogin
}

func readFixture(t *testing.T, directory string) (f fixture) {
	t.Helper()
	if err := json.Unmarshal([]byte(read(t, directory, "logins.json")), &f); err != nil {
		t.Fatal(err)
	}
	return f
}

type storedLogin struct {
	Row struct {
		storage.Login
		CurrentHash, PreviousHash []byte
	}
	Cookies map[string]string
	// Marker stands in for the session's cookie, which gorilla/sessions lets expire by the real clock.
	Marker string
	// SignedChallenge is a bound login's answer to a refresh.
	SignedChallenge string
}

// A visitor is a browser with the cookies of a stored login.
type visitor struct {
	*apptest.Browser
	site  *apptest.Site
	login storedLogin
}

// visit stores a login, and returns its browser on a site whose clock says now.
func visit(t *testing.T, mode apptest.Mode, stores []storage.Store, now time.Time, l storedLogin) visitor {
	row := l.Row.Login
	row.CurrentHash, row.PreviousHash = [32]byte(l.Row.CurrentHash), [32]byte(l.Row.PreviousHash)
	if err := stores[0].Create(t.Context(), row); err != nil {
		t.Fatal(err)
	}
	site := apptest.New(t, apptest.Options{Mode: mode, Stores: stores, Config: loginsConfig, Before: gin.HandlersChain{func(c *gin.Context) {
		if c.Query("marker") == "" {
			return
		}
		sessions.Default(c).Set("rememberme", c.Query("marker"))
		if err := sessions.Default(c).Save(); err != nil {
			t.Error(err)
		}
		c.AbortWithStatus(http.StatusOK)
	}}})
	site.Advance(now.Sub(site.Now()))
	b := site.Browser()
	b.Get("/?marker=" + l.Marker)
	for name, value := range l.Cookies {
		b.Jar[name] = apptest.Cookie{Value: value}
	}
	if row.Persistent {
		b.Jar[apptest.TokenCookie] = apptest.Cookie{Value: b.Token(), Expires: now.Add(apptest.Day)}
	}
	return visitor{b, site, l}
}

// stories show that what each login's row and cookies say is still understood.
var stories = map[string]func(visitor){
	"Password": func(v visitor) {
		v.Get("/password").Want(apptest.Who{User: "password", Fresh: true}).WantNoCookies()
		v.Reopen()
		v.Get("/account").Want(apptest.Who{User: "password", Remembered: true})
		v.WantRemembered("password")
	},
	"Restored": func(v visitor) {
		v.site.Advance(apptest.Day - 2*time.Minute - time.Second)
		v.Get("/account").Want(apptest.Who{User: "restored", Remembered: true}).WantNoCookies()
		v.site.Advance(time.Second)
		v.Get("/account").WantUser("restored").WantToken()
	},
	"OwnLifetime": func(v visitor) {
		v.site.Advance(8*time.Hour - 2*time.Minute - time.Second)
		v.Get("/account").Want(apptest.Who{User: "own lifetime"})
		v.Restart()
		last := v.Fetch("/account").WantToken().Cookie(apptest.TokenCookie).Value
		v.site.Advance(time.Second)
		v.Get("/account", apptest.Header("Cookie", apptest.TokenCookie+"="+last)).WantSignedOut()
	},
	"Unticked": func(v visitor) {
		v.Get("/account").Want(apptest.Who{User: "unticked"}).WantNoCookies()
		v.site.Advance(28 * time.Minute)
		v.Get("/account").WantSignedOut()
	},
	"Bound": func(v visitor) {
		bound := apptest.Who{User: "bound", Fresh: true, Bound: true}
		v.Get("/password").Want(bound)
		delete(v.Jar, v.ProofCookie())
		v.Fetch("/account").WantSignedOut()
		v.Post(apptest.BindPath, apptest.Refreshing(v.DeviceID()), apptest.Answering(v.login.SignedChallenge)).WantStatus(http.StatusOK)
		v.Get("/password").Want(bound)
	},
}

func TestStoredLoginsKeepTheirMeaning(t *testing.T) {
	t.Parallel()
	for directory, mode := range loginFixtures {
		t.Run(directory, func(t *testing.T) {
			t.Parallel()
			f := readFixture(t, directory)
			teststore.Each(t, func(t *testing.T, stores ...storage.Store) {
				for name, story := range stories {
					t.Run(name, func(t *testing.T) { story(visit(t, mode, stores, f.Now, f.Logins[name])) })
				}
			})
		})
	}
}
