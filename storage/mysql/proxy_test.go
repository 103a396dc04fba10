package mysql_test

import (
	"bytes"
	"context"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	driver "github.com/go-sql-driver/mysql"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// A garblingConn makes the server refuse each statement that holds a text.
type garblingConn struct {
	net.Conn
	text    string
	garbled *atomic.Int64
}

func (c garblingConn) Write(p []byte) (int, error) {
	c.garbled.Add(int64(bytes.Count(p, []byte(c.text))))
	return c.Conn.Write(bytes.ReplaceAll(p, []byte(c.text), bytes.Repeat([]byte("!"), len(c.text))))
}

func TestStoreWorksWhereAProxyRefusesToSetUpTheSession(t *testing.T) {
	dsn, _ := testserver.MySQL.Forward(t)
	dsn = strings.Replace(dsn, "@tcp(", "@garbling(", 1)
	defer driver.DeregisterDialContext("garbling")
	for _, text := range []string{"SHOW SESSION VARIABLES", "SET lock_wait_timeout"} {
		var garbled atomic.Int64
		driver.RegisterDialContext("garbling", func(ctx context.Context, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
			return garblingConn{conn, text, &garbled}, err
		})
		teststore.Create(t, teststore.Open(t, mysql.Open, dsn), "alice")
		teststore.Create(t, teststore.Open(t, mysql.New, testserver.OpenDB(t, "mysql", dsn)), "alice")
		if garbled.Load() == 0 {
			t.Errorf("no statement held %q", text)
		}
	}
}
