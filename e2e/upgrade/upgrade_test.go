package upgrade_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"
)

var (
	byPassword = apptest.Who{User: "alice", Fresh: true}
	byCookie   = apptest.Who{User: "alice", Remembered: true}
)

const openCookie = apptest.TokenCookie + "-open"

const (
	// firstRelease lacks the features that the scenarios of sharedFeatures use.
	firstRelease = "v0.1.0"
	// secondRelease is the last that needs a session library.
	secondRelease = "v0.2.0"
)

func TestReleasedVersionBesideThisOne(t *testing.T) {
	t.Parallel()
	for _, r := range releases(t) {
		t.Run(r.version, r.testOnEveryDriver)
	}
}

func (r release) testOnEveryDriver(t *testing.T) {
	t.Parallel()
	onEveryDriver(t, r.build(t), r.runScenarios)
}

// onEveryDriver runs a subtest for each driver, with a process of binary on the same database as store.
func onEveryDriver(t *testing.T, binary string, test func(t *testing.T, instance process, store storage.Store)) {
	t.Run("sqlite", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "logins.db")
		test(t, startProcess(t, binary, "sqlite", path), teststore.Open(t, sqlite.Open, path))
	})
	t.Run("mysql", func(t *testing.T) {
		dsn := testserver.MySQL.DSN(t)
		test(t, startProcess(t, binary, "mysql", dsn), teststore.Open(t, mysql.Open, dsn))
	})
	t.Run("postgres", func(t *testing.T) {
		url := testserver.PostgresURL(t)
		test(t, startProcess(t, binary, "postgres", url), teststore.Open(t, postgres.Open, url))
	})
	t.Run("redis", func(t *testing.T) {
		url := testserver.StartRedis(t).RedisURL()
		test(t, startProcess(t, binary, "redis", url), teststore.Open(t, redis.Open, url))
	})
}

func (r release) runScenarios(t *testing.T, instance process, store storage.Store) {
	inBothOrders := func(name string, s settings, story func(f *fleet, first, second version)) {
		for _, order := range [][2]version{{released, current}, {current, released}} {
			t.Run(fmt.Sprintf("%s/%s first", name, order[0]), func(t *testing.T) {
				f := newFleet(t, instance, store, s, apptest.WithSessions)
				f.turnTo(order[0])
				story(f, order[0], order[1])
			})
		}
	}
	inModes := func(scenarios map[string]scenario, modes ...apptest.Mode) {
		for name, s := range scenarios {
			for _, mode := range modes {
				t.Run(name+"/"+string(mode), func(t *testing.T) {
					s.settings.NoSessionLibrary = mode == apptest.WithSessionKey
					s.story(newFleet(t, instance, store, s.settings, mode))
				})
			}
		}
	}

	for name, story := range eitherWay {
		inBothOrders(name, settings{}, story)
	}
	t.Run("the upgrade drops the session library", func(t *testing.T) {
		dropTheSessionLibrary(newFleet(t, instance, store, settings{}, apptest.WithSessionKey))
	})
	inModes(dataOnEveryRelease, r.modes()...)
	inModes(replacedLogins, r.modes()...)
	if r.version == firstRelease {
		inModes(newFeatures, apptest.WithSessions)
		return
	}
	for name, feature := range sharedFeatures {
		inBothOrders(name, feature.settings, feature.scenario)
	}
	if _, ok := store.(*sqlite.Store); !ok {
		return // what follows does not depend on the driver
	}
	inModes(dataOnLaterReleases, r.modes()...)
	if r.version == lastWithoutData {
		t.Run("an app without data has the same rows and store calls", func(t *testing.T) { compareRowsAndCalls(t, instance, store) })
	}
}

// modes returns the modes in which the release works.
func (r release) modes() []apptest.Mode {
	if r.version == firstRelease || r.version == secondRelease {
		return []apptest.Mode{apptest.WithSessions}
	}
	return apptest.Modes
}

// logIn returns a browser in which alice has just logged in, ticked.
func (f *fleet) logIn() *apptest.Browser {
	f.t.Helper()
	b := f.Browser()
	b.Login("alice", true, apptest.SameOrigin).Want(byPassword)
	return b
}

