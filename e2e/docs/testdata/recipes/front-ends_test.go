package recipes_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"

	countdown "app/recipes/a-countdown"
	webview "app/recipes/an-app-in-a-webview"
	streams "app/recipes/event-streams-and-websockets"
	leftover "app/recipes/forms-from-another-users-page"
	frame "app/recipes/in-another-sites-frame"
	json "app/recipes/json-apis-and-single-page-apps"
	polling "app/recipes/polling"
	rendering "app/recipes/server-side-rendering"
)

func TestLeftoverTabActsForNobodyElse(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(middleware.Config{})
		s.POST("/note", middleware.RequireAuth(), leftover.SameUser, say("saved"))
		s.POST("/logout", leftover.SameUser, leftover.Logout)
		b := s.signedIn("ann").want("POST /note page_user=ann", "200 saved").want("POST /login/bob", "200").
			want("POST /note page_user=ann", "409").want("POST /note", "409").want("POST /logout page_user=ann", "409").
			want("POST /note?page_user=bob", "200 saved")
		s.duringOutage(func() { b.want("POST /note page_user=bob", "503") })
		b.want("POST /logout page_user=bob", "204").want("POST /note page_user=bob", "401")

		phone := s.signedIn("bob")
		b.want("POST /login/bob?unticked=1", "200").keepOnlyTheToken().want("POST /logout page_user=ann", "401")
		phone.want("GET /me", "200")
	})
}

func TestRefusalsAreJSON(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		var outage error
		cfg := json.Config
		cfg.OnRestore = func(*gin.Context, string) error { return outage }
		s.remember(cfg).POST("/password", middleware.RequireFresh())

		b := s.browser().want("GET /me", `401 {"error":"login_required"}`).
			want("POST /login/alice", "200").restart().want("POST /password", `403 {"error":"password_required"}`)
		outage = errors.New("the user table is down")
		s.wait(48 * time.Hour)
		b.want("GET /me", `503 {"error":"try_again"}`)
	})
}

func TestPollingTabIdlesOut(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(polling.Config).GET("/notifications", middleware.RequireAuth())
		logIn := func() *browser { return s.browser().want("POST /login/alice?unticked=1", "200") }
		byRoute, byHeader, clicking := logIn(), logIn().with("X-Background", "1"), logIn()

		for _, status := range []string{"200", "401"} {
			s.wait(20 * time.Minute)
			byRoute.want("GET /notifications", status)
			byHeader.want("GET /me", status)
			clicking.want("GET /me", "200")
		}
	})
}

func TestCountdownEndsWithTheLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site) {
		countdown.Routes(s.remember(countdown.Config).Engine, s.now)
		b := s.browser().want("POST /login/alice?unticked=1", "200")
		wantMinutes := func(request string, fresh, login int) {
			t.Helper()
			var gotFresh, gotLogin int
			_, err := fmt.Sscanf(b.want(request, "200").body, `{"fresh":%d,"login":%d}`, &gotFresh, &gotLogin)
			if err != nil || (gotFresh+59)/60 != fresh || (gotLogin+59)/60 != login {
				t.Fatalf("%s answered %s, want %d and %d minutes", request, b.body, fresh, login)
			}
		}

		wantMinutes("GET /time-left", 15, 30)
		s.wait(10 * time.Minute)
		wantMinutes("GET /time-left", 5, 20)
		s.wait(10 * time.Minute)
		wantMinutes("GET /time-left", 0, 10)
		wantMinutes("POST /time-left", 0, 30)
		s.wait(10 * time.Minute)
		b.wantInTabs("GET /me", "200", "200")
		s.duringOutage(func() { b.want("GET /time-left", "503") })
		wantMinutes("GET /time-left", 0, 28)
		s.wait(28 * time.Minute)
		b.want("GET /time-left", "401").want("POST /login/alice", "200").restart()
		wantMinutes("GET /time-left", 0, 30*24*60)
	})
}

// A socket is a WebSocket whose server sends each message back.
type socket struct {
	t    *testing.T
	conn *websocket.Conn
}

func (b *browser) openSocket() socket {
	b.t.Helper()
	conn, _, err := websocket.Dial(b.t.Context(), b.url+"/socket", &websocket.DialOptions{HTTPClient: b.client(), HTTPHeader: b.header})
	must(b.t, err)
	b.t.Cleanup(func() { _ = conn.CloseNow() })
	return socket{b.t, conn}.wantOpen()
}

func (s socket) wantOpen() socket {
	s.t.Helper()
	must(s.t, s.conn.Write(s.t.Context(), websocket.MessageText, []byte("hello")))
	_, _, err := s.conn.Read(s.t.Context())
	must(s.t, err)
	return s
}

func (s socket) wantClosed() {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), 20*time.Second)
	defer cancel()
	if _, _, err := s.conn.Read(ctx); err == nil || ctx.Err() != nil {
		s.t.Errorf("the socket stayed open: %v", err)
	}
}

