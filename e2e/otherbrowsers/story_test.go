//go:build unix

// Package otherbrowsers_test runs the middleware in real Firefox and WebKit, which differ from
// Chromium in the cookies that they accept, the headers that they send and the pages that they keep.
package otherbrowsers_test

import (
	"fmt"
	"html"
	"net/http"
	"strings"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/remote"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestMain(m *testing.M) {
	remote.Isolate("../..", "../../_example")
	testserver.Main(m)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// What the pages say.
const (
	loginForm  = "Log in"
	askedAgain = "Confirm your password"
	byPassword = "alice, remembered: false"
	byCookie   = "alice, remembered: true"
	changed    = "Password changed"
)

// singleSignOn is the site whose logins end a redirect, and so come without an Origin header.
const singleSignOn = "http://sso.test"

// A site is apptest's app with a few pages, as one browser reaches it.
type site struct {
	*remote.Site
	app  *apptest.Site
	name string
}

// newSite gives each mode its own cookie names, since cookies do not tell ports apart.
// The session cookie outlives the browser, as it does by every session store's default.
func newSite(t *testing.T, b *remote.Browser, origin string, mode apptest.Mode, insecure bool) site {
	store := cookie.NewStore([]byte(apptest.SessionKey))
	store.Options(sessions.Options{Path: "/", MaxAge: 30 * 24 * 3600, Secure: !insecure, HttpOnly: true, SameSite: http.SameSiteLaxMode})
	cfg := middleware.Config{InsecureHTTP: insecure, LoginURL: "/signin", ConfirmURL: "/again"}
	if mode == apptest.WithSessions {
		cfg.CookieName = "beside-a-session"
	}
	app := apptest.New(t, apptest.Options{Mode: mode, Config: cfg, Sessions: sessions.Sessions(apptest.SessionCookie, store)})
	addPages(app.Engines[0], origin == singleSignOn)
	return site{b.Serve(origin, app.Engines[0]), app, strings.Replace(origin, "://", " ", 1) + " " + string(mode)}
}

func addPages(r *gin.Engine, byRedirect bool) {
	show := func(c *gin.Context, format, text string) {
		c.Data(http.StatusOK, gin.MIMEHTML, fmt.Appendf(nil, "<!doctype html>"+format, html.EscapeString(text)))
	}
	form := func(path, title string, action func(*gin.Context) error) {
		r.GET(path, func(c *gin.Context) {
			show(c, title+`<form method="post"><input type="hidden" name="next" value="%s">
				<input type="checkbox" name="remember"><button id="send">Send</button></form>`, middleware.ReturnTo(c, "/private"))
		})
		finish := func(c *gin.Context) {
			if err := action(c); err != nil {
				c.String(http.StatusInternalServerError, "%v", err)
				return
			}
			c.Redirect(http.StatusSeeOther, middleware.ReturnTo(c, "/private"))
		}
		if byRedirect {
			r.POST(path, func(c *gin.Context) {
				c.Redirect(http.StatusSeeOther, path+"/callback?remember="+c.PostForm("remember"))
			})
			r.GET(path+"/callback", finish)
		} else {
			r.POST(path, finish)
		}
	}
	form("/signin", loginForm, func(c *gin.Context) error { return middleware.Login(c, "alice", c.Request.FormValue("remember") != "") })
	form("/again", askedAgain, middleware.Reauthenticate)
	r.GET("/private", middleware.RequireAuth(), func(c *gin.Context) {
		show(c, `%s<form method="post" action="/change"><button id="change">Change the password</button></form>
			<form method="post" action="/logout"><button id="logout">Log out</button></form>`,
			fmt.Sprintf("%s, remembered: %t", middleware.UserID(c), middleware.IsRemembered(c)))
	})
	r.POST("/change", middleware.RequireFresh(), func(c *gin.Context) {
		if err := middleware.RevokeOthers(c); err != nil {
			c.String(http.StatusInternalServerError, "%v", err)
			return
		}
		c.String(http.StatusOK, changed)
	})
}

// One browser tells the story on all the sites at once, so that it starts only three times.
func TestWholeStory(t *testing.T) {
	for _, engine := range []remote.Engine{remote.Firefox, remote.WebKit} {
		t.Run(engine.Name, func(t *testing.T) {
			b, webKit := remote.New(t, engine), engine.Name == remote.WebKit.Name
			sites := []site{newSite(t, b, singleSignOn, apptest.WithSessions, true)}
			for _, mode := range apptest.Modes {
				sites = append(sites,
					newSite(t, b, "https://app.test", mode, false),
					newSite(t, b, "http://localhost", mode, webKit), // WebKit drops Secure cookies even there
					newSite(t, b, "http://nas.test", mode, true))
			}
			onEverySite := func(chapter string, tell func(site, remote.Window)) {
				for _, s := range sites {
					t.Run(chapter+"/"+s.name, func(t *testing.T) { tell(s, s.Window(t)) })
				}
			}

			onEverySite("first visit", func(_ site, w remote.Window) {
				w.Open("/private").WantPage("/signin", loginForm).Submit("#send", "remember=on").WantPage("/private", byPassword)
				w.Click("#change").WantPage("/change", changed).Open("/private").WantPage("/private", byPassword)
			})
			b.Restart()
			onEverySite("after a ticked login", func(_ site, w remote.Window) {
				w.Open("/private").WantPage("/private", byCookie).Click("#change").WantPage("/again", askedAgain)
				w.Click("#send").WantPage("/private", byPassword).Click("#change").WantPage("/change", changed)
				w.Open("/signin").Click("#send").WantPage("/private", byPassword)
			})
			b.Restart()
			onEverySite("after an unticked login", func(s site, w remote.Window) {
				w.Open("/private").WantPage("/signin", loginForm).Submit("#send", "remember=on").WantPage("/private", byPassword)
				w.Click("#logout").WantPage("/signin", loginForm).Back()
				if webKit && strings.HasPrefix(s.URL, "http:") {
					w.Open("/private") // a known limit: WebKit ignores no-store over plain HTTP
				}
				w.WantPage("/signin", loginForm)
			})

			for _, s := range sites {
				s.app.WantLogins("alice", 0)
				s.app.WantEvents(middleware.EventRestore, 1)
				s.app.WantEvents(middleware.EventTheft, 0)
				if log := s.app.Log(); strings.Contains(log, "level=WARN") || strings.Contains(log, "level=ERROR") {
					t.Errorf("%s works, yet its log says:\n%s", s.name, log)
				}
			}
		})
	}
}

func TestSecureCookiesInWebKitOnLocalhostNameInsecureHTTP(t *testing.T) {
	b := remote.New(t, remote.WebKit)
	var sites []site
	for _, mode := range apptest.Modes {
		sites = append(sites, newSite(t, b, "http://localhost", mode, false))
	}
	for _, s := range sites {
		s.Window(t).Open("/signin").Submit("#send", "remember=on").WantPage("/signin", loginForm)
		if log := s.app.Log(); !strings.Contains(log, "InsecureHTTP") {
			t.Errorf("%s: the login was lost, and the log says %q", s.name, log)
		}
	}
}
