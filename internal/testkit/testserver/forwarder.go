package testserver

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A Forwarder stands in for a hosted database's name. It passes each new
// connection to the server that the name points at, and leaves older
// connections where they are.
type Forwarder struct {
	// Addr is the loopback address that clients connect to.
	Addr string

	target    atomic.Pointer[target]
	accepted  atomic.Int64
	open      atomic.Int64
	replies   atomic.Int64
	lost      atomic.Int64
	untilLoss atomic.Int64 // replies; the one that brings it to zero is lost
	delay     atomic.Int64 // a time.Duration
}

// A target is where the name has pointed from one MoveTo to the next.
type target struct {
	addr   string
	frozen atomic.Bool
}

// Forward returns a Forwarder that points at addr and ends with the test.
func Forward(t testing.TB, addr string) *Forwarder {
	t.Helper()
	ctx := t.Context()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	check(t, err)
	f := &Forwarder{Addr: listener.Addr().String()}
	f.MoveTo(addr)

	var running sync.WaitGroup
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			f.accepted.Add(1)
			to := f.target.Load()
			running.Go(func() { f.serve(ctx, client, to) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
	return f
}

func (f *Forwarder) serve(ctx context.Context, client net.Conn, to *target) {
	var requests sync.WaitGroup
	defer requests.Wait()
	defer client.Close()
	if !to.frozen.Load() {
		server, err := new(net.Dialer).DialContext(ctx, "tcp", to.addr)
		if err != nil {
			return
		}
		f.open.Add(1)
		defer f.open.Add(-1)
		requests.Go(func() {
			_, _ = io.Copy(server, client)
			_ = server.Close()
		})
		f.passReplies(client, server, to)
	}
	if to.frozen.Load() {
		<-ctx.Done() // a frozen server does not even close its connections
	}
	_ = client.Close() // before Open stops counting it
}

func (f *Forwarder) passReplies(client, server net.Conn, from *target) {
	buffer := make([]byte, 64<<10)
	for {
		n, err := server.Read(buffer)
		if err != nil || from.frozen.Load() {
			return
		}
		if f.untilLoss.Add(-1) == 0 {
			f.lost.Add(1)
			return
		}
		f.replies.Add(1)
		time.Sleep(time.Duration(f.delay.Load()))
		if _, err := client.Write(buffer[:n]); err != nil {
			return
		}
	}
}

// MoveTo sends new connections to the server at addr.
func (f *Forwarder) MoveTo(addr string) { f.target.Store(&target{addr: addr}) }

// Freeze silences the server. Its connections stay open, and new ones are accepted,
// but none of them is ever answered.
func (f *Forwarder) Freeze() { f.target.Load().frozen.Store(true) }

// Replace lets later connections reach the server again, as if the name had moved
// to a healthy copy of it.
func (f *Forwarder) Replace() { f.MoveTo(f.target.Load().addr) }

// Delay holds each reply back for d, as distance does.
func (f *Forwarder) Delay(d time.Duration) { f.delay.Store(int64(d)) }

// LoseReplyAfter passes n more replies. It drops the next one, and that
// connection with it.
func (f *Forwarder) LoseReplyAfter(n int) { f.untilLoss.Store(int64(n) + 1) }

// Lost returns how many replies LoseReplyAfter has dropped so far.
func (f *Forwarder) Lost() int { return int(f.lost.Load()) }

// Accepted returns how many connections clients have made so far.
func (f *Forwarder) Accepted() int { return int(f.accepted.Load()) }

// Open returns how many connections are open now.
func (f *Forwarder) Open() int { return int(f.open.Load()) }

// Replies returns how often servers have answered so far. Answers that arrive
// together count once, so this is about the number of round trips.
func (f *Forwarder) Replies() int { return int(f.replies.Load()) }
