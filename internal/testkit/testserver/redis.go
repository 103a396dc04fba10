package testserver

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
)

// StartRedis returns a running server for this test alone.
func StartRedis(t testing.TB, flags ...string) *Server {
	t.Helper()
	return startRedis(t, Find(t, "redis-server", "redis-server"), flags)
}

// StartValkey9 is StartRedis for Valkey 9 or later. CI does not install that, so a
// test that lacks it is skipped there too.
func StartValkey9(t testing.TB, flags ...string) *Server {
	t.Helper()
	servers := filepath.Join(condaPath("valkey-server"), "..", "..", "..")
	for _, daemon := range installed("valkey-server", filepath.Join(servers, "valkey*", "bin", "valkey-server")) {
		if !testing.Short() && regexp.MustCompile(` v=(9|\d\d)\.`).MatchString(versionOf(t, daemon)) {
			return startRedis(t, daemon, flags)
		}
	}
	t.Skip("needs Valkey 9: install it with .ci/install-servers valkey-server=9")
	return nil
}

func startRedis(t testing.TB, daemon string, flags []string) *Server {
	t.Helper()
	s := newServer(t, syscall.SIGKILL)
	t.Cleanup(s.remove)
	// A Sentinel does not start without a configuration file that it can rewrite.
	s.Argv = append([]string{daemon, s.writeFile(t, "redis.conf", ""), "--bind", "127.0.0.1", "--port", s.Port, "--save", ""}, flags...)
	s.ready = func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.Addr)
		if err != nil {
			return err
		}
		defer conn.Close()
		deadline, _ := ctx.Deadline()
		_ = conn.SetDeadline(deadline)
		_, _ = conn.Write([]byte("PING\r\n"))
		if reply, err := bufio.NewReader(conn).ReadString('\n'); reply != "+PONG\r\n" {
			return fmt.Errorf("PING: %q, %w", reply, err)
		}
		return nil
	}
	s.Start(t)
	return s
}

// RedisURL returns the URL of a Redis server.
func (s *Server) RedisURL() string { return "redis://" + s.Addr }
