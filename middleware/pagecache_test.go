package middleware_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// A mapCache stands in for gin-contrib/cache with its memory store. After each write it keeps
// the header map itself, and it adds every line of that to later responses.
type mapCache struct {
	header http.Header
	body   []byte
}

func (m *mapCache) handle(c *gin.Context) {
	if m.header == nil {
		c.Writer = cachingWriter{c.Writer, m}
		return
	}
	for name, lines := range m.header {
		for _, line := range lines {
			c.Writer.Header().Add(name, line)
		}
	}
	_, _ = c.Writer.Write(m.body)
	c.Abort()
}

type cachingWriter struct {
	gin.ResponseWriter
	cache *mapCache
}

func (w cachingWriter) Write(p []byte) (int, error) {
	n, err := w.ResponseWriter.Write(p)
	w.cache.header, w.cache.body = w.Header(), append(w.cache.body, p...)
	return n, err
}

func news(c *gin.Context) {
	c.SetCookie("edition", "europe", 0, "/", "", true, true)
	c.String(http.StatusOK, "news")
}

// wantOnlyTheAppsOwn loads a cached page as a stranger, who must get the app's cookie and nothing of ours.
func wantOnlyTheAppsOwn(t *testing.T, site *apptest.Site, cache *mapCache, path string) {
	t.Helper()
	if cache.header == nil {
		t.Fatal("the cache is empty")
	}
	stranger := site.Browser()
	r := stranger.Get(path)
	wantEqual(t, "the page", r.Body, string(cache.body))
	wantEqual(t, "the stranger's cookies", stranger.Header(site.Now()), "edition=europe")
	wantEqual(t, "the lines that set cookies", len(r.Cookies), 1)
	wantEqual(t, "the offer of binding", r.Offer(), "")
	stranger.Get("/account").WantSignedOut()
}

func TestPageCacheKeepsNoCookieOfARestore(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		for name, rest := range map[string]gin.HandlerFunc{
			"a short page": func(*gin.Context) {},
			"a long page":  func(c *gin.Context) { c.String(http.StatusOK, strings.Repeat("n", 5000)) },
			"a flush":      func(c *gin.Context) { c.Writer.Flush() },
			"a trailer":    func(c *gin.Context) { c.Header(http.TrailerPrefix+"Checksum", "1") },
		} {
			t.Run(name, func(t *testing.T) {
				site, cache := newSite(t), new(mapCache)
				site.Engines[0].GET("/news", cache.handle, news, rest)
				ann, bob := site.Returning("ann"), site.Returning("bob")
				ann.Get("/news").WantToken()
				wantOnlyTheAppsOwn(t, site, cache, "/news")
				bob.Get("/news").WantToken()
				ann.WantRemembered("ann")
				bob.WantRemembered("bob")
			})
		}
	})
}

func TestPageCacheKeepsNothingOfALoginOrALogout(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			before, after gin.HandlerFunc
			sets          func(*apptest.Response) *apptest.Response
		}{
			"a login":  {before: func(c *gin.Context) { must(t, middleware.Login(c, "ann", true)) }, sets: (*apptest.Response).WantToken},
			"a logout": {before: middleware.Logout, sets: (*apptest.Response).WantCleared},
			"a new proof": {before: func(c *gin.Context) { must(t, middleware.RevokeOthers(c)) }, sets: func(r *apptest.Response) *apptest.Response {
				wantEqual(t, "cookies: the token, the session, the proof and the app's", len(r.Cookies) >= 4, true)
				return r
			}},
			"a logout after the first write": {after: middleware.Logout, sets: (*apptest.Response).WantNoToken},
			"a Save after the first write": {
				after: func(c *gin.Context) { must(t, apptest.SaveNote(c, "seen")) }, sets: (*apptest.Response).WantNoToken,
			},
		} {
			t.Run(name, func(t *testing.T) {
				site, cache := configured(t, binding), new(mapCache)
				chain := gin.HandlersChain{cache.handle, c.before, news, c.after}
				site.Engines[0].GET("/news", slices.DeleteFunc(chain, func(h gin.HandlerFunc) bool { return h == nil })...)
				c.sets(boundOwner(site).Get("/news"))
				wantOnlyTheAppsOwn(t, site, cache, "/news")
			})
		}
	})
}

