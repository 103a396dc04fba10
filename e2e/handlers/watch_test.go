package handlers_test

import (
	"bufio"
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/gin-gonic/gin"
	"go.uber.org/goleak"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// A stream is a real connection to the first instance, whose handler watches its login.
type stream struct {
	// lines carries what the handler is to send, and cause why its watch ended.
	lines chan string
	cause chan error
	// read returns the next line that has arrived, and hangUp closes the client's end.
	read   func() (string, error)
	hangUp func()
}

// serve sends lines until the watch or the connection ends.
func (s *stream) serve(c *gin.Context, every time.Duration, closed <-chan struct{}, send func(string)) {
	ctx, stop := middleware.Watch(c, every)
	defer func() { stop(); s.cause <- context.Cause(ctx) }()
	for {
		select {
		case <-ctx.Done():
			return
		case <-closed:
			return
		case line := <-s.lines:
			send(line)
		}
	}
}

// A streamOpener adds a route to a site and connects to it as b.
type streamOpener func(t *testing.T, site liveSite, b *apptest.Browser, path string, every time.Duration) *stream

func openEventStream(t *testing.T, site liveSite, b *apptest.Browser, path string, every time.Duration) *stream {
	s := &stream{lines: make(chan string), cause: make(chan error, 1)}
	site.Engines[0].GET(path, middleware.RequireAuth(), func(c *gin.Context) {
		c.Header("Content-Type", "text/event-stream")
		c.Writer.Flush()
		s.serve(c, every, nil, func(line string) { _, _ = c.Writer.WriteString(line + "\n\n"); c.Writer.Flush() })
	})
	head, body := site.open(t, b, path)
	head.WantStatus(http.StatusOK)
	lines := bufio.NewReader(body)
	s.hangUp = func() { _ = body.Close() }
	s.read = func() (string, error) {
		line, _, err := lines.ReadLine()
		text := string(line)
		_, _, _ = lines.ReadLine() // the empty line that ends an event
		return text, err
	}
	return s
}

func openWebSocket(t *testing.T, site liveSite, b *apptest.Browser, path string, every time.Duration) *stream {
	s := &stream{lines: make(chan string), cause: make(chan error, 1)}
	site.Engines[0].GET(path, middleware.RequireAuth(), func(c *gin.Context) {
		if conn, err := websocket.Accept(c.Writer, c.Request, nil); err == nil {
			defer func() { _ = conn.CloseNow() }()
			open := conn.CloseRead(t.Context())
			s.serve(c, every, open.Done(), func(line string) { _ = conn.Write(open, websocket.MessageText, []byte(line)) })
		}
	})
	options := &websocket.DialOptions{HTTPHeader: http.Header{"Cookie": {b.Header(site.Now())}}}
	conn, _, err := websocket.Dial(t.Context(), site.server.URL+path, options) //nolint:bodyclose // the connection owns it
	must(t, err)
	s.hangUp = func() { _ = conn.CloseNow() }
	s.read = func() (string, error) {
		_, message, err := conn.Read(t.Context())
		return string(message), err
	}
	return s
}

func (s *stream) wantOpen(t *testing.T) {
	t.Helper()
	select {
	case s.lines <- "data: hello":
	case cause := <-s.cause:
		t.Fatalf("the watch has ended: %v", cause)
	}
	if line, err := s.read(); line != "data: hello" {
		t.Fatalf("got %q, error %v", line, err)
	}
}

func (s *stream) wantEnded(t *testing.T, want error) {
	t.Helper()
	defer s.hangUp()
	select {
	case cause := <-s.cause:
		if _, err := s.read(); !errors.Is(cause, want) || err == nil {
			t.Fatalf("the watch ended with %v, want %v; the client's read gave %v", cause, want, err)
		}
	case <-time.After(time.Minute):
		t.Fatal("the watch goes on")
	}
}

func TestWatchOnRealConnections(t *testing.T) {
	const often, never = 10 * time.Millisecond, time.Hour
	database := testserver.MySQL.Start(t)
	apptest.InBothModes(t, func(t *testing.T) {
		for name, open := range map[string]streamOpener{"event stream": openEventStream, "WebSocket": openWebSocket} {
			before := goleak.IgnoreCurrent()
			t.Run(name, func(t *testing.T) {
				site := liveSite{Site: apptest.New(t, apptest.Options{
					Stores: []storage.Store{teststore.Open(t, mysql.Open, database.DSN()), teststore.Open(t, mysql.Open, database.DSN())},
					Config: middleware.Config{StoreTimeout: time.Second},
				})}
				site.server = httptest.NewServer(site.Engines[0])
				t.Cleanup(site.server.Close)
				alice := site.Returning("alice")
				polled := open(t, site, alice, "/polled", often)
				awaitReads := func() {
					site.Spy.TakeCalls()
					reads := 0
					testserver.Eventually(t, "some more reads", func() bool { reads += site.Spy.TakeCalls()["Get"]; return reads > 3 })
				}

				alice.WantRemembered("alice") // two rotations
				awaitReads()
				polled.wantOpen(t)

				database.Kill()
				awaitReads()
				polled.wantOpen(t)
				database.Start(t)
				testserver.Eventually(t, "the other instance to revoke", func() bool { return site.Managers[1].RevokeUser(t.Context(), "alice") == nil })
				polled.wantEnded(t, middleware.ErrSignedOut)

				told := open(t, site, site.SignedIn("bob"), "/told", never)
				told.wantOpen(t)
				must(t, site.Managers[0].RevokeUser(t.Context(), "bob"))
				told.wantEnded(t, middleware.ErrSignedOut)

				left := open(t, site, site.SignedIn("carol"), "/left", never)
				left.wantOpen(t)
				left.hangUp()
				left.wantEnded(t, context.Canceled)
			})
			goleak.VerifyNone(t, before, goleak.IgnoreAnyFunction("os/exec.(*Cmd).Wait")) // the restarted database
		}
	})
}
