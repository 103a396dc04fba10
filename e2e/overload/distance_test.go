package overload_test

import (
	"context"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// A link makes a real server seem distant to a client in a synctest bubble. The bubble's
// clock stands still while the server works, so the machine's speed has no say.
type link struct {
	distance atomic.Int64 // a time.Duration
	dials    atomic.Int64

	mu          sync.Mutex
	lastArrival time.Time
}

// nextArrival returns when the reply to a request that is sent now arrives. No two arrive at the
// same instant, or the bubble could hang: sql.Result.RowsAffected locks a connection that is back
// in the pool. If another caller had taken it by then, that one would hold the lock and wait for
// the clock, which stands still while anybody waits for a lock.
func (l *link) nextArrival() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	if arrival := time.Now().Add(time.Duration(l.distance.Load())); arrival.After(l.lastArrival) {
		l.lastArrival = arrival
	}
	l.lastArrival = l.lastArrival.Add(time.Nanosecond)
	return l.lastArrival
}

func (l *link) dial(ctx context.Context, _, addr string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(context.WithoutCancel(ctx), "tcp", addr)
	if err != nil {
		return nil, err
	}
	l.dials.Add(1)
	c := &distantConn{TCPConn: conn.(*net.TCPConn), link: l}
	c.expectReply()
	return c, nil
}

// A distantConn holds each reply back, and keeps its deadline by the bubble's clock.
type distantConn struct {
	*net.TCPConn
	link *link

	mu                sync.Mutex
	arrival, deadline time.Time
	closed            bool
}

func (c *distantConn) expectReply() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.arrival = c.link.nextArrival()
}

func (c *distantConn) Write(p []byte) (int, error) {
	c.expectReply()
	return c.TCPConn.Write(p)
}

func (c *distantConn) Read(p []byte) (int, error) {
	for {
		c.mu.Lock()
		wait, late, closed := time.Until(c.arrival), !c.deadline.IsZero() && !time.Now().Before(c.deadline), c.closed
		c.mu.Unlock()
		if late {
			return 0, os.ErrDeadlineExceeded
		}
		if wait <= 0 || closed {
			return c.TCPConn.Read(p)
		}
		time.Sleep(min(wait, 10*time.Millisecond)) // another goroutine may end the wait
	}
}

func (c *distantConn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	return c.TCPConn.Close()
}

func (c *distantConn) SetReadDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.deadline = t
	return nil
}

func (c *distantConn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

func (*distantConn) SetWriteDeadline(time.Time) error { return nil }
