package postgres

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/ginrememberme/gin-rememberme/internal/driver/socket"
)

var errLost = errors.New("the connection was lost before the server answered")

// supervise makes sure that a write is not sent on a connection that the server
// has closed, and that it is never sent twice.
func supervise(ctx context.Context, conn *sql.Conn, onlyReads bool, send func(context.Context) error) error {
	if !onlyReads && !surelyOpen(conn) && conn.PingContext(ctx) != nil {
		return cmp.Or(ctx.Err(), driver.ErrBadConn)
	}
	err := send(ctx)
	if errors.Is(err, driver.ErrBadConn) {
		// This error should promise that nothing was sent, but lib/pq also
		// returns it when a reply is lost.
		return cmp.Or(ctx.Err(), errLost)
	}
	return err
}

// disconnect keeps a connection from going back to a pgxpool.Pool.
func disconnect(ctx context.Context, conn *sql.Conn) {
	withPgx(conn, func(c *pgconn.PgConn) { _ = c.Close(ctx) })
}

// surelyOpen answers without a round trip, which it can do only for pgx.
func surelyOpen(conn *sql.Conn) (open bool) {
	withPgx(conn, func(c *pgconn.PgConn) { open = socket.Quiet(c.Conn()) })
	return open
}

// withPgx calls use with the connection's pgx side, if it has one.
func withPgx(conn *sql.Conn, use func(*pgconn.PgConn)) {
	_ = conn.Raw(func(inner any) error {
		if c, ok := inner.(*stdlib.Conn); ok {
			use(c.Conn().PgConn())
		}
		return nil
	})
}
