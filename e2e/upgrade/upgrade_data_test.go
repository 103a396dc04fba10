package upgrade_test

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A scenario is a story on a fleet with some settings. It begins on this version.
type scenario struct {
	settings settings
	story    func(*fleet)
}

var (
	recording           = settings{RecordActivity: time.Minute}
	recordingAndBinding = settings{RecordActivity: time.Minute, BindPath: apptest.BindPath}
	recordingAndIdling  = settings{RecordActivity: time.Minute, SessionIdleTimeout: time.Hour}

	longestData = strings.Repeat("\x00\xff\"a", 64)
	largestKey  = sync.OnceValue(func() apptest.Key {
		private, err := rsa.GenerateKey(rand.Reader, 4096)
		if err != nil {
			panic(err)
		}
		return apptest.Key{Algorithm: "RS256", Private: private}
	})
)

// dataOnEveryRelease has what holds for a row with data and activity, even on a release that reads no Extra.
var dataOnEveryRelease = map[string]scenario{
	"data and activity survive the release's rotations": {recording, func(f *fleet) {
		f.wantReleaseToKeepData(f.logInWithData(middleware.LoginOptions{Remember: true}))
	}},
	"data survives the release's rotations while a key is awaited": {recordingAndBinding, func(f *fleet) {
		f.wantReleaseToKeepData(f.logInWithData(middleware.LoginOptions{Remember: true}))
	}},
	"data on a login from the release": {recording, func(f *fleet) {
		f.turnTo(released)
		b := f.logIn()
		f.turnTo(current)
		b.WantData("")
		b.SetData(longestData, apptest.SameOrigin)
		f.wantReleaseToKeepData(b)
	}},
	"another user's login on the release has no data": {recording, func(f *fleet) {
		b := f.logInWithData(middleware.LoginOptions{Remember: true})
		f.turnTo(released)
		b.Login("bob", true, apptest.SameOrigin).WantUser("bob")
		f.turnTo(current)
		b.WantData("").WantUser("bob")
	}},
}

// dataOnLaterReleases has what the releases after the first go on enforcing in such a row.
var dataOnLaterReleases = map[string]scenario{
	"the cookie's name, with data": {recording, func(f *fleet) {
		b := f.logInWithData(middleware.LoginOptions{Remember: true})
		asAdmin := apptest.Header("Cookie", "__Host-admin="+b.Token())
		f.redeployRelease(settings{CookieName: "__Host-admin"})
		f.turnTo(released)
		b.Fetch("/account", asAdmin).WantSignedOut()

		f.redeployRelease(settings{})
		f.wantReleaseToKeepData(b)
	}},
	"a login's own MaxLifetime, with data": {recording, func(f *fleet) {
		b := f.logInWithData(middleware.LoginOptions{Remember: true, MaxLifetime: time.Hour})
		end := f.WantLogins("alice", 1)[0].ExpiresAt
		f.wantReleaseToKeepData(b)
		f.Advance(apptest.PastGrace)
		f.turnTo(released)
		b.Restart()
		b.Get("/account").WantToken() // a release that missed the lifetime would now store 30 days
		f.wantToEndAfter(b, end.Sub(f.Now()))
	}},
	"SessionIdleTimeout, with data": {recordingAndIdling, func(f *fleet) {
		b := f.logInWithData(middleware.LoginOptions{})
		for range 3 { // the release rewrites the Extra each time
			f.Advance(40 * time.Minute)
			f.turnTo(released)
			b.Get("/account", apptest.SameOrigin).WantUser("alice")
		}
		f.turnTo(current)
		b.WantData(longestData, apptest.SameOrigin)
		f.Advance(time.Hour)
		f.wantSignedOut(b)
	}},
	"activity does not make a ticked login idle out": {recordingAndIdling, func(f *fleet) {
		b := f.logInWithData(middleware.LoginOptions{Remember: true})
		f.Advance(2 * time.Hour)
		f.turnTo(released)
		b.Get("/account", apptest.SameOrigin).WantUser("alice").WantNoToken()
	}},
	"a bound login with data":                     {recordingAndBinding, func(f *fleet) { f.staysBound(apptest.NewKey()) }},
	"a bound login with data and the largest key": {recordingAndBinding, func(f *fleet) { f.staysBound(largestKey()) }},
	"a key that the release registered, and then data": {recordingAndBinding, func(f *fleet) {
		f.turnTo(released)
		b, key := f.Browser(), apptest.NewKey()
		b.Register(key, b.Login("alice", true, apptest.SameOrigin)).WantStatus(http.StatusOK)
		f.turnTo(current)
		b.SetData(longestData, apptest.SameOrigin)
		f.turnTo(released)
		b.Refresh(key).WantStatus(http.StatusOK)
		f.Advance(apptest.PastGrace)
		f.wantProofDemanded(b)
		f.turnTo(current)
		b.WantData(longestData, apptest.SameOrigin).Want(boundByPassword)
	}},
	"the release takes no filler for a binding": {recording, func(f *fleet) {
		key := apptest.NewKey()
		public, err := x509.MarshalPKIXPublicKey(key.Private.Public())
		must(f.t, err)
		b := f.Browser()
		b.LoginWithData("alice", middleware.LoginOptions{Remember: true, Data: string(public)}, apptest.SameOrigin)
		before := f.WantLogins("alice", 1)[0]

		f.redeployRelease(binding)
		f.Advance(time.Minute)
		f.turnTo(released)
		if page := b.Get("/account", apptest.SameOrigin, apptest.Navigation).Want(byPassword); page.Offer() != "" {
			f.t.Fatal("the release offers binding")
		}
		// It takes the fields for a key, so it gives a challenge. No answer to that is worth anything.
		challenge := b.Post(apptest.BindPath, apptest.Refreshing(b.DeviceID())).WantStatus(http.StatusForbidden).Challenge()
		b.Refresh(key).WantStatus(http.StatusForbidden).WantNoCookies()
		b.Post(apptest.BindPath, apptest.Answering(key.Sign(challenge, true))).WantStatus(http.StatusBadRequest)
		b.Jar[b.ProofCookie()] = apptest.Cookie{Value: challenge}
		b.Get("/account", apptest.SameOrigin).Want(byPassword)
		if after := f.WantLogins("alice", 1)[0]; after.Version != before.Version {
			f.t.Fatalf("the row has changed from %+v to %+v", before, after)
		}
	}},
	"the release refuses a key for a login with data, which this version then binds": {recordingAndBinding, func(f *fleet) {
		b := f.Browser()
		offer := b.LoginWithData("alice", middleware.LoginOptions{Remember: true, Data: longestData}, apptest.SameOrigin)
		f.turnTo(released)
		b.Register(apptest.NewKey(), offer).WantStatus(http.StatusBadRequest)
		b.Get("/account", apptest.SameOrigin).Want(byPassword)

		f.Advance(time.Minute)
		f.turnTo(current)
		b.Bind(b.WantData(longestData, apptest.SameOrigin, apptest.Navigation))
		f.Advance(apptest.PastGrace)
		f.wantProofDemanded(b)
	}},
	"the release moves a login, and loses only its data": {recording, func(f *fleet) {
		for _, route := range []string{"/confirm", "/revoke-others"} {
			must(f.t, f.Managers[0].RevokeUser(f.t.Context(), "alice"))
			b := f.logInWithData(middleware.LoginOptions{Remember: true, MaxLifetime: time.Hour})
			f.turnTo(released)
			b.Post(route, apptest.SameOrigin).Want(byPassword).WantToken()
			f.turnTo(current)
			b.WantData("", apptest.SameOrigin).Want(byPassword)
			f.wantToEndAfter(b, f.WantLogins("alice", 1)[0].CreatedAt.Add(time.Hour).Sub(f.Now()))
		}
	}},
}