// A stranger's browser would answer the offer with its own key, and so lock the owner out.
func TestPageCacheKeepsNoOfferOfBinding(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site, cache := configured(t, binding), new(mapCache)
		site.Engines[0].GET("/news", cache.handle, news)
		ann := site.SignedIn("ann")
		site.Advance(pastGrace)
		wantEqual(t, "an offer for Ann", ann.Get("/news", apptest.Navigation).Offer() != "", true)
		wantOnlyTheAppsOwn(t, site, cache, "/news")
	})
}

func TestPageCacheKeepsNoSessionThatWasSavedInFront(t *testing.T) {
	t.Parallel()
	cache, touch := new(mapCache), func(c *gin.Context) {
		if c.Query("touch") != "" {
			sessions.Default(c).Set("csrf", "salt")
			must(t, sessions.Default(c).Save())
		}
	}
	site := apptest.New(t, apptest.Options{Before: gin.HandlersChain{touch}})
	site.Engines[0].GET("/news", cache.handle, news)
	wantEqual(t, "a session cookie for Ann", site.SignedIn("ann").Get("/news?touch=1").Cookie(apptest.SessionCookie) != nil, true)
	wantOnlyTheAppsOwn(t, site, cache, "/news")
}

func TestPageCacheKeepsNoCookieOfAForwardedRequest(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site, inner, outer := newSite(t), new(mapCache), new(mapCache)
		forward := func(path string) gin.HandlerFunc {
			return func(c *gin.Context) {
				c.Request.URL.Path = path
				site.Engines[0].HandleContext(c)
			}
		}
		site.Engines[0].GET("/news", inner.handle, news)
		site.Engines[0].GET("/latest", forward("/news"))
		site.Returning("ann").Get("/latest").WantToken()
		wantOnlyTheAppsOwn(t, site, inner, "/latest")

		site.Engines[0].GET("/plain", news)
		site.Engines[0].GET("/front", outer.handle, func(c *gin.Context) {
			w := c.Writer
			forward("/plain")(c)
			_, _ = w.Write([]byte(", and more"))
			wantEqual(t, "the cookies that the handler sees", len(c.Writer.Header()["Set-Cookie"]), 1)
		})
		site.Returning("ann").Get("/front").WantToken()
		wantOnlyTheAppsOwn(t, site, outer, "/front")
	})
}

func TestPageCacheKeepsNoCookieOfEitherManager(t *testing.T) {
	t.Parallel()
	const secondToken = "__Host-staff"
	second, err := middleware.New(memory.New(), middleware.Config{CookieName: secondToken})
	must(t, err)
	site := apptest.New(t, apptest.Options{Mode: apptest.WithSessionKey})
	site.Engines[0].POST("/staff", second.RememberMe(), func(c *gin.Context) { must(t, middleware.Login(c, "ann", true)) })
	behind, between := new(mapCache), new(mapCache)
	site.Engines[0].GET("/behind", second.RememberMe(), behind.handle, news)
	site.Engines[0].GET("/between", between.handle, second.RememberMe(), news)

	for path, cache := range map[string]*mapCache{"/behind": behind, "/between": between} {
		ann := site.SignedIn("ann")
		ann.Post("/staff")
		ann.Restart()
		wantEqual(t, "the second Manager's token", ann.Get(path).WantToken().Cookie(secondToken) != nil, true)
		wantOnlyTheAppsOwn(t, site, cache, path)
	}
}

func TestOurCookiesAreSeenBeforeTheResponseBeginsAndInFront(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		var seen []int
		look := func(c *gin.Context) { seen = append(seen, len(c.Writer.Header()["Set-Cookie"])) }
		site := apptest.New(t, apptest.Options{Before: gin.HandlersChain{func(c *gin.Context) {
			c.Next()
			look(c)
		}}})
		ann := site.Returning("ann")
		site.Engines[0].GET("/news", look, func(c *gin.Context) { c.String(http.StatusOK, "news") }, look)
		seen = nil
		ann.Get("/news").WantToken()
		if !slices.Equal(seen, []int{2, 0, 2}) {
			t.Errorf("before the write, after it and in front, there were %v cookies", seen)
		}
	})
}

// A timingWriter sets a header at the last moment, and does so through the context.
type timingWriter struct {
	gin.ResponseWriter
	c *gin.Context
}

