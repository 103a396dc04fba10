package login

import (
	"context"
	"errors"
	"fmt"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

// Package middleware exports these kinds of [Event], and documents them.
const (
	EventLogin             = "login"
	EventRestore           = "restore"
	EventReissue           = "reissue"
	EventNeverAcknowledged = "never_acknowledged"
	EventTheft             = "theft"
	EventRevoke            = "revoke"
	EventBind              = "bind"
	EventNoProof           = "no_proof"
	EventStoreError        = "store_error"
)

// Package middleware exports these reasons for an [Event], and documents them.
const (
	ReasonPassword        = "password"
	ReasonWithoutPassword = "without_password"
	ReasonReauthenticate  = "reauthenticate"

	ReasonLogout       = "logout"
	ReasonRevokeDevice = "revoke_device"
	ReasonRevokeOthers = "revoke_others"
	ReasonRevokeUser   = "revoke_user"
	ReasonMaxDevices   = "max_devices"
	ReasonUserRejected = "user_rejected"
)

// An Event says what happened to a login, and which client caused it.
type Event struct {
	Kind, Reason string
	// UserID and LoginID are zero where they are not known, or do not apply.
	UserID  string
	LoginID uuid.UUID
	Client  Client
	Err     error
}

func (c Call) emit(kind string, l rules.Login) { c.emitWithReason(kind, "", l) }

func (c Call) emitWithReason(kind, reason string, l rules.Login) {
	c.Report(c.ctx, Event{Kind: kind, Reason: reason, UserID: l.UserID, LoginID: l.ID, Client: c.client})
}

// failed reports that an action could not be done, unless the client has merely
// hung up, and returns the cause as an ErrUnavailable.
func (c Call) failed(l rules.Login, action string, err error) error {
	err = fmt.Errorf("%s: %w", action, err)
	if c.ctx.Err() == nil || !errors.Is(err, context.Canceled) {
		c.Report(c.ctx, Event{Kind: EventStoreError, UserID: l.UserID, LoginID: l.ID, Client: c.client, Err: err})
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}