// logInWithData returns a browser whose login has longestData and a record of activity.
func (f *fleet) logInWithData(o middleware.LoginOptions) *apptest.Browser {
	f.t.Helper()
	f.turnTo(current)
	b := f.Browser()
	o.Data = longestData
	b.LoginWithData("alice", o, apptest.SameOrigin)
	f.recordActivity(b)
	return b
}

// recordActivity has this version record a request of the browser.
func (f *fleet) recordActivity(b *apptest.Browser) {
	f.t.Helper()
	f.Advance(time.Minute)
	f.turnTo(current)
	b.WantData(longestData, apptest.SameOrigin)
	if seen := b.Device("alice").LastSeenAt; !seen.Equal(f.Now()) {
		f.t.Fatalf("the login was last seen at %v, want %v", seen, f.Now())
	}
}

// wantReleaseToKeepData has the release rotate, reissue and acknowledge, which must leave the Extra as it is.
func (f *fleet) wantReleaseToKeepData(b *apptest.Browser) {
	f.t.Helper()
	before := f.WantLogins("alice", 1)[0]
	f.turnTo(released)
	b.Restart()
	f.Advance(apptest.PastGrace)
	b.Fetch("/account").WantToken() // the response is lost
	f.Advance(apptest.PastGrace)
	b.Get("/account").WantUser("alice").WantToken()
	b.Get("/account").WantUser("alice")
	after := f.WantLogins("alice", 1)[0]
	if after.Generation != before.Generation+2 || after.Pending != 0 || !bytes.Equal(after.Extra, before.Extra) {
		f.t.Fatalf("the row was %+v and is %+v, want two more tokens, none pending and the same Extra", before, after)
	}
	f.turnTo(current)
	b.WantData(longestData)
	f.wantRemembered(b)
}

// staysBound binds a login with data to key, and has the release enforce, refresh and renew it.
func (f *fleet) staysBound(key apptest.Key) {
	b := f.Browser()
	offer := b.LoginWithData("alice", middleware.LoginOptions{Remember: true, Data: longestData}, apptest.SameOrigin)
	b.Register(key, offer).WantStatus(http.StatusOK)
	b.Refresh(key).WantStatus(http.StatusOK)
	f.recordActivity(b)
	f.wantProofDemanded(b)

	f.turnTo(released)
	b.Refresh(apptest.NewKey()).WantStatus(http.StatusForbidden)
	b.Refresh(key).WantStatus(http.StatusOK)
	copied := b.Copy()
	b.Post("/revoke-others", apptest.SameOrigin).Want(boundByPassword)
	f.wantSignedOut(copied)
	f.wantReleaseToKeepData(b)

	f.Advance(time.Hour) // the proof has expired
	f.wantSignedOut(b)
	f.turnTo(current)
	b.Refresh(key).WantStatus(http.StatusOK)
	b.WantData(longestData).Want(boundByCookie)
}

// wantProofDemanded checks that the release serves the browser, and neither version a copy without the proof.
func (f *fleet) wantProofDemanded(b *apptest.Browser) {
	f.t.Helper()
	f.turnTo(released)
	b.Get("/account", apptest.SameOrigin).Want(boundByPassword)
	withoutProof := b.Copy()
	delete(withoutProof.Jar, b.ProofCookie())
	f.wantSignedOut(withoutProof)
}