func TestLogoutEndsTheStreamAndTheSocket(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site) {
		news := make(chan string)
		streams.Routes(s.remember(middleware.Config{}).Engine, new(http.Server), func(string) <-chan string { return news })
		b := s.signedIn("alice")
		socket := b.openSocket()
		client := b.client()
		client.Timeout = 20 * time.Second
		stream, err := client.Get(b.url + "/events")
		must(t, err)
		defer stream.Body.Close()
		news <- "hello"

		b.want("POST /everywhere", "204")
		if text, err := io.ReadAll(stream.Body); err != nil || string(text) != "event:message\ndata:hello\n\n" {
			t.Errorf("the stream had %q, error %v", text, err)
		}
		socket.wantClosed()
	})
}

func TestShutdownEndsTheStreamAndTheSocket(t *testing.T) {
	s := bareSite(t).remember(middleware.Config{})
	server := serve(t, s)
	streams.Routes(s.Engine, server.Config, func(string) <-chan string { return nil })
	b := newBrowser(t, server).want("POST /login/alice", "200")
	socket := b.openSocket()
	stream, err := b.client().Get(b.url + "/events")
	must(t, err)
	defer stream.Body.Close()

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	must(t, server.Config.Shutdown(ctx))
	socket.wantClosed()
	s.wantLogins("alice", 1)
}

func TestFramedAppPartitionsEveryCookie(t *testing.T) {
	s := bareSite(t)
	must(t, frame.Use(s.Engine, memory.New()))
	addRoutes(&s.RouterGroup)

	b := s.signedIn("alice").restart()
	b.with("Sec-Fetch-Site", "cross-site").with("Sec-Fetch-Dest", "iframe").
		want("GET /me", "200 alice fresh=false").want("POST /everywhere", "403")
	b.want("GET /me", "200 alice").want("POST /everywhere", "204").want("GET /me", "401")
	for _, r := range b.jar.received {
		if !r.cookie.Partitioned || r.cookie.SameSite != http.SameSiteNoneMode {
			t.Errorf("a frame would lose %v", r.cookie)
		}
	}
}

func TestKilledWebViewKeepsItsLogin(t *testing.T) {
	for answer, cfg := range map[string]middleware.Config{"200 alice": webview.Config, "401": {}} {
		inBothModes(t, func(_ *testing.T, s *site) {
			b := s.remember(cfg).signedIn("alice").restart()
			s.wait(time.Hour)
			onDisk := b.copy()
			b.want("GET /me", "200")
			s.wait(20 * time.Second)
			b.want("GET /me", "200")
			s.wait(time.Hour)
			onDisk.want("GET /me", answer)
		})
	}
}

// frontEnd returns a browser for a server that passes each request on to the site through CallAPI.
func frontEnd(s *site) *browser {
	api, mux := serve(s.t, s), http.NewServeMux()
	rendering.PassBinding(mux, "/remember/bind", &url.URL{Scheme: "https", Host: api.Listener.Addr().String()}, api.Client().Transport)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		call, _ := http.NewRequestWithContext(r.Context(), r.Method, api.URL+r.URL.Path, nil)
		call.Header.Set("Accept", "application/json")
		response, err := rendering.CallAPI(w, r, call, api.Client().Transport)
		must(s.t, err)
		defer response.Body.Close()
		w.WriteHeader(response.StatusCode)
		_, _ = io.Copy(w, response.Body)
	})
	return newBrowser(s.t, serve(s.t, mux))
}

func TestLoginSurvivesManyRestores(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		b := frontEnd(s.remember(middleware.Config{})).want("POST /login/alice", "200").want("GET /me", "200 alice fresh=true")
		for range 15 {
			s.wait(2 * time.Minute)
			b.restart().setCookie(&http.Cookie{Name: "app", MaxAge: -1}).want("GET /me", "200 alice fresh=false")
		}
		b.want("POST /login/alice", "200").restart().want("GET /me", "200 alice fresh=false")
	})
}

func TestLoginIsBoundThroughTheFrontEnd(t *testing.T) {
	inBothModes(t, func(_ *testing.T, s *site) {
		s.remember(middleware.Config{BindPath: "/remember/bind"}).GET("/bound", showBound)
		b := frontEnd(s).want("POST /login/alice", "200").bind().want("GET /bound", "200 true")
		s.wait(time.Hour) // the proof runs out
		b.with("Secure-Session-Skipped", `server_error;session_identifier="`+b.binding.ID+`"`).want("GET /me", "503")
		b.copy().want("GET /me", "401")
		b.refresh().want("GET /me", "200 alice")

		missedTheOffer := frontEnd(s).want("POST /login/bob", "200")
		s.wait(time.Minute)
		missedTheOffer.want("GET /me", "200").bind().want("GET /bound", "200 true")
	})
}
