package middleware_test

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// overTheWire has a real server answer one request of b with handler. It returns
// as soon as the headers are in, which is when a browser takes the cookies.
func overTheWire(t *testing.T, site *apptest.Site, b *apptest.Browser, handler gin.HandlerFunc) (*apptest.Response, io.Reader) {
	t.Helper()
	site.Engines[0].GET("/wire", handler)
	server := httptest.NewServer(site.Engines[0])
	t.Cleanup(server.Close)
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+"/wire", nil)
	request.Header.Set("Cookie", b.Header(site.Now()))
	response, err := server.Client().Do(request)
	must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	head := httptest.NewRecorder()
	maps.Copy(head.Header(), response.Header)
	head.WriteHeader(response.StatusCode)
	return b.Land(apptest.NewResponse(t, head)), response.Body
}

func TestHeadersThatWaitInABufferCostNoLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, start := range map[string]gin.HandlerFunc{
			"a few bytes":     func(c *gin.Context) { c.String(http.StatusOK, "working") },
			"WriteString":     func(c *gin.Context) { _, _ = c.Writer.WriteString("working") },
			"only the status": func(c *gin.Context) { c.Writer.WriteHeaderNow() },
		} {
			t.Run(name, func(t *testing.T) {
				site := newSite(t)
				b := site.Returning("alice")
				tab, reissued := b.Copy(), make(chan *apptest.Response, 1)
				slowly, _ := overTheWire(t, site, b.Copy(), func(c *gin.Context) {
					start(c)
					site.Advance(pastGrace)
					reissued <- tab.Fetch("/account")
				})
				b.Land(<-reissued).WantToken()
				b.Land(slowly)
				b.WantRemembered("alice")
			})
		}
	})
}

func TestLongResponseDeliversItsTokenBeforeItEnds(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site, arrived := newSite(t), make(chan struct{})
		start := strings.Repeat("a", 3000)
		head, body := overTheWire(t, site, site.Returning("alice"), func(c *gin.Context) {
			c.String(http.StatusOK, start)
			c.String(http.StatusOK, strings.ToUpper(start))
			<-arrived
			c.String(http.StatusOK, "end")
		})
		close(arrived)
		head.WantToken()
		text, err := io.ReadAll(body)
		must(t, err)
		wantEqual(t, "the body", string(text), start+strings.ToUpper(start)+"end")
	})
}

func TestShortResponseLooksWrittenAndKeepsItsLength(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		head, _ := overTheWire(t, site, site.Returning("alice"), func(c *gin.Context) {
			c.String(http.StatusCreated, "hello")
			c.Status(http.StatusTeapot)
			if !c.Writer.Written() || c.Writer.Size() != 5 {
				t.Errorf("Written is %t and Size is %d", c.Writer.Written(), c.Writer.Size())
			}
		})
		wantEqual(t, "Content-Length", head.WantStatus(http.StatusCreated).WantToken().Header.Get("Content-Length"), "5")
	})
}

func TestWriteBeforeAForwardComesFirst(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		site.Engines[0].GET("/rest", func(c *gin.Context) { c.String(http.StatusOK, "second") })
		r := site.Returning("alice").Get("/bare", apptest.During(func(c *gin.Context) {
			c.String(http.StatusOK, "first ")
			c.Request.URL.Path = "/rest"
			site.Engines[0].HandleContext(c)
		}))
		wantEqual(t, "the body", r.WantToken().Body, "first second")
	})
}

func TestEarlyHintsAreNotTheFinalHeaders(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, body := range []string{"", "a page"} {
			site := newSite(t)
			head, _ := overTheWire(t, site, site.Returning("alice"), func(c *gin.Context) {
				c.Status(http.StatusEarlyHints)
				c.Writer.WriteHeaderNow()
				c.Header("Cache-Control", "public, max-age=600")
				if body != "" {
					_, _ = c.Writer.WriteString(body)
				}
			})
			head.WantStatus(http.StatusOK).WantToken()
		}
	})
}

func TestHandlerThatReplacesSetCookieLosesNoneOfOurs(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		theme := func(c *gin.Context) { c.Header("Set-Cookie", "theme=dark") }
		site := newSite(t)
		b := site.Browser()
		b.Post("/bare", apptest.During(func(c *gin.Context) {
			must(t, middleware.Login(c, "alice", false))
			must(t, apptest.SaveNote(c, "mine"))
			theme(c)
		})).WantToken()
		b.Get("/account").Want(who{User: "alice", Fresh: true, Note: "mine"})
		b.Post("/bare", apptest.During(func(c *gin.Context) {
			middleware.Logout(c)
			theme(c)
		}))
		wantEqual(t, "cookies left", b.Header(site.Now()), "theme=dark")

		b = site.Returning("alice")
		wantEqual(t, "cookies of a restore", len(b.Get("/", apptest.During(theme)).WantToken().Cookies), 3)
	})
}

func TestSessionCookiesOfTwoPathsBothGoOut(t *testing.T) {
	r := newSite(t).SignedIn("alice").Fetch("/", apptest.During(func(c *gin.Context) {
		for _, options := range []sessions.Options{{Path: "/old", MaxAge: -1}, {Path: "/"}, {Path: "/", MaxAge: 60}} {
			sessions.Default(c).Options(options)
			must(t, sessions.Default(c).Save())
		}
	}))
	wantEqual(t, "the first cookie's path", r.Cookies[0].Path, "/old")
	wantEqual(t, "the last cookie's lifetime", r.Cookie(apptest.SessionCookie).MaxAge, 60)
}

func TestHeaderCanBeReadOnSeveralGoroutinesAndCostsAStreamNothing(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		newSite(t).Returning("alice").Get("/bare", apptest.During(func(c *gin.Context) {
			c.Header("X-Request-Id", "7")
			c.Writer.Flush()
			var wg sync.WaitGroup
			for range 4 {
				wg.Go(func() {
					if id := c.Writer.Header().Get("X-Request-Id"); id != "7" {
						t.Errorf("read %q", id)
					}
				})
			}
			wg.Wait()
			wantEqual(t, "allocations", testing.AllocsPerRun(100, func() { c.Writer.Header(); c.Writer.Flush() }), 0)
		})).WantToken()
	})
}
