package redis

import (
	"context"
	"errors"
	"io"
	"net"
	"syscall"
	"time"

	goredis "github.com/redis/go-redis/v9"
)

// A repeatability says whether a command may be sent again when nobody knows
// if the server has run it.
type repeatability bool

const (
	repeatable repeatability = true
	atMostOnce repeatability = false
)

// A call waits this long for a cluster's new map of slots, this many times.
const (
	reloadPause = 100 * time.Millisecond
	maxReloads  = 10
)

// retry calls send, and calls it again while that is safe and may help. go-redis
// has retries too, but fewer than its pool has connections, and none for scripts.
func (s *Store) retry(ctx context.Context, repeat repeatability, send func() error) error {
	err := send()
	if err == nil || errors.Is(err, goredis.Nil) {
		return err
	}
	cluster, isCluster := s.client.(*goredis.ClusterClient)
	// After each of these failures go-redis drops the connection. So the last
	// try gets a new one, and if that fails, more tries cannot help.
	connectionsLeft, reloadsLeft := int(s.client.PoolStats().TotalConns)+1, maxReloads
	for ; err != nil; err = send() {
		if isCluster && !isReply(err) {
			// Left alone, go-redis keeps to a dead master for up to a minute.
			cluster.ReloadState(ctx)
		}
		switch ended := contextError(ctx); {
		case ended != nil && !isReply(err):
			return ended
		case connectionsLeft > 0 && (goredis.IsReadOnlyError(err) || repeat == repeatable && isClosed(err)):
			connectionsLeft--
		case reloadsLeft > 0 && isCluster && isDialError(err):
			reloadsLeft--
			select {
			case <-time.After(reloadPause):
			case <-ctx.Done():
			}
		default:
			return err
		}
	}
	return nil
}

// isReply reports whether err is the server's own answer.
func isReply(err error) bool { return errors.As(err, new(goredis.Error)) }

// isClosed reports whether the server closed the connection, before or after it
// ran the command.
func isClosed(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}

// isDialError reports whether there was no connection to send the command on.
func isDialError(err error) bool {
	var failure *net.OpError
	return errors.As(err, &failure) && failure.Op == "dial"
}

// contextError is ctx.Err, except that it does not lag behind the deadline.
// go-redis sets that deadline on its socket, which can notice it first.
func contextError(ctx context.Context) error {
	if deadline, ok := ctx.Deadline(); ok && ctx.Err() == nil && !time.Now().Before(deadline) {
		return context.DeadlineExceeded
	}
	return ctx.Err()
}
