package middleware_test

import (
	"context"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// The tests of binding's messages on guarded routes, where a proxy takes any 2xx for a yes.

func TestRefreshOfAnUnboundLoginDoesNotAnswerForTheGuard(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		for _, cfg := range []middleware.Config{binding, noBinding} {
			site := configured(t, cfg)
			b := site.SignedIn("alice")
			site.Browser().Post("/account", apptest.Refreshing(b.DeviceID())).WantSignedOut()
			b.Post("/account", apptest.Refreshing(b.DeviceID())).WantUser("alice")

			b.Copy().Post("/logout")
			b.Post("/account", apptest.Refreshing(b.DeviceID())).WantSignedOut()
		}
	})
}

func TestSignedRefreshDoesNotAnswerAProxysQuestion(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := site.Browser()
		key := b.Bind(b.Login("alice", true))
		signed := func(headers ...string) *apptest.Response {
			challenge := b.Post(bindPath, apptest.Refreshing(b.DeviceID())).Challenge()
			return site.Browser().Post("/account", apptest.Refreshing(b.DeviceID()), apptest.Answering(key.Sign(challenge, false)), apptest.Header(headers...))
		}
		for _, question := range [][]string{
			{"X-Forwarded-Uri", "/wiki"}, {"X-Original-URI", "/wiki"}, {"X-Original-URL", "https://app.test/wiki"}, {"X-Forwarded-Uri", "no URL"},
			{"X-Forwarded-Uri", "/account", "X-Original-URI", "/wiki"}, {"X-Forwarded-Uri", "/account", "X-Forwarded-Method", "POST"},
		} {
			signed(question...).WantSignedOut().WantNoCookies()
		}
		// A proxy that only repeats the request's own address costs no key.
		for _, own := range [][]string{{}, {"X-Original-URI", "/account"}, {"X-Original-URI", "/app/account", "X-Forwarded-Prefix", "/app"}} {
			wantEqual(t, "a new proof", signed(own...).WantStatus(http.StatusOK).Cookie(b.ProofCookie()) != nil, true)
		}
	})
}

// worthlessHeaders returns values for each header that the library reads. No mix of them is a valid
// credential: it lacks a live login's token, and a signature that the login's key has made for it.
func worthlessHeaders(t *testing.T, site *apptest.Site) map[string][]string {
	unbound, bound, registered, revoked := site.SignedIn("ann"), site.Browser(), site.Browser(), site.Browser()
	key, strangersKey := bound.Bind(bound.Login("bob", true)), apptest.NewKey()
	registered.Register(apptest.NewKey(), registered.Login("carol", true)).WantStatus(http.StatusOK)
	revokedKey := revoked.Bind(revoked.Login("dave", true))
	challengeOf := func(b *apptest.Browser) string { return b.Post(bindPath, apptest.Refreshing(b.DeviceID())).Challenge() }
	revokedAnswer := revokedKey.Sign(challengeOf(revoked), false)
	must(t, site.Managers[0].RevokeUser(t.Context(), "dave"))
	offer := site.Browser().Login("erin", true).Offer()
	withoutToken := func(b *apptest.Browser) string {
		return b.Request(http.MethodGet, "/", apptest.Without(apptest.TokenCookie)).Header.Get("Cookie")
	}

	return map[string][]string{
		"Cookie": {revoked.Header(site.Now()), withoutToken(unbound), withoutToken(bound), apptest.TokenCookie + "=junk"},
		"Sec-Secure-Session-Id": {
			unbound.DeviceID(), `"` + unbound.DeviceID() + `"`, bound.DeviceID(), registered.DeviceID(), revoked.DeviceID(),
			uuid.Nil.String(), "junk", `""`,
		},
		"Secure-Session-Response": {
			"a.b.c", revokedAnswer, strangersKey.Sign(offer, true), strangersKey.Sign(challengeOf(bound), true),
			key.Sign(challengeOf(registered), false), key.Sign(bound.Jar[bound.ProofCookie()].Value, false),
		},
		"Secure-Session-Skipped": {`unreachable;session_identifier="` + bound.DeviceID() + `"`},
		"X-Forwarded-Uri":        {"/wiki", "/account", bindPath},
		"X-Original-Uri":         {"/wiki", bindPath},
		"X-Forwarded-Method":     {"GET", "POST"},
		"X-Forwarded-Prefix":     {"/app", bindPath},
		"Accept":                 {"text/html", "text/vnd.turbo-stream.html"},
		"Hx-Request":             {"true"},
		"Sec-Fetch-Site":         {"same-origin", "cross-site"},
		"Sec-Fetch-Dest":         {"document", "iframe", "empty"},
		"Sec-Purpose":            {"prefetch"},
		"Origin":                 {"https://app.test", "https://other.test"},
		"Connection":             {"Upgrade"},
		"Upgrade":                {"websocket", "h2c"},
	}
}

func TestNoRequestWithoutACredentialGetsA2xxFromAGuardedRoute(t *testing.T) {
	t.Parallel()
	methods := []string{"POST", "POST", "POST", "POST", "POST", "GET", "HEAD", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE"}
	inBothModes(t, func(t *testing.T) {
		for name, cfg := range map[string]middleware.Config{
			"binding": binding, "no binding": noBinding, "a renamed path and a login page": {BindPath: renamed.BindPath, LoginURL: "/signin"},
			"an OnDenied that writes nothing": {OnDenied: func(*gin.Context, error) {}},
		} {
			t.Run(name, func(t *testing.T) {
				site := configured(t, binding)
				values := worthlessHeaders(t, site)
				site.Redeploy(0, cfg)
				statuses, down := map[int]int{}, false
				site.Spy.Intercept(func(_ context.Context, _ string, apply func() error) error {
					if down {
						return apptest.ErrDown
					}
					return apply()
				})
				for seed := range uint64(1500) {
					random := rand.New(rand.NewPCG(seed, 0))
					pick := func(from []string) string { return from[random.IntN(len(from))] }
					r := site.Browser().Request(pick(methods), pick([]string{"/account", "/password"}))
					for _, name := range slices.Sorted(maps.Keys(values)) {
						if random.IntN(4) == 0 || name == "Sec-Secure-Session-Id" && random.IntN(2) == 0 {
							r.Header.Set(name, pick(values[name]))
						}
					}
					down = random.IntN(10) == 0
					status := site.Serve(r).Status
					if statuses[status]++; status < http.StatusMultipleChoices {
						t.Fatalf("seed %d: %s %s got %d with the headers %v", seed, r.Method, r.URL.Path, status, r.Header)
					}
				}
				if statuses[http.StatusForbidden] == 0 || statuses[http.StatusServiceUnavailable] == 0 {
					t.Errorf("no challenge or no outage among %v", statuses)
				}
			})
		}
	})
}
