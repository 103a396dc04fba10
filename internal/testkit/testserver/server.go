// Package testserver starts throwaway database servers for tests, on free
// loopback ports, as root or as an ordinary user.
package testserver

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// A Server is one server process with a directory of its own.
type Server struct {
	// Addr is 127.0.0.1:Port.
	Addr, Port string
	Dir        string
	// Argv is the command line. It may be changed between two starts.
	Argv []string

	ready   func(context.Context) error
	quit    syscall.Signal
	process *os.Process
	exited  chan struct{}
}

// Main is for TestMain. It runs the tests, stops the servers that they shared,
// and fails if a goroutine is left.
func Main(m *testing.M, ignore ...goleak.Option) {
	code := m.Run()
	MySQL.shared.stop()
	MariaDB.shared.stop()
	sharedPostgres.stop()
	if sharedDir != "" {
		_ = os.RemoveAll(sharedDir)
	}
	if code == 0 {
		if err := goleak.Find(ignore...); err != nil {
			fmt.Fprintln(os.Stderr, err)
			code = 1
		}
	}
	os.Exit(code)
}

var sharedDir string

// SharedDir returns a directory that lasts until Main ends, for what a package's
// tests build once.
var SharedDir = sync.OnceValue(func() string {
	var err error
	if sharedDir, err = os.MkdirTemp("", "rememberme-"); err != nil {
		panic(err)
	}
	return sharedDir
})

// claims has a UDP socket on each port that FreePort has handed out. No server here uses UDP,
// so the socket only reserves the number, also against the tests of other packages.
var claims sync.Map

// FreePort returns a loopback port that nothing listens on, and that no other test will get. It is
// below the range that outgoing connections use, so it is still free when a server restarts.
func FreePort(t testing.TB) string {
	t.Helper()
	for range 1000 {
		port := strconv.Itoa(12000 + rand.N(20000)) //nolint:gosec // no secret
		claim, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:"+port)
		if err != nil {
			continue
		}
		claims.Store(port, claim) // until the process ends
		if l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:"+port); err == nil {
			check(t, l.Close())
			return port
		}
	}
	t.Fatal("no free port")
	return ""
}

// newDir returns a directory that belongs to the servers' user.
func newDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "rememberme-") //nolint:usetesting // the server's user cannot enter t.TempDir
	check(t, err)
	check(t, handOver(dir))
	return dir
}

func newServer(t testing.TB, quit syscall.Signal) *Server {
	t.Helper()
	port := FreePort(t)
	return &Server{Addr: "127.0.0.1:" + port, Port: port, Dir: newDir(t), quit: quit}
}

// writeFile puts a file in the server's directory and returns its path.
func (s *Server) writeFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(s.Dir, name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	check(t, handOver(path))
	return path
}

func (s *Server) command(argv ...string) *exec.Cmd {
	cmd := exec.Command(argv[0], argv[1:]...) //nolint:noctx,gosec // outlives the test that starts it
	cmd.Dir = s.Dir
	cmd.Env = append(os.Environ(), "HOME="+s.Dir, "TMPDIR="+s.Dir, "PATH="+os.Getenv("PATH")+":/usr/sbin")
	cmd.SysProcAttr = processAttributes()
	return cmd
}

// Run runs a program to its end, in the server's directory and as its user.
func (s *Server) Run(t testing.TB, argv ...string) {
	t.Helper()
	if out, err := s.command(argv...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", argv[0], err, out)
	}
}

// Start starts the server, or starts it again, and waits until it answers.
func (s *Server) Start(t testing.TB) {
	t.Helper()
	logPath := filepath.Join(s.Dir, "server.log")
	log, err := os.Create(logPath) //nolint:gosec // our own directory
	check(t, err)
	defer log.Close()
	cmd := s.command(s.Argv...)
	cmd.Stdout, cmd.Stderr = log, log

	started, exited := make(chan error), make(chan struct{})
	go func() {
		defer close(exited)
		// The kernel kills the server when the thread that started it ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		if started <- err; err == nil {
			_ = cmd.Wait()
		}
	}()
	check(t, <-started)
	s.process, s.exited = cmd.Process, exited

	if err := s.await(); err != nil {
		s.Kill()
		text, _ := os.ReadFile(logPath) //nolint:gosec // our own directory
		t.Fatalf("%s did not start: %v\n%s", s.Argv[0], err, text[max(len(text)-4000, 0):])
	}
}

func (s *Server) await() error {
	for deadline := time.Now().Add(2 * time.Minute); ; {
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		err := s.ready(ctx)
		cancel()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		select {
		case <-s.exited:
			return errors.New("it exited")
		case <-time.After(25 * time.Millisecond):
		}
	}
}

// Kill ends the server with SIGKILL.
func (s *Server) Kill() { s.end(syscall.SIGKILL) }

// Freeze stops the server with SIGSTOP. Its connections stay open, and it never
// answers again.
func (s *Server) Freeze(t testing.TB) {
	t.Helper()
	s.Run(t, "sh", "-c", "kill -STOP "+strconv.Itoa(s.process.Pid))
}

// Stop shuts the server down in good order.
func (s *Server) Stop() { s.end(syscall.SIGTERM) }

func (s *Server) end(signal syscall.Signal) {
	if s.process != nil {
		_ = s.process.Signal(signal)
		<-s.exited
	}
}

func (s *Server) remove() {
	s.end(s.quit)
	_ = os.RemoveAll(s.Dir)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
