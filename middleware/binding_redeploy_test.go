package middleware_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// The tests of bound logins while the Config changes.

var (
	noBinding = middleware.Config{}
	renamed   = middleware.Config{BindPath: "/auth/device"}
)

// fleetOf returns a site with several instances, which take requests in turn.
func fleetOf(t *testing.T, instances int, cfg middleware.Config) *apptest.Site {
	store, o := memory.New(), apptest.Options{Config: cfg}
	for range instances {
		o.Stores = append(o.Stores, store)
	}
	return apptest.New(t, o)
}

// workFor sends a few requests each minute, all of which must be signed in. Their number
// varies, so that refreshes meet every instance.
func workFor(site *apptest.Site, b *apptest.Chromium, minutes int) {
	site.T.Helper()
	for minute := range minutes {
		site.Advance(time.Minute)
		b.Get("/account", apptest.Navigation).WantUser("alice")
		for range minute % 4 {
			b.Get("/account").WantUser("alice")
		}
	}
}

func TestRenamedBindPathCostsNoKey(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		site.Redeploy(0, renamed)
		var paths []string
		b.Network = func(r *http.Request) *apptest.Response {
			paths = append(paths, r.URL.Path)
			return site.Serve(r)
		}
		wantStillBound(site, b)
		wantEqual(t, "the paths of two refreshes", fmt.Sprint(paths), fmt.Sprint([]string{bindPath, bindPath, renamed.BindPath, renamed.BindPath}))
	})
}

func TestBindPathUnsetForAWhileCostsNoKey(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, ticked := range []bool{true, false} {
			site := configured(t, binding)
			b := justBound(site, ticked)
			thief, id := stolen(b), b.DeviceID()
			site.Redeploy(0, noBinding)
			before := b.Signatures
			workFor(site, b, 30)
			wantEqual(t, "signatures in half an hour", b.Signatures-before, 3)
			thief.Fetch("/account").WantUser("alice") // no proof is demanded

			b.Post("/revoke-others").WantUser("alice").WantToken()
			wantEqual(t, "the device after RevokeOthers", b.DeviceID(), id)
			thief.Fetch("/account").WantSignedOut()
			thief = stolen(b)
			site.Redeploy(0, binding)
			wantStillBound(site, b)
			thief.Get("/account").WantSignedOut()
		}
	})
}

func TestOneInstanceWithoutBindPathCostsNoKey(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for lacking := range 3 {
			site := fleetOf(t, 3, binding)
			b := boundOwner(site)
			site.Redeploy(lacking, noBinding)
			for range 3 {
				workFor(site, b, 25)
				b.Post("/revoke-others").WantToken()
				b.Restart()
			}
			site.Redeploy(lacking, binding)
			wantStillBound(site, b)
		}
	})
}

// These are the steps that docs/binding.md gives, one instance at a time, with a new user at each.
func TestRollOutRenameAndRollBackSignNobodyOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := fleetOf(t, 3, noBinding)
		var browsers []*apptest.Chromium
		for _, cfg := range []middleware.Config{binding, renamed, noBinding, binding} {
			for instance := range site.Engines {
				site.Redeploy(instance, cfg)
				b := site.Chromium()
				b.Login("alice", len(browsers)%2 == 0)
				browsers = append(browsers, b)
				for range 12 {
					site.Advance(time.Minute)
					for _, b := range browsers {
						b.Get("/account", apptest.Navigation).WantUser("alice")
					}
					site.Browser().Get("/") // somebody else, who shifts the instances' turns
				}
			}
		}
		// Those who logged in while every instance had the same BindPath have been bound ever since.
		for _, i := range []int{2, 5, 11} {
			thief := stolen(browsers[i])
			wantStillBound(site, browsers[i])
			thief.Get("/account").WantSignedOut()
		}
	})
}

func TestChangedSameSiteCostsOneRefresh(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		strict := middleware.Config{BindPath: bindPath, SameSite: http.SameSiteStrictMode}
		for name, configs := range map[string][2]middleware.Config{
			"Strict to Lax": {strict, binding}, "Lax to Strict": {binding, strict}, "without BindPath": {strict, noBinding},
		} {
			t.Run(name, func(t *testing.T) {
				site := configured(t, configs[0])
				b := boundOwner(site)
				site.Redeploy(0, configs[1])
				site.Advance(proofLifetime)
				before := b.Signatures
				for range 20 {
					b.Get("/account").WantUser("alice")
				}
				wantEqual(t, "signatures", b.Signatures-before, 1)
				workFor(site, b, 30)
			})
		}
	})
}
