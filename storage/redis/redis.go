// Package redis keeps logins in Redis 6.2 or later, on one server or a cluster.
//
// Redis must persist its data (appendonly yes) and evict nothing
// (maxmemory-policy noeviction): if it dropped a user's index, logging out could
// no longer find that user's logins.
package redis

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"

	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/driver/connurl"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// Store is a [storage.Store] in Redis. Make one with [Open] or [New].
type Store struct {
	client     goredis.UniversalClient
	ownsClient bool
	// gates holds a *gate.Gate for each server's address. As a pointer, it keeps Store comparable.
	gates *sync.Map
	options
}

var _ storage.Store = (*Store)(nil)

// Open connects with a client of its own. url is a go-redis URL such as
// redis://user:password@host:6379/0. If it names a node of a cluster, Open uses
// the whole cluster; addr parameters name further nodes to start from. On a cluster
// it uses database 0, and tells [log/slog]'s default logger if the URL names another.
// No error shows the password.
//
// For TLS, begin the URL with rediss://. Name a provider's own CA with
// ssl_ca_certs=FILE, or accept any certificate with skip_verify=true.
func Open(ctx context.Context, url string, opts ...Option) (*Store, error) {
	s, err := open(ctx, url, opts)
	return s, connurl.Conceal(url, err)
}

func open(ctx context.Context, url string, opts []Option) (*Store, error) {
	client, err := connect(ctx, url)
	if err != nil {
		return nil, failed("bad URL", err)
	}
	s, err := New(ctx, client, opts...)
	if err != nil {
		_ = client.Close()
		return nil, err
	}
	s.ownsClient = true
	return s, nil
}

// New uses a client that the app owns and closes. Set ContextTimeoutEnabled on
// it, or a hung server holds requests for the client's own timeouts, and do not
// let it read from replicas. With TLS, keep its ConnMaxIdleTime below the time
// after which the server closes idle connections.
func New(ctx context.Context, client goredis.UniversalClient, opts ...Option) (*Store, error) {
	if client == nil {
		return nil, errors.New("rememberme/redis: the client is nil")
	}
	s := &Store{client: client, gates: new(sync.Map), options: options{prefix: "remember:"}}
	for _, opt := range opts {
		opt(&s.options)
	}
	if err := client.Ping(ctx).Err(); err != nil {
		return nil, failed("connect", withAdvice(err))
	}
	if err := checkRole(ctx, client); err != nil {
		return nil, failed("connect", err)
	}
	return s, nil
}

// withAdvice adds the likely cure to an error from the first connection.
func withAdvice(err error) error {
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return fmt.Errorf("%w: %w", err, errTLSSpelling)
	case isClosed(err):
		return fmt.Errorf("%w: if the server expects TLS, begin the URL with rediss://", err)
	}
	return err
}

// checkRole refuses a server that answers PING but cannot keep logins. It lets
// one pass that does not answer INFO. A cluster client finds its masters itself.
func checkRole(ctx context.Context, client goredis.UniversalClient) error {
	if _, single := client.(*goredis.Client); !single {
		return nil
	}
	switch info := client.Info(ctx).Val(); {
	case strings.Contains(info, "_mode:sentinel"): // redis_mode, or Valkey's server_mode
		return errors.New("the server is a Sentinel: pass go-redis's NewFailoverClient to New, or use the primary's address")
	case strings.Contains(info, "\nrole:slave"):
		return errors.New("the server is a replica: use the primary's address")
	}
	return nil
}

// Close closes the client if it came from [Open].
func (s *Store) Close() error {
	if !s.ownsClient {
		return nil
	}
	return s.client.Close()
}

func connect(ctx context.Context, url string) (goredis.UniversalClient, error) {
	target, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	if !target.listsNodes {
		settings, err := target.serverOptions()
		if err != nil {
			return nil, err
		}
		client := goredis.NewClient(settings)
		// A server that does not answer is reported by New.
		if info := client.Info(ctx, "cluster").Val(); !strings.Contains(info, "cluster_enabled:1") {
			return client, nil
		}
		_ = client.Close()
	}
	settings, err := target.clusterOptions()
	if err != nil {
		return nil, err
	}
	if target.database != 0 {
		// Valkey's clusters have databases, but go-redis's cluster client always uses 0.
		// Refusing the URL would stop an app that works, and obeying it would lose its logins.
		slog.WarnContext(ctx, "rememberme/redis: on a cluster, logins are kept in database 0 whatever the URL says: "+
			"remove its database number, and keep apps apart with WithPrefix", "database", target.database)
	}
	return goredis.NewClusterClient(settings), nil
}

// failed gives err the driver's prefix, and returns nil for nil.
func failed(action string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("rememberme/redis: %s: %w", action, err)
}
