package middleware_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

func TestLogNamesTheFixForOneLineOnGroupsWithAndWithoutSessions(t *testing.T) {
	for _, modes := range [][2]apptest.Mode{
		{apptest.WithSessions, apptest.WithSessionKey}, {apptest.WithSessionKey, apptest.WithSessions},
		{apptest.WithSessions, apptest.WithSessions}, {apptest.WithSessionKey, apptest.WithSessionKey},
	} {
		stores := []storage.Store{memory.New()}
		pages, api := apptest.New(t, apptest.Options{Stores: stores, Mode: modes[0]}), apptest.New(t, apptest.Options{Stores: stores, Mode: modes[1]})
		b := pages.Browser()
		b.Login("alice", false)
		for range 3 {
			api.Serve(b.Request(http.MethodGet, "/account"))
		}
		want := 0
		if modes[0] != modes[1] {
			want = 1
		}
		wantEqual(t, "lines that name the fix", strings.Count(api.Log(), "before every RememberMe"), want)
	}
}

func TestLogNamesACookieScopeThatCannotWork(t *testing.T) {
	type config = middleware.Config
	host := func(name string) apptest.Edit { return func(r *http.Request) { r.Host = name } }
	inBothModes(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			cfg  config
			edit apptest.Edit
			want string
		}{
			"a public suffix":         {config{CookieDomain: "duckdns.org"}, host("app.duckdns.org"), "Config.CookieDomain is a public suffix"},
			"a top-level domain":      {config{CookieDomain: ".test"}, host("app.test"), "Config.CookieDomain is a public suffix"},
			"another site":            {config{CookieDomain: "example.com"}, host("notexample.com"), "Config.CookieDomain is neither"},
			"a subdomain":             {config{CookieDomain: "www.example.com"}, host("example.com"), "Config.CookieDomain is neither"},
			"an address":              {config{CookieDomain: "example.com"}, host("192.0.2.7:8443"), "Config.CookieDomain is neither"},
			"another path":            {config{CookiePath: "/log"}, host("app.test"), "Config.CookiePath must cover"},
			"the domain above":        {config{CookieDomain: ".Example.com"}, host("app.example.com:8443"), ""},
			"one's own subdomain":     {config{CookieDomain: "app.duckdns.org"}, host("app.duckdns.org"), ""},
			"localhost":               {config{CookieDomain: "localhost"}, host("localhost:8080"), ""},
			"a proxy that says so":    {config{CookieDomain: "example.com"}, apptest.Header("X-Forwarded-Host", "app.example.com"), ""},
			"a proxy that is silent":  {config{CookieDomain: "example.com"}, apptest.Header("Origin", "https://app.example.com"), ""},
			"a prefix that is hidden": {config{CookiePath: "/shop"}, apptest.Header("X-Forwarded-Prefix", "/shop"), ""},
		} {
			t.Run(name, func(t *testing.T) {
				site := configured(t, c.cfg)
				for range 2 {
					site.Browser().Login("alice", true, c.edit).WantUser("alice")
				}
				wantEqual(t, "lines in the log", strings.Count(site.Log(), "\n"), min(len(c.want), 1))
				wantContains(t, site.Log(), c.want)
			})
		}
	})
}

func TestLogNamesASessionDomainThatCannotWork(t *testing.T) {
	store := cookie.NewStore([]byte(apptest.SessionKey))
	store.Options(sessions.Options{Path: "/", Domain: "example.com"})
	site := apptest.New(t, apptest.Options{Sessions: sessions.Sessions(apptest.SessionCookie, store)})
	site.SignedIn("alice")
	wantContains(t, site.Log(), "the Domain in the session store's Options")
}

func TestEachMisuseIsLoggedOnce(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		for range 3 {
			b.Get("/bare", apptest.During(func(c *gin.Context) {
				_, stop := middleware.Watch(c, 5)
				stop()
				middleware.RequireFreshWithin(5)(c)
			}))
		}
		for _, mistake := range []string{"the interval of Watch", "the period of RequireFreshWithin"} {
			wantEqual(t, mistake, strings.Count(site.Log(), mistake), 1)
		}
	})
}

func TestRefusedLoginLogsOnlyWhatHappened(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		site.Spy.Fail("Create", "Delete")
		site.Browser().Login("alice", true).WantOutage()
		var causes []string
		for _, e := range site.Events() {
			causes = append(causes, e.Err.Error())
		}
		wantEqual(t, "events", strings.Join(causes, "; "), "create the login: the database is down; delete the unused login: the database is down")
	})
}

func TestSecondsForADurationGetOneWarning(t *testing.T) {
	for field, cfg := range map[string]middleware.Config{
		"IdleTimeout":        {IdleTimeout: 7 * 86400},
		"MaxLifetime":        {MaxLifetime: 365 * 86400},
		"SessionLifetime":    {SessionLifetime: 3600 * 1000},
		"SessionIdleTimeout": {SessionIdleTimeout: 1800},
		"AcknowledgeAfter":   {AcknowledgeAfter: 45},
		"FreshFor":           {FreshFor: 900},
		"Grace":              {Grace: 60},
		"Recheck":            {Recheck: 5},
		"StoreTimeout":       {StoreTimeout: 3},
	} {
		log := configured(t, cfg).Log()
		wantEqual(t, "warnings", strings.Count(log, "level=WARN"), 1)
		wantEqual(t, "fields named", strings.Count(log, "Config."), 1)
		wantContains(t, log, "Config."+field)
		wantContains(t, log, "time.Second")
	}
	wantEqual(t, "the log", configured(t, middleware.Config{Recheck: -1, StoreTimeout: 50 * time.Millisecond}).Log(), "")
}

func TestDroppedSetCookieIsNamedInTheLog(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.Returning("alice")
		for range 11 {
			b.Fetch("/account")
			site.Advance(pastGrace)
		}
		site.WantEvents(middleware.EventNeverAcknowledged, 1)
		wantContains(t, site.Log(), "drops Set-Cookie")
	})
}
