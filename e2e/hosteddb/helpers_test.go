// Package hosteddb_test runs the drivers against what a hosted database does:
// TLS, failovers, closed connections, poolers and restricted accounts.
package hosteddb_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// patient returns a context that only a call that keeps trying will outlast.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	t.Cleanup(cancel)
	return ctx
}

// fillPool leaves the store with more idle connections than database/sql or
// go-redis would try by themselves.
func fillPool(t *testing.T, store storage.Store, name *testserver.Forwarder) {
	t.Helper()
	testserver.Eventually(t, "a full pool", func() bool {
		var wg sync.WaitGroup
		for range 12 { // fewer than the pool may hold, so that it makes none in the background
			wg.Go(func() {
				if _, err := store.Get(t.Context(), uuid.New()); !errors.Is(err, storage.ErrNotFound) {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		return t.Failed() || name.Open() >= 6
	})
}

// wantWritesToWork creates, updates and deletes logins from several goroutines.
func wantWritesToWork(t *testing.T, store storage.Store, goroutines int) {
	t.Helper()
	ctx := patient(t)
	var wg sync.WaitGroup
	for range goroutines {
		wg.Go(func() {
			for range 17 {
				l := teststore.Login("writer")
				if err := errors.Join(store.Create(ctx, l), store.Update(ctx, l), store.Delete(ctx, l.ID)); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
}
