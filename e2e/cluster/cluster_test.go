// Package cluster_test runs the library on three nodes each of MySQL's Group Replication,
// Galera and Redis Cluster.
package cluster_test

import (
	"context"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func TestMain(m *testing.M) { testserver.Main(m) }

const patience = 6 * time.Second // twice the default StoreTimeout

// restoreTogether checks that tabs spread over all instances cause one rotation and no error.
func restoreTogether(t *testing.T, stores []storage.Store) {
	t.Helper()
	site := apptest.New(t, apptest.Options{Stores: stores})
	b := site.SignedIn("alice")
	for round := range int64(50) {
		site.Advance(apptest.PastGrace)
		b.Restart()
		for _, r := range b.Burst(12, "/account") {
			b.Land(r).WantUser("alice")
		}
		for _, r := range b.Burst(6, "/account") {
			r.WantUser("alice")
		}
		if l := site.WantLogins("alice", 1)[0]; l.Generation != round+2 || l.Pending != 0 {
			t.Fatalf("after %d restores: %+v", round+1, l)
		}
	}
	b.WantRemembered("alice")
	site.WantEvents(middleware.EventStoreError, 0)

	other := site.SignedIn("alice")
	b.Post("/logout").WantStatus(http.StatusNoContent)
	for range stores {
		other.Get("/account").WantSignedOut()
	}
}

// spread sends each call to the next node.
type spread struct {
	stores []storage.Store
	turn   atomic.Uint64
}

func (s *spread) next() storage.Store { return s.stores[s.turn.Add(1)%uint64(len(s.stores))] }

func (s *spread) Create(ctx context.Context, l storage.Login) error { return s.next().Create(ctx, l) }
func (s *spread) Update(ctx context.Context, l storage.Login) error { return s.next().Update(ctx, l) }
func (s *spread) Delete(ctx context.Context, id uuid.UUID) error    { return s.next().Delete(ctx, id) }

func (s *spread) Get(ctx context.Context, id uuid.UUID) (storage.Login, error) {
	return s.next().Get(ctx, id)
}

func (s *spread) List(ctx context.Context, userID string) ([]storage.Login, error) {
	return s.next().List(ctx, userID)
}

func (s *spread) DeleteUser(ctx context.Context, userID string, except uuid.UUID) error {
	return s.next().DeleteUser(ctx, userID, except)
}

func (s *spread) Purge(ctx context.Context, before time.Time, limit int) (int, error) {
	return s.next().Purge(ctx, before, limit)
}
