package middleware_test

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// everyByte is the longest data that a login can hold, and no valid text.
var everyByte = func() string {
	var data [256]byte
	for i := range data {
		data[i] = byte(i)
	}
	return string(data[:])
}()

// withData returns a browser in which alice has just logged in, ticked.
func withData(site *apptest.Site, data string) *apptest.Browser {
	site.T.Helper()
	b := site.Browser()
	b.LoginWithData("alice", middleware.LoginOptions{Remember: true, Data: data})
	return b
}

// boundWithData is withData for a login that has been bound for longer than Grace.
func boundWithData(site *apptest.Site, data string) *apptest.Chromium {
	site.T.Helper()
	b := site.Chromium()
	b.LoginWithData("alice", middleware.LoginOptions{Remember: true, Data: data})
	browseUntilBound(b)
	site.Advance(pastGrace)
	return b
}

// setDataError returns what SetLoginData returns in a request of b, after the handler has done first.
func setDataError(b *apptest.Browser, data string, first gin.HandlerFunc, edits ...apptest.Edit) error {
	err := errors.New("the handler has not run")
	b.Post("/bare", append(edits, apptest.During(func(c *gin.Context) {
		if first != nil {
			first(c)
		}
		err = middleware.SetLoginData(c, data)
	}))...)
	return err
}

func wantErrorIs(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("the error is %v, want %v", err, want)
	}
}

func TestDataLastsAsLongAsItsLogin(t *testing.T) {
	t.Parallel()
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		lasts := func(b *apptest.Browser) {
			b.WantData(everyByte)
			b.Restart()
			b.WantData(everyByte).WantToken()
			b.Restart()
			site.Advance(pastGrace)
			b.Fetch("/account").WantToken() // the response is lost
			site.Advance(pastGrace)
			b.WantData(everyByte).WantToken()
			for _, route := range []string{"/revoke-others", "/confirm", "/revoke-others"} {
				b.Post(route).WantToken()
				b.WantData(everyByte)
			}
			wantEqual(t, "Device.Data", b.Device("alice").Data, everyByte)

			for _, data := range []string{"", "org=7"} {
				b.SetData(data)
				b.WantRemembered("alice")
				b.WantData(data)
			}
			b.Login("alice", true)
			b.WantData("")
		}
		lasts(withData(site, everyByte))

		site.Advance(time.Hour)
		for i := range site.Engines {
			site.Redeploy(i, binding)
		}
		lasts(boundWithData(site, everyByte).Browser)
	})
}

func TestDataOfAnUntickedLogin(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{SessionIdleTimeout: time.Hour})
		b := site.Browser()
		b.LoginWithData("alice", middleware.LoginOptions{Data: "sso"})
		site.Advance(50 * time.Minute)
		b.WantData("sso")
		b.SetData("org=7")
		site.Advance(50 * time.Minute)
		b.WantData("org=7")
		site.Advance(time.Hour)
		b.Get("/account").WantSignedOut()
	})
}

func TestDataCanBeSetAtEachStepOfBinding(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b, key := site.Browser(), apptest.NewKey()
		offer := b.Login("alice", true)
		b.SetData("offered")
		b.Register(key, offer).WantStatus(http.StatusOK)
		b.WantData("offered")
		b.SetData("registered")
		b.Register(key, offer).WantStatus(http.StatusOK) // browsers resend
		b.Refresh(key).WantStatus(http.StatusOK)
		b.WantData("registered").Want(freshAndBound)
		b.SetData("")
		site.Advance(pastGrace)
		b.Fetch("/account", apptest.Without(b.ProofCookie())).WantSignedOut()
		b.Refresh(key).WantStatus(http.StatusOK)
		b.WantData("").Want(freshAndBound)
	})
}

func TestDataMakesNoLoginBindable(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := withData(site, "sso")
		site.Redeploy(0, binding)
		site.Advance(time.Minute)
		wantEqual(t, "the offer", b.Get("/account", apptest.Navigation).WantUser("alice").Offer(), "")
		wantEqual(t, "the challenge", b.Post(bindPath, apptest.Refreshing(b.DeviceID())).Challenge(), "")
	})
}

func TestDataFollowsWhatTheRequestDoes(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		set := func(c *gin.Context) error { return middleware.SetLoginData(c, "set") }
		login := func(c *gin.Context) error {
			return middleware.LoginWith(c, "bob", middleware.LoginOptions{Remember: true, Data: "bob's"})
		}
		type actions = []func(*gin.Context) error
		for name, c := range map[string]struct {
			actions    actions
			user, want string
		}{
			"set":                       {actions{set}, "alice", "set"},
			"Reauthenticate":            {actions{middleware.Reauthenticate}, "alice", "first"},
			"set, then Reauthenticate":  {actions{set, middleware.Reauthenticate}, "alice", "set"},
			"Reauthenticate, then set":  {actions{middleware.Reauthenticate, set}, "alice", "set"},
			"set, then RevokeOthers":    {actions{set, middleware.RevokeOthers}, "alice", "set"},
			"RevokeOthers, then set":    {actions{middleware.RevokeOthers, set}, "alice", "set"},
			"set, then another's Login": {actions{set, login}, "bob", "bob's"},
			"another's Login, then set": {actions{login, set}, "bob", "set"},
		} {
			for _, took := range []time.Duration{0, 5 * time.Second} {
				t.Run(fmt.Sprint(name, " in ", took), func(t *testing.T) {
					site := newSite(t)
					b := withData(site, "first")
					b.Restart()
					b.Post("/", apptest.During(func(ctx *gin.Context) {
						for _, action := range c.actions {
							must(t, action(ctx))
						}
						wantEqual(t, "LoginData", middleware.LoginData(ctx), c.want)
						site.Advance(took)
					})).WantUser(c.user).WantToken()
					b.WantData(c.want)
					b.WantRemembered(c.user)
					b.WantData(c.want)
				})
			}
		}
	})
}

