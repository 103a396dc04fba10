package mysql

import (
	"context"
	sqldriver "database/sql/driver"
	"errors"
	"time"

	driver "github.com/go-sql-driver/mysql"

	"github.com/ginrememberme/gin-rememberme/internal/driver/sqlstore"
)

// A connector is the driver's, but it sets up each session, and has a deadline for the whole of
// connecting. The driver's own timeout covers only the dial, and a frozen server still accepts that.
type connector struct {
	sqldriver.Connector
	// timeout is the longer of the DSN's timeout and readTimeout, or zero.
	timeout time.Duration
	// params are the session variables that the DSN sets.
	params map[string]string
}

func (c connector) Connect(ctx context.Context) (sqldriver.Conn, error) {
	if timeout := sqlstore.ConnectTimeout(ctx, c.timeout); timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	made, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	known, ok := made.(driverConn)
	if !ok {
		return nil, errors.Join(errors.New("this version of go-sql-driver/mysql is not supported"), made.Close())
	}
	if err := setUpSession(ctx, known, c.params); err != nil {
		_ = made.Close()
		return nil, err
	}
	return conn{known}, nil
}

// driverConn is what the store uses of the driver's connection, through database/sql.
type driverConn interface {
	sqldriver.Conn
	sqldriver.ConnPrepareContext
	sqldriver.ExecerContext
	sqldriver.QueryerContext
	sqldriver.NamedValueChecker
	sqldriver.Pinger
	sqldriver.SessionResetter
	sqldriver.Validator
}

// A conn lets a write move to another connection if this one is lost while the write
// is being prepared. That happens after a failover, because database/sql does not
// check a connection that it has made in advance and never used.
type conn struct{ driverConn }

func (c conn) PrepareContext(ctx context.Context, query string) (sqldriver.Stmt, error) {
	stmt, err := c.driverConn.PrepareContext(ctx, query)
	if errors.Is(err, driver.ErrInvalidConn) {
		return nil, sqldriver.ErrBadConn // the statement has not run
	}
	return stmt, err
}
