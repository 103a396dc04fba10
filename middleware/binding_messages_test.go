package middleware_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// The tests of single messages to the binding path. The other binding tests take a Chromium,
// which sends these messages only when the real one would.

func TestBindingOnTheWire(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := apptest.New(t, apptest.Options{Config: binding, After: gin.HandlersChain{func(c *gin.Context) {
			if c.Request.URL.Path == bindPath {
				c.AbortWithStatus(http.StatusTeapot) // a CSRF check or a guard
			}
		}}})
		b, key := site.Browser(), apptest.NewKey()
		offer := b.Login("alice", true)
		wantContains(t, offer.Header.Get("Secure-Session-Registration"), `(ES256 RS256);path="/remember/bind";challenge="`)

		want := fmt.Sprintf(`{"session_identifier":%q,"continue":true,"refresh_url":"/remember/bind","scope":{"include_site":false},`+
			`"allowed_refresh_initiators":["*"],"credentials":[{"type":"cookie","name":%q,"attributes":"Path=/; HttpOnly; Secure; SameSite=Lax"}]}`,
			b.DeviceID(), b.ProofCookie())
		for range 2 { // without cookies, and resent
			wantEqual(t, "the answer", site.Browser().Register(key, offer).WantStatus(http.StatusOK).WantNoCookies().Body, want)
		}
		b.Register(apptest.NewKey(), offer).WantStatus(http.StatusBadRequest)

		// A browser that never signs a refresh may not have kept the key.
		site.Advance(time.Hour)
		b.Get("/account").Want(who{User: "alice"})
		wantEqual(t, "Bound", devicesOf(t, b)[0].Bound, false)

		for _, calls := range []map[string]int{{"Get": 2, "Update": 1}, {"Get": 2}} {
			site.Spy.TakeCalls()
			r := b.Refresh(key).WantStatus(http.StatusOK).WantNoToken()
			wantCalls(t, site, calls)
			proof := r.Cookie(b.ProofCookie())
			wantEqual(t, "the proof", strings.TrimPrefix(proof.Raw, proof.Name+"="+proof.Value), "; Path=/; Max-Age=600; HttpOnly; Secure; SameSite=Lax")
			wantEqual(t, "body and caching", r.Body+r.Header.Get("Cache-Control"), want+"no-store")
		}
		b.Get("/account").Want(who{User: "alice", Bound: true})
		wantEqual(t, "Bound", devicesOf(t, b)[0].Bound, true)
		site.WantEvents(middleware.EventBind, 1)
		b.Get(bindPath).WantStatus(http.StatusTeapot)
	})
}

func TestOnlyANewSeriesIsOfferedBinding(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b := configured(t, binding).Returning("alice")
		wantEqual(t, "a restore's offer", b.Get("/").WantToken().Offer(), "")
		for _, path := range []string{"/confirm", "/revoke-others", "/login?user=bob"} {
			wantEqual(t, path+" offering", b.Post(path).Offer() != "", true)
		}
		off := newSite(t).Browser()
		wantEqual(t, "an offer without BindPath", off.Login("alice", true).Offer(), "")
		off.Post(bindPath).WantStatus(http.StatusNotFound)
	})
}

func TestOfferKeepsAPrefix(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		w := httptest.NewRecorder()
		http.StripPrefix("/shop", site.Engines[0]).ServeHTTP(w, site.Browser().Request(http.MethodPost, "/shop/login?user=alice"))
		wantContains(t, w.Header().Get("Secure-Session-Registration"), `path="/shop/remember/bind"`)
		for prefix, want := range map[string]string{"/shop": "/shop" + bindPath, "//other.test": bindPath, `/";x="`: bindPath, "https://other.test": bindPath} {
			r := site.Browser().Login("alice", true, apptest.Header("X-Forwarded-Prefix", prefix))
			wantContains(t, r.Header.Get("Secure-Session-Registration"), `path="`+want+`"`)
		}
	})
}

func TestBadBindingMessageChangesNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b, other, stranger := site.Browser(), site.Browser(), apptest.NewKey()
		offer, othersOffer := b.Login("alice", true), other.Login("bob", true)
		key, refreshing := b.Bind(offer), apptest.Refreshing(b.DeviceID())
		challenge, proof := b.Post(bindPath, refreshing).Challenge(), b.Jar[b.ProofCookie()].Value
		before := fmt.Sprint(site.Logins("alice"), site.Logins("bob"))
		refused := func(name string, status int, edits ...apptest.Edit) {
			t.Helper()
			site.Spy.TakeCalls()
			r := site.Browser().Post(bindPath, edits...).WantStatus(status).WantNoCookies()
			wantEqual(t, name+": a new challenge", r.Challenge() != "", status == http.StatusForbidden)
			if calls := site.Spy.TakeCalls(); calls["Get"] > 1 || len(calls) > calls["Get"] {
				t.Errorf("%s: store calls %v", name, calls)
			}
		}

		for name, answer := range map[string]string{
			"nothing": "", "junk": "a.b.c", "huge": strings.Repeat("A", 1<<20),
			"a refresh challenge": key.Sign(challenge, true), "a proof": key.Sign(proof, true),
			"a forged challenge": stranger.Sign(othersOffer.Offer()[:40]+strings.Repeat("A", 24), true),
		} {
			refused("registering "+name, http.StatusBadRequest, apptest.Answering(answer))
		}
		for name, answer := range map[string]string{
			"junk": "a.b.c", "another key": stranger.Sign(challenge, true),
			"a registration challenge": key.Sign(offer.Offer(), false), "a proof": key.Sign(proof, false),
			"another login's challenge": key.Sign(othersOffer.Offer(), false),
		} {
			refused("refreshing with "+name, http.StatusForbidden, refreshing, apptest.Answering(answer))
		}
		refused("no session", http.StatusBadRequest, apptest.Refreshing("junk"))

		site.Advance(2 * time.Minute)
		refused("a stale refresh", http.StatusForbidden, refreshing, apptest.Answering(key.Sign(challenge, false)))
		refused("a stale offer", http.StatusBadRequest, apptest.Answering(stranger.Sign(othersOffer.Offer(), true)))
		thief := b.Copy()
		thief.Jar[b.ProofCookie()] = apptest.Cookie{Value: b.Post(bindPath, refreshing).Challenge()}
		thief.Get("/account").WantSignedOut()

		wantEqual(t, "the rows", fmt.Sprint(site.Logins("alice"), site.Logins("bob")), before)
		site.Spy.Fail()
		b.Post(bindPath, refreshing, apptest.Answering(key.Sign(challenge, false))).WantOutage()
		told := fmt.Sprint(site.Log(), site.Events())
		for _, secret := range []string{offer.Offer(), challenge, proof, "eyJ"} {
			wantEqual(t, "a secret showing in the log or an event", strings.Contains(told, secret), false)
		}
	})
}

