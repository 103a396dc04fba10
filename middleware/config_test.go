package middleware_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

func TestBadConfigNamesTheField(t *testing.T) {
	for _, c := range []struct {
		field string
		cfg   middleware.Config
	}{
		{"CookieName", middleware.Config{CookieName: "a b"}},
		{"CookieName", middleware.Config{CookieName: "__Host-a", CookieDomain: "app.test"}},
		{"CookieName", middleware.Config{CookieName: "__host-a", CookiePath: "/app"}},
		{"CookieName", middleware.Config{CookieName: "__Secure-a", InsecureHTTP: true}},
		{"CookieDomain", middleware.Config{CookieDomain: "https://app.test"}},
		{"CookieDomain", middleware.Config{CookieDomain: "app.test:443"}},
		{"CookiePath", middleware.Config{CookiePath: "app"}},
		{"CookiePath", middleware.Config{CookiePath: "/a;b"}},
		{"SameSite", middleware.Config{SameSite: 9}},
		{"SameSite", middleware.Config{SameSite: http.SameSiteNoneMode, InsecureHTTP: true}},
		{"IdleTimeout", middleware.Config{IdleTimeout: -day}},
		{"MaxLifetime", middleware.Config{MaxLifetime: -1}},
		{"SessionLifetime", middleware.Config{SessionLifetime: -1}},
		{"SessionLifetime", middleware.Config{SessionLifetime: 16 * day}},
		{"SessionIdleTimeout", middleware.Config{SessionIdleTimeout: -1}},
		{"AcknowledgeAfter", middleware.Config{AcknowledgeAfter: -1}},
		{"AcknowledgeAfter", middleware.Config{AcknowledgeAfter: 16 * day}},
		{"ConfirmURL", middleware.Config{ConfirmURL: "/confirm\n"}},
		{"BindPath", middleware.Config{BindPath: "bind"}},
		{"BindPath", middleware.Config{BindPath: "/"}},
		{"BindPath", middleware.Config{BindPath: "//other.test/bind"}},
		{"BindPath", middleware.Config{BindPath: "/a/../bind"}},
		{"BindPath", middleware.Config{BindPath: "/bind?a=1"}},
		{"BindPath", middleware.Config{BindPath: `/"bind"`}},
		{"BindPath", middleware.Config{BindPath: "/bind", CookieDomain: "app.test"}},
		{"BindPath", middleware.Config{BindPath: "/bind", InsecureHTTP: true}},
		{"ProofLifetime", middleware.Config{BindPath: "/bind", ProofLifetime: 4 * time.Minute}},
		{"FreshFor", middleware.Config{FreshFor: -1}},
		{"Grace", middleware.Config{Grace: -1}},
		{"Grace", middleware.Config{Grace: 16 * day}},
		{"StoreTimeout", middleware.Config{StoreTimeout: -1}},
		{"MaxDevices", middleware.Config{MaxDevices: -1}},
		{"LoginURL", middleware.Config{LoginURL: "/login\n"}},
	} {
		_, err := middleware.New(memory.New(), c.cfg)
		wantContains(t, fmt.Sprint(err), "Config."+c.field+" ")
	}
	for _, store := range []storage.Store{nil, (*memory.Store)(nil)} {
		_, err := middleware.New(store, middleware.Config{})
		wantContains(t, fmt.Sprint(err), "store is nil")
	}
}

func TestShortIdleTimeoutShortensTheSession(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{IdleTimeout: time.Hour})
		b := site.SignedIn("alice")
		for range 10 {
			site.Advance(30 * time.Minute)
			b.Get("/account").WantToken()
		}
	})
}
