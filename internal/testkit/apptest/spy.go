package apptest

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/storage"
)

// ErrDown is the error of a store that a test has broken.
var ErrDown = errors.New("the database is down")

// A Hook stands in for a store call. It calls apply to let the real one happen.
type Hook func(ctx context.Context, method string, apply func() error) error

// A Spy counts the calls to the stores that it wraps, and can interfere, with one fault at a
// time. A Site fails its test if its Spy was given a fault that no call met.
type Spy struct {
	mu      sync.Mutex
	calls   map[string]int
	current *fault
	faults  []*fault
}

// A fault is a hook for some methods, or for all.
type fault struct {
	hook    Hook
	methods []string
	// origin is the line that injected it.
	origin string
	fired  bool
}

// Intercept passes every later call through hook. nil ends that, or any other fault.
func (s *Spy) Intercept(hook Hook) { s.inject(hook) }

// On passes every later call of one method through hook.
func (s *Spy) On(method string, hook func(ctx context.Context, apply func() error) error) {
	s.inject(func(ctx context.Context, _ string, apply func() error) error { return hook(ctx, apply) }, method)
}

// Fail makes some methods, or all, fail without effect.
func (s *Spy) Fail(methods ...string) {
	s.inject(func(context.Context, string, func() error) error { return ErrDown }, methods...)
}

// FailAfter makes a method take effect and then fail, as when the reply is lost.
func (s *Spy) FailAfter(method string) {
	s.inject(func(_ context.Context, _ string, apply func() error) error {
		_ = apply()
		return ErrDown
	}, method)
}

// After runs f once, between the next call of a method and its return.
func (s *Spy) After(method string, f func()) {
	s.inject(func(_ context.Context, _ string, apply func() error) error {
		err := apply()
		s.Intercept(nil)
		f()
		return err
	}, method)
}

// inject is called directly by the exported methods, so that it finds their caller.
func (s *Spy) inject(hook Hook, methods ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current = nil
	if hook != nil {
		_, file, line, _ := runtime.Caller(2)
		s.current = &fault{hook: hook, methods: methods, origin: fmt.Sprintf("%s:%d", filepath.Base(file), line)}
		s.faults = append(s.faults, s.current)
	}
}

// wantFaultsFired keeps a test from passing because its fault never happened.
func (s *Spy) wantFaultsFired(t testing.TB) {
	if t.Failed() || t.Skipped() { // it ended early
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.faults {
		if !f.fired {
			t.Errorf("no store call met the fault that %s injects", f.origin)
		}
	}
}

// TakeCalls returns the calls by method since it was last called.
func (s *Spy) TakeCalls() map[string]int {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls := s.calls
	s.calls = nil
	return calls
}

// Wrap returns store as seen through the spy.
func (s *Spy) Wrap(store storage.Store) storage.Store { return spied{s, store} }

func (s *Spy) call(ctx context.Context, method string, apply func() error) error {
	s.mu.Lock()
	if s.calls == nil {
		s.calls = map[string]int{}
	}
	s.calls[method]++
	f := s.current
	if f == nil || len(f.methods) > 0 && !slices.Contains(f.methods, method) {
		s.mu.Unlock()
		return apply()
	}
	f.fired = true
	s.mu.Unlock()
	return f.hook(ctx, method, apply)
}

type spied struct {
	*Spy
	store storage.Store
}

func (s spied) Create(ctx context.Context, l storage.Login) error {
	return s.call(ctx, "Create", func() error { return s.store.Create(ctx, l) })
}

func (s spied) Get(ctx context.Context, id uuid.UUID) (l storage.Login, err error) {
	err = s.call(ctx, "Get", func() error { l, err = s.store.Get(ctx, id); return err })
	return l, err
}

func (s spied) Update(ctx context.Context, l storage.Login) error {
	return s.call(ctx, "Update", func() error { return s.store.Update(ctx, l) })
}

func (s spied) List(ctx context.Context, userID string) (logins []storage.Login, err error) {
	err = s.call(ctx, "List", func() error { logins, err = s.store.List(ctx, userID); return err })
	return logins, err
}

func (s spied) Delete(ctx context.Context, id uuid.UUID) error {
	return s.call(ctx, "Delete", func() error { return s.store.Delete(ctx, id) })
}

func (s spied) DeleteUser(ctx context.Context, userID string, except uuid.UUID) error {
	return s.call(ctx, "DeleteUser", func() error { return s.store.DeleteUser(ctx, userID, except) })
}

func (s spied) Purge(ctx context.Context, before time.Time, limit int) (n int, err error) {
	err = s.call(ctx, "Purge", func() error { n, err = s.store.Purge(ctx, before, limit); return err })
	return n, err
}