func TestRefreshIsStoppedWhenItCanLeadNowhere(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		stopped := func(b *apptest.Browser, id string) {
			t.Helper()
			r := b.Post(bindPath, apptest.Refreshing(id)).WantStatus(http.StatusOK).WantNoCookies()
			wantEqual(t, "the answer", r.Body, `{"session_identifier":"`+id+`","continue":false}`)
		}
		b, unregistered := site.Browser(), site.SignedIn("alice")
		b.Bind(b.Login("alice", true))
		stopped(site.Browser(), uuid.NewString())
		stopped(unregistered, unregistered.DeviceID())
		stopped(unregistered, b.DeviceID())
		site.Browser().Post(bindPath, apptest.Refreshing(b.DeviceID())).WantStatus(http.StatusForbidden) // another site triggered it
		id := b.DeviceID()
		site.Advance(30 * day)
		stopped(b, id)
	})
}

func TestOutageNeverCostsTheKey(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, failing := range []string{"Get", "Update"} {
			site := configured(t, binding)
			b, key := site.Browser(), apptest.NewKey()
			offer := b.Login("alice", true)
			site.Spy.Fail(failing)
			b.Register(key, offer).WantOutage()
			site.Spy.Intercept(nil)
			b.Register(key, offer).WantStatus(http.StatusOK)

			refreshing := apptest.Refreshing(b.DeviceID())
			answer := apptest.Answering(key.Sign(b.Post(bindPath, refreshing).Challenge(), false))
			site.Spy.Fail(failing)
			b.Post(bindPath, refreshing, answer).WantOutage()
			site.Spy.Intercept(nil)
			b.Post(bindPath, refreshing, answer).WantStatus(http.StatusOK)
			b.Get("/account").Want(who{User: "alice", Fresh: true, Bound: true})
		}
	})
}

func TestOfTwoKeysThatRaceOneIsRegistered(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b, winner := site.Browser(), apptest.NewKey()
		offer := b.Login("alice", true)
		site.Spy.After("Get", func() { b.Register(winner, offer).WantStatus(http.StatusOK) })
		b.Register(apptest.NewKey(), offer).WantStatus(http.StatusBadRequest)
		b.Refresh(winner).WantStatus(http.StatusOK)
	})
}

func TestEndedLoginIsNotOfferedBinding(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		response := configured(t, binding).Browser().Post("/bare", apptest.During(func(c *gin.Context) {
			must(t, middleware.Login(c, "alice", true))
			middleware.Logout(c)
		}))
		wantEqual(t, "the offer", response.Offer(), "")
	})
}

// Each of these follows docs/binding.md.
func TestBindingUnderAPrefix(t *testing.T) {
	stripping := func(app http.Handler) http.Handler { return http.StripPrefix("/shop", app) }
	proxy := func(app http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.RequestURI = strings.TrimPrefix(r.URL.Path, "/shop")
			r.Header.Set("X-Forwarded-Prefix", "/shop")
			stripping(app).ServeHTTP(w, r)
		})
	}
	inBothModes(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			group string
			front func(http.Handler) http.Handler
		}{
			"a route group":    {"/shop", func(app http.Handler) http.Handler { return app }},
			"http.StripPrefix": {"", stripping},
			"a proxy":          {"", proxy},
		} {
			t.Run(name, func(t *testing.T) {
				site, app := configured(t, middleware.Config{BindPath: c.group + bindPath}), gin.New()
				group := app.Group(c.group)
				if site.Mode == apptest.WithSessions {
					group.Use(sessions.Sessions(apptest.SessionCookie, cookie.NewStore([]byte(apptest.SessionKey))))
				}
				group.Use(site.Managers[0].RememberMe())
				group.POST(bindPath) // Gin runs a group's middleware only for the group's routes
				group.POST("/login", func(c *gin.Context) { must(t, middleware.Login(c, "alice", true)) })
				group.GET("/bound", func(c *gin.Context) { c.String(http.StatusOK, "%t", middleware.IsBound(c)) })
				site.Engines[0] = gin.New()
				site.Engines[0].Any("/shop/*path", gin.WrapH(c.front(app)))

				b := site.Chromium()
				b.Post("/shop/login")
				for range 3 { // each refresh repeats the path
					site.Advance(proofLifetime)
					wantEqual(t, "IsBound", b.Get("/shop/bound").Body, "true")
				}
			})
		}
	})
}
