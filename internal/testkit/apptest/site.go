// Package apptest runs a small app on the real middleware, with a fake clock,
// stores that can be watched and broken, and browsers whose network a test controls.
package apptest

import (
	"bytes"
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// The names of the cookies, and some periods under the default Config.
const (
	TokenCookie   = "__Host-remember"
	KeyCookie     = TokenCookie + "-session"
	SessionCookie = "app"
	// SessionKey signs the cookies of gin-contrib/sessions. It has nothing to do with KeyCookie.
	SessionKey = "a session key for tests, 32 long"

	Day       = 24 * time.Hour
	PastGrace = 61 * time.Second
)

// Start is the time at which every Site begins.
var Start = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// Options describe a Site. The zero value is one instance in the test's mode, with a
// memory store and the default Config.
type Options struct {
	Config middleware.Config
	// Stores has one store for each app instance.
	Stores []storage.Store
	// Mode, if set, takes the place of the test's mode.
	Mode Mode
	// Sessions is the sessions middleware, in the mode that has one. The default keeps sessions in a cookie.
	Sessions gin.HandlerFunc
	// Before runs between the sessions middleware and RememberMe, After after both.
	Before, After []gin.HandlerFunc
}

// A Site is one or more instances of the app, which take requests in turn.
type Site struct {
	T        testing.TB
	Mode     Mode
	Engines  []*gin.Engine
	Managers []*middleware.Manager
	// Store is the first instance's store, past the Spy.
	Store storage.Store
	Spy   Spy

	options Options
	elapsed atomic.Int64
	turn    atomic.Uint64
	mu      sync.Mutex
	events  []middleware.Event
	log     bytes.Buffer
}

func init() { gin.SetMode(gin.ReleaseMode) }

// New builds a Site.
func New(t testing.TB, o Options) *Site {
	t.Helper()
	if o.Stores == nil {
		o.Stores = []storage.Store{memory.New()}
	}
	if o.Sessions == nil {
		o.Sessions = sessions.Sessions(SessionCookie, cookie.NewStore([]byte(SessionKey)))
	}
	s := &Site{
		T: t, Mode: cmp.Or(o.Mode, ModeOf(t)), Store: o.Stores[0], options: o,
		Engines: make([]*gin.Engine, len(o.Stores)), Managers: make([]*middleware.Manager, len(o.Stores)),
	}
	for i := range o.Stores {
		s.Redeploy(i, o.Config)
	}
	t.Cleanup(func() { s.Spy.wantFaultsFired(t) })
	return s
}

// Redeploy restarts one instance with a Config. The store, the clock, the events and the log stay.
func (s *Site) Redeploy(instance int, cfg middleware.Config) {
	s.T.Helper()
	cfg.Now, cfg.OnEvent = s.Now, s.record
	cfg.Logger = slog.New(slog.NewTextHandler(logWriter{s}, nil))
	m, err := middleware.New(s.Spy.Wrap(s.options.Stores[instance]), cfg)
	if err != nil {
		s.T.Fatal(err)
	}
	r := gin.New()
	if s.Mode == WithSessions {
		r.Use(s.options.Sessions)
	}
	r.Use(s.options.Before...).Use(m.RememberMe()).Use(s.options.After...)
	Routes(r, cfg.SessionName)
	s.Engines[instance], s.Managers[instance] = r, m
}

// Now reads the site's clock.
func (s *Site) Now() time.Time { return Start.Add(time.Duration(s.elapsed.Load())) }

// Advance moves the site's clock.
func (s *Site) Advance(d time.Duration) { s.elapsed.Add(int64(d)) }

func (s *Site) record(_ context.Context, e middleware.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.events = append(s.events, e)
}

// Events returns the events so far: those of some kinds, or all.
func (s *Site) Events(kinds ...middleware.EventKind) []middleware.Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.events), func(e middleware.Event) bool {
		return len(kinds) > 0 && !slices.Contains(kinds, e.Kind)
	})
}

// WantEvents checks how many events of a kind there have been.
func (s *Site) WantEvents(kind middleware.EventKind, want int) {
	s.T.Helper()
	if got := len(s.Events(kind)); got != want {
		s.T.Fatalf("%d %s events, want %d", got, kind, want)
	}
}

// Logins returns a user's rows.
func (s *Site) Logins(userID string) []storage.Login {
	s.T.Helper()
	logins, err := s.Store.List(s.T.Context(), userID)
	if err != nil {
		s.T.Fatal(err)
	}
	return logins
}

// WantLogins checks how many rows a user has, and returns them.
func (s *Site) WantLogins(userID string, want int) []storage.Login {
	s.T.Helper()
	logins := s.Logins(userID)
	if len(logins) != want {
		s.T.Fatalf("%s has %d logins, want %d", userID, len(logins), want)
	}
	return logins
}

// Log returns what the library has logged.
func (s *Site) Log() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.String()
}

type logWriter struct{ s *Site }

func (w logWriter) Write(p []byte) (int, error) {
	w.s.mu.Lock()
	defer w.s.mu.Unlock()
	return w.s.log.Write(p)
}
