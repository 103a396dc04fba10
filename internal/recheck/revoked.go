package recheck

import (
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/google/uuid"
)

// An Epoch counts the revocations in this process.
type Epoch uint64

// revoked holds the epoch of the last revocation per user and per login. It is
// shared by all caches, since an app may revoke through one Manager what it
// accepted through another. Names share stripes to keep it bounded: a collision
// costs somebody else one store lookup.
var revoked struct {
	mu      sync.Mutex // makes the stripes grow in epoch order
	epoch   atomic.Uint64
	stripes [1 << 12]atomic.Uint64
}

var seed = maphash.MakeSeed()

// CurrentEpoch is to be taken before a store lookup. It lets a revocation void the
// answer even if the answer is recorded later.
func CurrentEpoch() Epoch { return Epoch(revoked.epoch.Load()) }

// ForgetUser voids every answer about a user whose lookup has begun by now.
// Call it after the store was told.
func ForgetUser(userID string) { forget(stripe(userID)) }

// ForgetLogin is ForgetUser for one login.
func ForgetLogin(id uuid.UUID) { forget(stripe(id)) }

func forget(stripe *atomic.Uint64) {
	revoked.mu.Lock()
	defer revoked.mu.Unlock()
	stripe.Store(revoked.epoch.Add(1))
}

func revokedSince(e Epoch, userID string, login uuid.UUID) bool {
	return Epoch(max(stripe(userID).Load(), stripe(login).Load())) > e
}

func stripe[Name string | uuid.UUID](name Name) *atomic.Uint64 {
	return &revoked.stripes[maphash.Comparable(seed, name)%uint64(len(revoked.stripes))]
}
