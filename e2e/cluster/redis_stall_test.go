package cluster_test

import (
	"context"
	"encoding/base64"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

func TestStalledRedisMasterHoldsUpOnlyItsOwnWrites(t *testing.T) {
	t.Parallel()
	masters := startRedisMasters(t)
	store := teststore.Open(t, redis.Open, masters[0].RedisURL()+"?pool_size=4&read_timeout=1m")
	var logins []storage.Login
	for i := range 60 {
		logins = append(logins, teststore.Create(t, store, strconv.Itoa(i)))
	}
	stalled := masters[0].admin
	isStalled := func(id uuid.UUID) bool { return stalled.Exists(t.Context(), "remember:login:"+id.String()).Val() == 1 }

	must(t, stalled.Do(t.Context(), "CLIENT", "PAUSE", time.Hour.Milliseconds(), "WRITE").Err())
	var deletions sync.WaitGroup
	defer deletions.Wait()
	defer stalled.ClientUnpause(t.Context())
	for _, l := range logins {
		if isStalled(l.ID) {
			deletions.Go(func() {
				if err := store.Delete(t.Context(), l.ID); err != nil {
					t.Error(err)
				}
			})
		}
	}
	testserver.Eventually(t, "writes to take their share of one pool", func() bool {
		return strings.Contains(stalled.Info(t.Context(), "clients").Val(), "\nblocked_clients:3\r")
	})

	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	for _, l := range logins {
		_, err := store.Get(ctx, l.ID)
		must(t, err)
		if !isStalled(l.ID) && stalled.Exists(ctx, userKey(l.UserID)).Val() == 0 {
			must(t, store.Update(ctx, l))
		}
	}
}

func userKey(userID string) string {
	return "remember:user:" + base64.RawURLEncoding.EncodeToString([]byte(userID))
}