func (w timingWriter) Write(p []byte) (int, error) {
	w.c.Header("Server-Timing", "app;dur=1")
	return w.ResponseWriter.Write(p)
}

func TestMiddlewareInFrontStillSetsAHeaderAtTheLastMoment(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := apptest.New(t, apptest.Options{Before: gin.HandlersChain{func(c *gin.Context) { c.Writer = timingWriter{c.Writer, c} }}})
		for _, b := range []*apptest.Browser{site.SignedIn("ann"), site.Returning("ann")} {
			wantEqual(t, "Server-Timing", b.Get("/account").Header.Get("Server-Timing"), "app;dur=1")
		}
	})
}

func TestSameMiddlewareAfterAWriteDoesNotJudgeAgain(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		site.Engines[0].GET("/twice", func(c *gin.Context) {
			must(t, middleware.Login(c, "ann", true))
			c.String(http.StatusOK, "hello ")
		}, site.Managers[0].RememberMe(), func(c *gin.Context) { c.String(http.StatusOK, middleware.UserID(c)) })
		wantEqual(t, "the page", site.Browser().Get("/twice").WantToken().Body, "hello ann")
	})
}

// earlyView makes the response count as begun before the handler runs, as a middleware that sets
// the content type does together with one that wraps the writer.
func earlyView(c *gin.Context) {
	c.Header("Content-Type", "application/json")
	c.Writer = &struct{ gin.ResponseWriter }{c.Writer}
}

func TestLinesAddedToTheHeaderAndToItsViewAllGoOut(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		r := newSite(t).Returning("ann").Get("/", apptest.During(func(c *gin.Context) {
			own := c.Writer.Header() // as a second session keeps it
			earlyView(c)
			for name, lines := range map[string][2]string{"Set-Cookie": {"theme=dark", "cart=1"}, "Vary": {"Origin", "Accept"}} {
				c.Writer.Header().Add(name, lines[0])
				own.Add(name, lines[1])
			}
		})).WantToken()
		wantEqual(t, "both cookies leaving", r.Cookie("theme") != nil && r.Cookie("cart") != nil, true)
		wantEqual(t, "Vary", strings.Join(r.Header["Vary"], " "), "Origin Accept")
	})
}

func TestSameMiddlewareBehindAViewDoesNotJudgeAgain(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		site.Engines[0].POST("/twice", earlyView, site.Managers[0].RememberMe(), middleware.LogoutDevice)
		site.Returning("ann").Post("/twice").WantCleared()
		site.WantEvents(middleware.EventRestore, 1)
	})
}

func TestLineRemovedFromTheHeaderDoesNotComeBackFromItsView(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		r := newSite(t).Returning("ann").Get("/", apptest.During(func(c *gin.Context) {
			own := c.Writer.Header()
			own["Link"] = []string{"removed", "added"}
			earlyView(c)
			c.Writer.Header().Add("Link", "added") // once more
			own.Set("Link", "set")
		})).WantToken()
		wantEqual(t, "Link", strings.Join(r.Header["Link"], " "), "added set")
	})
}

func TestEmptyingTheViewsCookiesLeavesOursInTheResponse(t *testing.T) {
	const ours = apptest.TokenCookie + "-out=1"
	inBothModes(t, func(t *testing.T) {
		r := newSite(t).Returning("ann").Get("/", apptest.During(func(c *gin.Context) {
			c.Writer.Header().Add("Set-Cookie", ours)
			earlyView(c)
			c.Writer.Header()["Set-Cookie"] = nil
		})).WantToken()
		wantEqual(t, "the cookie leaving", slices.Contains(r.Header["Set-Cookie"], ours), true)
	})
}

// A batch handler or an app's unit test may use one context for several requests.
func TestMiddlewareThatHasReturnedJudgesTheNextRequestAnew(t *testing.T) {
	site := apptest.New(t, apptest.Options{Mode: apptest.WithSessionKey})
	c, _ := gin.CreateTestContext(httptest.NewRecorder())
	for _, user := range []string{"ann", "bob"} {
		c.Request = site.SignedIn(user).Request(http.MethodGet, "/")
		site.Managers[0].RememberMe()(c)
		wantEqual(t, "the user", middleware.UserID(c), user)
	}
}