func TestDataAndDeviceIDInOnRestore(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		var data, device string
		site := configured(t, middleware.Config{OnRestore: func(c *gin.Context, _ string) error {
			if data, device = middleware.LoginData(c), middleware.DeviceID(c); data == "closed" {
				return middleware.ErrUserRejected
			}
			return nil
		}})
		b := withData(site, "org=7")
		b.Restart()
		b.WantData("org=7")
		wantEqual(t, "LoginData in OnRestore", data, "org=7")
		wantEqual(t, "DeviceID in OnRestore", device, b.DeviceID())

		b.SetData("closed")
		b.Restart()
		wantNoData(t, b)
	})
}

// wantNoData checks that the browser is nobody, and that its handlers see no data.
func wantNoData(t *testing.T, b *apptest.Browser, edits ...apptest.Edit) {
	t.Helper()
	data := "the handler has not run"
	b.Get("/", append(edits, apptest.During(func(c *gin.Context) { data = middleware.LoginData(c) }))...).WantUser("")
	wantEqual(t, "LoginData", data, "")
}

// This test is not parallel, since another's revocation would void its cache.
func TestReadingDataMakesNoStoreCall(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := withData(site, "sso")
		site.Spy.TakeCalls()
		b.WantData("sso").WantNoCookies()
		wantCalls(t, site, map[string]int{"Get": 1}) // that of any request
		b.WantData("sso")
		wantCalls(t, site, nil)
	})
}

func TestDataWithoutRememberMe(t *testing.T) {
	t.Parallel()
	ran := false
	site := apptest.New(t, apptest.Options{Before: gin.HandlersChain{func(c *gin.Context) {
		ran = true
		wantEqual(t, "LoginData", middleware.LoginData(c), "")
		wantErrorIs(t, middleware.SetLoginData(c, "sso"), middleware.ErrMisuse)
	}}})
	site.Browser().Get("/")
	wantEqual(t, "the handler ran", ran, true)
}

func TestDataNeverReachesAnotherLogin(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		laptop, phone, bob := withData(site, "laptop"), boundWithData(site, "phone"), site.SignedIn("bob")
		laptop.SetData("changed")
		for range 2 { // from the store, and from the cache
			laptop.WantData("changed")
			phone.WantData("phone")
			bob.WantData("")
			wantNoData(t, site.Browser())
			wantNoData(t, phone.Copy(), apptest.Without(phone.ProofCookie()))
		}

		stale := laptop.Copy()
		laptop.WantRemembered("alice")
		wantNoData(t, stale) // a theft

		phone.Post("/", apptest.During(func(c *gin.Context) {
			middleware.Logout(c)
			wantEqual(t, "LoginData after Logout", middleware.LoginData(c), "")
		})).WantCleared()
	})
}

func TestDataNeverReachesTheBrowserAnEventOrALog(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		const secret = "SECRETSECRETSECRET"
		var seen strings.Builder
		site := configured(t, middleware.Config{RecordActivity: time.Minute})
		b := site.Browser()
		note := func(r *apptest.Response) {
			fmt.Fprintln(&seen, r.Header, r.Body)
			for _, cookie := range r.Cookies { // gorilla/securecookie's is date|base64|signature, in base64
				outer, _ := base64.URLEncoding.DecodeString(cookie.Value)
				for part := range strings.SplitSeq(string(outer), "|") {
					inner, _ := base64.URLEncoding.DecodeString(part)
					seen.Write(inner)
				}
			}
		}
		note(b.LoginWithData("alice", middleware.LoginOptions{Remember: true, Data: secret}))
		note(b.SetData(secret + "2"))
		note(b.Post("/account", apptest.SettingData(strings.Repeat(secret, 20))).WantStatus(http.StatusInternalServerError))
		note(b.Post("/confirm").WantToken())
		note(b.Post("/revoke-others").WantToken())
		note(b.Get("/bare", apptest.During(func(c *gin.Context) {
			devices, err := middleware.Devices(c)
			must(t, err)
			wantEqual(t, "Device.Data", devices[0].Data, secret+"2")
			c.JSON(http.StatusOK, devices)
		})))
		site.Advance(time.Hour)
		site.Spy.Fail("Update")
		note(b.Post("/account", apptest.SettingData(secret+"3")).WantStatus(http.StatusServiceUnavailable))
		site.Spy.Intercept(nil)
		stale := b.Copy()
		b.Restart()
		note(b.Get("/account").WantToken())
		b.WantRemembered("alice")
		note(stale.Get("/account").WantSignedOut())
		site.WantEvents(middleware.EventTheft, 1)

		events, err := json.Marshal(site.Events())
		must(t, err)
		wantContains(t, site.Log(), apptest.ErrDown.Error())
		fmt.Fprintf(&seen, "%s %+v %s", events, site.Events(), site.Log())
		forms := []string{secret[:12], hex.EncodeToString([]byte(secret[:12]))}
		for offset := range 3 { // base64 depends on where the data begins
			forms = append(forms, base64.RawURLEncoding.EncodeToString([]byte(secret[offset:offset+12])))
		}
		for _, form := range forms {
			if strings.Contains(seen.String(), form) {
				t.Errorf("%s is in:\n%q", form, &seen)
			}
		}
	})
}
