package redis

import (
	"context"

	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
)

// severalKeys takes the place of the key for a pipeline.
const severalKeys = ""

// call waits for a turn at key's server, and then sends a command, with retries.
func (s *Store) call(ctx context.Context, kind gate.Kind, key string, repeat repeatability, send func() error) error {
	turn, err := s.gateFor(ctx, key).Await(ctx, kind)
	if err != nil {
		return err
	}
	defer turn.End()
	return s.retry(ctx, repeat, send)
}

// gateFor returns the gate of key's server. Each master of a cluster has a pool and a
// gate of its own, so that one that hangs holds up no calls to the others.
func (s *Store) gateFor(ctx context.Context, key string) *gate.Gate {
	addr, poolSize := s.poolFor(ctx, key)
	g, known := s.gates.Load(addr)
	if !known {
		g, _ = s.gates.LoadOrStore(addr, gate.New(func() int { return poolSize }, false))
	}
	return g.(*gate.Gate)
}

// poolFor returns the address of key's server and the size of its pool. Both are
// zero if there is no one such server, and the call then does not wait.
func (s *Store) poolFor(ctx context.Context, key string) (addr string, size int) {
	server, _ := s.client.(*goredis.Client)
	if cluster, isCluster := s.client.(*goredis.ClusterClient); isCluster && key != severalKeys {
		server, _ = cluster.MasterForKey(ctx, key) // if this fails, the command says why
	}
	if server == nil {
		return "", 0
	}
	return server.Options().Addr, server.Options().PoolSize
}
