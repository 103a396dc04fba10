package handlers_test

import (
	"bufio"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/gin-contrib/gzip"
	"github.com/gin-gonic/gin"
	gorillaws "github.com/gorilla/websocket"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A liveSite serves one instance on a real connection.
type liveSite struct {
	*apptest.Site
	server *httptest.Server
}

// eachChain runs a test without gzip, and with it on either side of RememberMe.
// Recovery is always inside gzip, which otherwise answers a panic with 200.
func eachChain(t *testing.T, test func(*testing.T, liveSite)) {
	t.Helper()
	recovery, compress := gin.RecoveryWithWriter(io.Discard), gzip.Gzip(gzip.DefaultCompression)
	for name, o := range map[string]apptest.Options{
		"plain":       {Before: gin.HandlersChain{recovery}},
		"gzip before": {Before: gin.HandlersChain{compress, recovery}},
		"gzip after":  {After: gin.HandlersChain{compress, recovery}},
	} {
		t.Run(name, func(t *testing.T) {
			site := apptest.New(t, o)
			server := httptest.NewServer(site.Engines[0])
			defer server.Close()
			test(t, liveSite{site, server})
		})
	}
}

// open sends a GET with b's cookies, and returns once the headers are in.
func (s liveSite) open(t *testing.T, b *apptest.Browser, path string) (*apptest.Response, io.ReadCloser) {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, s.server.URL+path, nil)
	request.Header.Set("Cookie", b.Header(s.Now()))
	response, err := s.server.Client().Transport.RoundTrip(request)
	must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	head := httptest.NewRecorder()
	maps.Copy(head.Header(), response.Header)
	head.WriteHeader(response.StatusCode)
	return b.Land(apptest.NewResponse(t, head)), response.Body
}

func TestEveryKindOfHandlerDeliversTheToken(t *testing.T) {
	eachChain(t, func(t *testing.T, site liveSite) {
		for name, c := range map[string]struct {
			handler gin.HandlerFunc
			status  int
			body    string
		}{
			"nothing":     {func(*gin.Context) {}, 200, ""},
			"status-only": {func(c *gin.Context) { c.Status(204) }, 204, ""},
			"abort":       {func(c *gin.Context) { c.AbortWithStatus(409) }, 409, ""},
			"redirect":    {func(c *gin.Context) { c.Redirect(302, "/") }, 302, "Found"},
			"panic":       {func(*gin.Context) { panic("boom") }, 500, ""},
			"json":        {func(c *gin.Context) { c.JSON(200, middleware.UserID(c)) }, 200, `"alice"`},
			"string":      {func(c *gin.Context) { _, _ = c.Writer.WriteString("text") }, 200, "text"},
			"file":        {func(c *gin.Context) { c.File("../go.mod") }, 200, "module "},
			"own-cookie":  {func(c *gin.Context) { c.Header("Set-Cookie", "a=b") }, 200, ""},
			"controller": {func(c *gin.Context) {
				c.String(200, "%v", http.NewResponseController(c.Writer).Flush())
			}, 200, "<nil>"},
		} {
			b := site.Returning("alice")
			var overtaken atomic.Bool
			site.Engines[0].GET("/"+name, middleware.RequireAuth(), func(ctx *gin.Context) {
				ctx.Header("Cache-Control", "public")
				if overtaken.Load() {
					site.Advance(apptest.PastGrace)
					b.Get("/account").WantToken()
				}
				c.handler(ctx)
			})
			head, body := site.open(t, b, "/"+name)
			head.WantStatus(c.status).WantToken()
			if text, err := io.ReadAll(body); err != nil || !strings.Contains(string(text), c.body) {
				t.Errorf("%s: body %q, error %v", name, text, err)
			}
			b.WantRemembered("alice")

			// A stale token is held back, whichever way the headers leave.
			site.Advance(apptest.PastGrace)
			b.Restart()
			overtaken.Store(true)
			head, _ = site.open(t, b, "/"+name)
			head.WantStatus(c.status).WantNoToken()
			b.WantRemembered("alice")
		}
	})
}

func TestStreamingIsNotHeldUp(t *testing.T) {
	eachChain(t, func(t *testing.T, site liveSite) {
		received := make(chan struct{})
		site.Engines[0].GET("/events", middleware.RequireAuth(), func(c *gin.Context) {
			for _, event := range []string{"first", "second"} {
				c.SSEvent("message", event)
				c.Writer.Flush()
				<-received
			}
		})
		b := site.Returning("alice")
		head, body := site.open(t, b, "/events")
		defer close(received)
		head.WantToken()
		lines := bufio.NewScanner(body)
		for _, event := range []string{"first", "second"} {
			for lines.Scan() {
				if strings.HasPrefix(lines.Text(), "data:") {
					break
				}
			}
			if lines.Text() != "data:"+event {
				t.Fatalf("got %q, error %v", lines.Text(), lines.Err())
			}
			received <- struct{}{}
		}
		b.WantRemembered("alice")
	})
}

