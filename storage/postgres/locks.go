package postgres

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/ginrememberme/gin-rememberme/internal/driver/sqlstore"
)

// setLockTimeout leaves alone a value that the string, the role or the server has chosen.
//
// It also does nothing behind a pooler, where the setting would pass to other clients along
// with the server's connection. A pooler gives itself away by announcing a process ID of
// its own making. Asking in the startup message is no option: PgBouncer refuses that.
const setLockTimeout = `SELECT set_config('lock_timeout', '1s', false) FROM pg_settings
	WHERE name = 'lock_timeout' AND source = 'default' AND pg_backend_pid() = %d`

// limitLockWaits returns the hook that gives each new connection a lock timeout. A process
// that waits for a lock does not notice that its client has gone, and pgx's request to
// cancel it may be lost in a proxy. A call that has time left runs its statement again.
func limitLockWaits(connectTimeout time.Duration) pgconn.AfterConnectFunc {
	return func(ctx context.Context, conn *pgconn.PgConn) error {
		if timeout := sqlstore.ConnectTimeout(ctx, connectTimeout); timeout > 0 {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, timeout)
			defer cancel()
		}
		err := conn.Exec(ctx, fmt.Sprintf(setLockTimeout, conn.PID())).Close()
		if sqlState(err) != "" && !conn.IsClosed() {
			return nil // a server that only resembles PostgreSQL works without the setting
		}
		return err
	}
}
