package upgrade_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// lastWithoutData is the last release that knows neither a login's data nor its activity.
const lastWithoutData = "v0.3.0"

// An outcome is what one step of a story did, without what is random.
type outcome struct {
	Step    string
	Status  int
	Cookies []string
	Calls   map[string]int
	Rows    []string
}

// compareRowsAndCalls has each version tell the same story for an app that uses no data and
// records no activity. Their rows, store calls and cookies must be the same.
func compareRowsAndCalls(t *testing.T, instance process, store storage.Store) {
	apptest.InBothModes(t, func(t *testing.T) {
		for name, s := range map[string]settings{
			"defaults":           {},
			"binding and idling": {BindPath: apptest.BindPath, SessionIdleTimeout: time.Hour},
		} {
			t.Run(name, func(t *testing.T) {
				s.NoSessionLibrary = apptest.ModeOf(t) == apptest.WithSessionKey
				want := newFleet(t, instance, store, s, s.mode()).tellStory(released, s)
				got := newFleet(t, instance, store, s, s.mode()).tellStory(current, s)
				for i := range want {
					if !reflect.DeepEqual(got[i], want[i]) {
						t.Errorf("this version: %+v\nthe release:  %+v", got[i], want[i])
					}
				}
			})
		}
	})
}

func (f *fleet) tellStory(v version, s settings) (outcomes []outcome) {
	f.turnTo(v)
	f.takeCalls(v)
	step := func(name string, r *apptest.Response) *apptest.Response {
		outcomes = append(outcomes, outcome{name, r.Status, cookieKinds(r), f.takeCalls(v), f.rowsOfAlice()})
		f.Advance(2 * time.Second) // past Recheck, since other tests void this process's cache
		return r
	}
	browser := apptest.SameOrigin
	b, unticked, script := f.Browser(), f.Browser(), f.Browser()
	step("a visitor", b.Get("/", browser))
	offer := step("login", b.LoginWith("alice", middleware.LoginOptions{Remember: true, MaxLifetime: 9 * apptest.Day}, browser))
	if s.BindPath != "" {
		key := apptest.NewKey()
		step("registration", b.Register(key, offer))
		step("refresh", b.Refresh(key))
	}
	step("page", b.Get("/account", browser, apptest.Navigation))
	step("fresh page", b.Get("/password", browser))
	b.Restart()
	stale := b.Copy()
	step("restore whose response is lost", b.Fetch("/account", browser))
	f.Advance(apptest.PastGrace)
	step("reissue", b.Get("/account", browser))
	step("acknowledgement", b.Get("/account", browser))

	step("unticked login", unticked.Login("alice", false, browser))
	f.Advance(7 * time.Minute)
	step("unticked page", unticked.Get("/account", browser))
	step("ticked page", b.Get("/account", browser))
	step("old token", stale.Get("/account", apptest.Without(stale.ProofCookie())))

	// The note about a replaced login is the one difference. It costs exactly one call to write or to look for.
	butForTheNote := func(method string) {
		if v == current {
			outcomes[len(outcomes)-1].Calls[method]--
		}
	}
	step("script's login", script.Login("alice", true))
	step("Reauthenticate", script.Post("/confirm"))
	butForTheNote("Create")
	step("second login", script.Login("alice", true))
	butForTheNote("Create")
	step("RevokeDevice", script.Post("/revoke-device?id="+unticked.DeviceID()))
	step("revoked token from a script", unticked.Fetch("/account"))
	step("revoked token from a browser", unticked.Fetch("/account", browser))
	butForTheNote("Get")
	step("RevokeOthers", script.Post("/revoke-others"))
	butForTheNote("Create")
	step("logout", script.Post("/logout"))
	return outcomes
}

// takeCalls returns a version's store calls since it was last asked.
func (f *fleet) takeCalls(v version) (calls map[string]int) {
	if v == current {
		return f.Spy.TakeCalls()
	}
	must(f.t, json.Unmarshal(f.instance.call(f.t, http.MethodGet, "/calls", nil), &calls))
	return calls
}

// rowsOfAlice prints her rows without their random parts.
func (f *fleet) rowsOfAlice() (rows []string) {
	const secretAt, boundAt, keyAt, keyHeader = 28, 60, 72, 27 // in an Extra, and in a P-256 key
	for _, row := range f.Logins("alice") {
		if len(row.Extra) >= keyAt {
			clear(row.Extra[secretAt:boundAt])
			clear(row.Extra[min(keyAt+keyHeader, len(row.Extra)):])
		}
		rows = append(rows, fmt.Sprintf("ticked %t, previous secret %t, generation %d, pending %d, version %d, times %v, client %q %q, Extra %x",
			row.Persistent, row.PreviousHash != [32]byte{}, row.Generation, row.Pending, row.Version,
			[]time.Time{row.CreatedAt, row.RotatedAt, row.ExpiresAt}, row.UserAgent, row.IP, row.Extra))
	}
	slices.Sort(rows)
	return rows
}

// cookieKinds returns the name and lifetime of each cookie that r sets.
func cookieKinds(r *apptest.Response) (kinds []string) {
	for _, c := range r.Cookies {
		kinds = append(kinds, fmt.Sprint(proofName.ReplaceAllString(c.Name, "-ID"), " ", c.MaxAge))
	}
	slices.Sort(kinds)
	return kinds
}

// proofName matches the end of a proof cookie's name, which is part of a login's ID.
var proofName = regexp.MustCompile(`-[0-9a-f]{8}$`)
