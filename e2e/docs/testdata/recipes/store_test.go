package recipes_test

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

var errStoreDown = errors.New("the store is down")

// A breakableStore refuses every call while it is down, and writes while it is read-only.
type breakableStore struct {
	storage.Store
	down, readOnly atomic.Bool
}

func newStore() *breakableStore { return &breakableStore{Store: memory.New()} }

func (s *breakableStore) Get(ctx context.Context, id uuid.UUID) (storage.Login, error) {
	if s.down.Load() {
		return storage.Login{}, errStoreDown
	}
	return s.Store.Get(ctx, id)
}

func (s *breakableStore) List(ctx context.Context, userID string) ([]storage.Login, error) {
	if s.down.Load() {
		return nil, errStoreDown
	}
	return s.Store.List(ctx, userID)
}

func (s *breakableStore) Create(ctx context.Context, l storage.Login) error {
	return s.write(func() error { return s.Store.Create(ctx, l) })
}

func (s *breakableStore) Update(ctx context.Context, l storage.Login) error {
	return s.write(func() error { return s.Store.Update(ctx, l) })
}

func (s *breakableStore) Delete(ctx context.Context, id uuid.UUID) error {
	return s.write(func() error { return s.Store.Delete(ctx, id) })
}

func (s *breakableStore) DeleteUser(ctx context.Context, userID string, except uuid.UUID) error {
	return s.write(func() error { return s.Store.DeleteUser(ctx, userID, except) })
}

func (s *breakableStore) write(call func() error) error {
	if s.down.Load() || s.readOnly.Load() {
		return errStoreDown
	}
	return call()
}