// A long body that compresses well would leave the headers in net/http's buffer.
func TestLongBodyDeliversItsTokenBeforeItEnds(t *testing.T) {
	for _, around := range []chain{noGzip, gzipBefore} {
		site := apptest.New(t, apptest.Options{Before: around.before})
		arrived, start := make(chan struct{}), strings.Repeat("a", 3000)
		site.Engines[0].GET("/long", func(c *gin.Context) {
			c.String(200, start)
			c.String(200, start[:1100])
			select {
			case <-arrived:
			case <-time.After(20 * time.Second):
				t.Errorf("%s: the headers wait for the handler", around.name)
			}
		})
		server := httptest.NewServer(site.Engines[0])
		head, _ := liveSite{site, server}.open(t, site.Returning("alice"), "/long")
		close(arrived)
		server.Close()
		head.WantToken()
	}
}

func TestDeadlinesReachTheConnection(t *testing.T) {
	site := apptest.New(t, apptest.Options{})
	site.Engines[0].GET("/deadline", func(c *gin.Context) {
		c.String(200, "%v", http.NewResponseController(c.Writer).SetWriteDeadline(time.Time{}))
	})
	server := httptest.NewServer(site.Engines[0])
	defer server.Close()
	_, body := liveSite{site, server}.open(t, site.Returning("alice"), "/deadline")
	if text, _ := io.ReadAll(body); string(text) != "<nil>" {
		t.Errorf("SetWriteDeadline: %s", text)
	}
}

func TestWebSocketUpgrade(t *testing.T) {
	eachChain(t, func(t *testing.T, site liveSite) {
		site.Engines[0].GET("/gorilla", middleware.RequireAuth(), func(c *gin.Context) {
			if conn, err := new(gorillaws.Upgrader).Upgrade(c.Writer, c.Request, nil); err == nil {
				_ = conn.WriteMessage(gorillaws.TextMessage, []byte(middleware.UserID(c)))
				_ = conn.Close()
			}
		})
		site.Engines[0].GET("/coder", middleware.RequireAuth(), func(c *gin.Context) {
			if conn, err := websocket.Accept(c.Writer, c.Request, nil); err == nil {
				_ = conn.Write(c.Request.Context(), websocket.MessageText, []byte(middleware.UserID(c)))
				_ = conn.CloseNow()
			}
		})
		b := site.Returning("alice")
		for _, path := range []string{"/gorilla", "/coder"} {
			site.Advance(apptest.PastGrace)
			conn, response, err := gorillaws.DefaultDialer.DialContext(t.Context(),
				"ws://"+site.server.Listener.Addr().String()+path, http.Header{"Cookie": {b.Header(site.Now())}})
			must(t, err)
			_, message, err := conn.ReadMessage()
			must(t, errors.Join(err, conn.Close(), response.Body.Close()))
			if string(message) != "alice" || site.WantLogins("alice", 1)[0].Generation != 1 {
				t.Errorf("%s: message %q, login %+v", path, message, site.Logins("alice"))
			}
		}
		b.WantRemembered("alice")
	})
}

func TestHandleContext(t *testing.T) {
	site := apptest.New(t, apptest.Options{})
	forward := func(path string, first gin.HandlerFunc) apptest.Edit {
		forwarded := false
		return apptest.During(func(c *gin.Context) {
			if !forwarded {
				forwarded = true
				first(c)
				c.Request.URL.Path = path
				site.Engines[0].HandleContext(c)
			}
		})
	}
	nothing := func(*gin.Context) {}
	b := site.Browser()
	b.Get("/bare", forward("/account", nothing)).WantSignedOut()
	b.Get("/bare", forward("/password", func(c *gin.Context) { must(t, middleware.Login(c, "alice", true)) })).
		Want(who{User: "alice", Fresh: true}).WantToken()

	b.Restart()
	site.Spy.TakeCalls()
	b.Get("/bare", forward("/account", nothing)).Want(who{User: "alice", Remembered: true}).WantToken()
	if calls := site.Spy.TakeCalls(); calls["Get"] != 1 || calls["Update"] != 1 {
		t.Errorf("the request was judged twice: %v", calls)
	}
	b.Post("/note?text=mine")
	b.Post("/bare?text=other", apptest.CrossSite, apptest.Without(apptest.TokenCookie), forward("/note", nothing)).WantNoCookies()
	b.Get("/account").Want(who{User: "alice", Remembered: true, Note: "mine"})

	b.Restart()
	site.Advance(apptest.PastGrace)
	b.Get("/bare", forward("/account", func(*gin.Context) {
		site.Advance(apptest.PastGrace)
		b.Get("/account").WantToken()
	})).WantUser("alice").WantNoToken()
	b.WantRemembered("alice")

	b.Get("/bare", forward("/account", middleware.Logout)).WantSignedOut().WantCleared()
}
