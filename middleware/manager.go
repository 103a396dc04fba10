package middleware

import (
	"context"
	"fmt"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A Manager is the configured middleware. Make one with [New]. It is safe for
// concurrent use, has no goroutine of its own and needs no closing.
type Manager struct {
	cfg    Config
	logins *login.Service

	// visits holds the *visit of each request that is being served, by its visitID. See resume.
	visits sync.Map
	// hasSessions says that a route with a sessions middleware has been served.
	hasSessions atomic.Bool

	logged loggedOnce
}

// RememberMe returns the middleware with the default [Config]. It finds out who
// a request comes from and never refuses one: the guards do that. In an app that
// has gin-contrib/sessions, it must come after that. It panics if store is nil.
func RememberMe(store storage.Store) gin.HandlerFunc {
	m, err := New(store, Config{})
	if err != nil {
		panic(err)
	}
	return m.RememberMe()
}

// New returns a Manager, or an error that names the bad field of cfg.
func New(store storage.Store, cfg Config) (*Manager, error) {
	if value := reflect.ValueOf(store); store == nil || value.Kind() == reflect.Pointer && value.IsNil() {
		return nil, fmt.Errorf("%w: the store is nil: check the error from the driver's Open", ErrMisuse)
	}
	tiny := cfg.tinyDurations()
	cfg = cfg.withDefaults()
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	m := &Manager{cfg: cfg}
	m.logins = &login.Service{
		Store: store,
		Policy: rules.Policy{
			Name:  extra.NameOf(cfg.CookieName),
			Grace: cfg.Grace, IdleTimeout: cfg.IdleTimeout, MaxLifetime: cfg.MaxLifetime, SessionLifetime: cfg.SessionLifetime,
			SessionIdleTimeout: cfg.SessionIdleTimeout, AcknowledgeAfter: cfg.AcknowledgeAfter, FreshFor: cfg.FreshFor,
			RecordActivity: cfg.RecordActivity, NotBefore: cfg.NotBefore,
			Binds: cfg.BindPath != "", ProofLifetime: cfg.ProofLifetime,
		},
		Recheck: cfg.Recheck, StoreTimeout: cfg.StoreTimeout, MaxDevices: cfg.MaxDevices, Now: cfg.Now, Report: m.report,
	}
	if len(tiny) > 0 {
		m.logger().Warn("rememberme: a time.Duration counts nanoseconds: multiply by time.Second, time.Hour or the like",
			"too_short", strings.Join(tiny, ", "))
	}
	return m, nil
}

// RememberMe returns the middleware. See the function [RememberMe].
func (m *Manager) RememberMe() gin.HandlerFunc { return m.serve }

// callOutsideRequest returns a Call with no client and a new budget.
func (m *Manager) callOutsideRequest(ctx context.Context) login.Call {
	return m.logins.Call(ctx, login.Client{}, new(login.Budget))
}