// eitherWay has the scenarios in which the versions can swap places. Each begins on first.
var eitherWay = map[string]func(f *fleet, first, second version){
	"login and session values": func(f *fleet, _, second version) {
		b, script, unticked := f.logIn(), f.SignedIn("alice"), f.Browser()
		unticked.Login("alice", false, apptest.SameOrigin)
		b.Post("/note?text=cart")

		f.turnTo(second)
		b.Get("/password", apptest.SameOrigin).Want(apptest.Who{User: "alice", Fresh: true, Note: "cart"}).WantNoCookies()
		script.Get("/password").Want(byPassword)
		unticked.Get("/password", apptest.SameOrigin).Want(byPassword)
		delete(unticked.Jar, apptest.SessionCookie)
		f.wantSignedOut(unticked)
		f.wantRemembered(b)
		f.wantRemembered(script)
	},
	"restore and acknowledge": func(f *fleet, first, second version) {
		b := f.logIn()
		b.Restart()
		parallel := b.Copy()
		f.turnTo(second)
		b.Get("/account").Want(byCookie).WantToken()
		f.wantPending(1)

		f.turnTo(first)
		parallel.Get("/account").Want(byCookie).WantNoToken()
		b.Get("/password").WantStatus(http.StatusForbidden)
		f.wantPending(0)
		f.wantRemembered(b)
	},
	"reissue": func(f *fleet, _, second version) {
		b := f.logIn()
		b.Restart()
		b.Fetch("/account").WantToken() // the response is lost
		f.Advance(apptest.PastGrace)
		f.turnTo(second)
		b.Get("/account").Want(byCookie).WantToken()
		f.wantEvents(middleware.EventReissue, 1)
		f.wantRemembered(b)
	},
	"theft": func(f *fleet, _, second version) {
		owner := f.logIn()
		thief := owner.Copy()
		thief.Restart()
		thief.Get("/account").WantToken()
		thief.Get("/account").Want(byCookie)
		f.Advance(apptest.PastGrace)
		f.turnTo(second)
		owner.Get("/account").WantSignedOut()
		f.wantEvents(middleware.EventTheft, 1)
		f.wantSignedOut(thief)
	},
	"logout": func(f *fleet, _, second version) {
		b, phone := f.logIn(), f.logIn()
		copied := b.Copy()
		f.turnTo(second)
		tablet := f.logIn()
		b.Post("/logout", apptest.SameOrigin).WantStatus(http.StatusNoContent).WantCleared()
		for _, out := range []*apptest.Browser{b, copied, phone, tablet} {
			f.wantSignedOut(out)
		}
	},
	"RevokeOthers": func(f *fleet, first, second version) {
		b, phone := f.logIn(), f.logIn()
		copied := b.Copy()
		f.turnTo(second)
		b.Post("/revoke-others", apptest.SameOrigin).Want(byPassword).WantToken()
		f.turnTo(first)
		b.Get("/password", apptest.SameOrigin).Want(byPassword)
		f.wantSignedOut(phone)
		f.wantSignedOut(copied)
		f.wantRemembered(b)
	},
	"RevokeDevice": func(f *fleet, _, second version) {
		b, phone := f.logIn(), f.logIn()
		f.turnTo(second)
		b.Post("/revoke-device?id="+phone.DeviceID(), apptest.SameOrigin).Want(byPassword)
		f.wantSignedOut(phone)
		f.wantRemembered(b)
	},
	"Reauthenticate": func(f *fleet, first, second version) {
		b := f.logIn()
		b.Restart()
		b.Get("/account").Want(byCookie)
		f.turnTo(second)
		b.Post("/confirm", apptest.SameOrigin).Want(byPassword).WantToken()
		f.turnTo(first)
		b.Get("/password", apptest.SameOrigin).Want(byPassword)
		f.WantLogins("alice", 1)
		f.wantRemembered(b)
	},
}

// dropTheSessionLibrary has session keys on this version and a cookie session on the
// release. Neither knows the other's session, so a ticked login crosses as a restore.
func dropTheSessionLibrary(f *fleet) {
	for _, order := range [][2]version{{released, current}, {current, released}} {
		f.turnTo(order[0])
		b, unticked := f.logIn(), f.Browser()
		unticked.Login("alice", false, apptest.SameOrigin).Want(byPassword)
		f.Advance(apptest.PastGrace)

		f.turnTo(order[1])
		unticked.Get("/account", apptest.SameOrigin).WantSignedOut()
		b.Get("/account", apptest.SameOrigin).Want(byCookie).WantToken()
		b.Get("/password", apptest.SameOrigin).WantStatus(http.StatusForbidden)
		f.wantRemembered(b)
	}
}

// wantPending checks how many tokens of alice's one login are not acknowledged.
func (f *fleet) wantPending(want int) {
	f.t.Helper()
	if got := f.WantLogins("alice", 1)[0].Pending; got != want {
		f.t.Fatalf("%d tokens are pending, want %d", got, want)
	}
}
