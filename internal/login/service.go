// Package login decides who a request comes from, and starts, lists and revokes
// logins. It takes plain values and returns a [Result]. It knows nothing of Gin,
// of HTTP or of the session library: package middleware reads the request for it,
// and applies its result.
package login

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// Package middleware exports these errors, and documents them.
var (
	ErrSignedOut      = errors.New("rememberme: signed out")
	ErrUnavailable    = errors.New("rememberme: temporarily unavailable")
	ErrMisuse         = errors.New("rememberme: misuse")
	ErrUserRejected   = errors.New("rememberme: user rejected")
	ErrDeviceNotFound = errors.New("rememberme: no such device")
)

// A Client describes the sender of a request. It is zero outside a request.
type Client struct {
	IP, UserAgent string
	// Host is the site that it asked for. An app may have a database for each.
	Host string
}

// A Service holds what all requests of one Manager share. Set the exported fields,
// which mean what they do in middleware.Config, and then use it from any goroutine.
type Service struct {
	Store        storage.Store
	Policy       rules.Policy
	Recheck      time.Duration
	StoreTimeout time.Duration
	MaxDevices   int
	Now          func() time.Time
	Report       func(context.Context, Event)

	cache   recheck.Cache[Identity]
	purges  purgeSchedule
	watches watches
	queues  queues
	alarms  recentAlarms
}

// A Call is a Service together with the context, the client and the time budget of one
// request. Its methods are the operations of this package.
type Call struct {
	*Service
	ctx    context.Context //nolint:containedctx // a Call lives for one operation
	client Client
	budget *Budget
}

// Call returns a Call for a client. The calls of one request share a budget.
func (s *Service) Call(ctx context.Context, client Client, budget *Budget) Call {
	return Call{s, ctx, client, budget}
}

// uncancelled returns a call that goes on when the client hangs up. Whatever ends
// logins uses one, or a thief could stop it by closing the connection.
func (c Call) uncancelled() Call {
	c.ctx = context.WithoutCancel(c.ctx)
	return c
}

// withClient returns l with the address and user agent of the client that gets its newest secret.
func (c Call) withClient(l rules.Login) rules.Login {
	l.UserAgent, l.IP = c.client.UserAgent, c.client.IP
	return l
}

// unreadLogin returns a Login that has only a user and an ID, for events and deletions.
// Either may be zero.
func unreadLogin(userID string, id uuid.UUID) rules.Login {
	return rules.Decode(storage.Login{UserID: userID, ID: id})
}

func checkUserID(userID string) error {
	if userID == "" || len(userID) > storage.MaxUserID {
		return fmt.Errorf("%w: the user ID has %d bytes, want 1 to %d", ErrMisuse, len(userID), storage.MaxUserID)
	}
	return nil
}
