package middleware

import (
	"context"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/login"
)

// An EventKind says what happened. Its values are fit to be metric labels. Later
// releases may add kinds.
type EventKind string

// The kinds of [Event].
const (
	// EventLogin follows Login, LoginWith and Reauthenticate.
	EventLogin EventKind = login.EventLogin
	// EventRestore says that a cookie signed in a request that had no live
	// session. Each of several parallel requests reports one.
	EventRestore EventKind = login.EventRestore
	// EventReissue says that a token never reached its browser, and another was sent.
	EventReissue EventKind = login.EventReissue
	// EventNeverAcknowledged says that a login was ended because ten tokens in a
	// row never came back: a client that drops cookies, or a careful thief.
	EventNeverAcknowledged EventKind = login.EventNeverAcknowledged
	// EventTheft says that a login was ended because two browsers held its
	// cookie. The request that showed it may be the owner's or the thief's.
	EventTheft EventKind = login.EventTheft
	// EventRevoke says that a logout, a revoke function, MaxDevices or OnRestore
	// ended a login, or several if DeviceID is empty.
	EventRevoke EventKind = login.EventRevoke
	// EventBind says that a login became bound to its device.
	EventBind EventKind = login.EventBind
	// EventNoProof says that a bound login's token came without a valid proof, and was
	// refused. It is a signal and no alarm: the cookie may be a copy, or the browser may
	// have failed to refresh.
	EventNoProof EventKind = login.EventNoProof
	// EventStoreError says that the store, the session store or OnRestore failed, even if the
	// request could be served.
	EventStoreError EventKind = login.EventStoreError
)

// An EventReason tells apart events of one kind. Its values are fit to be metric labels. Later
// releases may add reasons.
type EventReason string

// The reasons for an [EventLogin].
const (
	// ReasonPassword follows [Login] and [LoginWith].
	ReasonPassword EventReason = login.ReasonPassword
	// ReasonWithoutPassword follows a login with [LoginOptions.WithoutPassword].
	ReasonWithoutPassword EventReason = login.ReasonWithoutPassword
	// ReasonReauthenticate follows [Reauthenticate].
	ReasonReauthenticate EventReason = login.ReasonReauthenticate
)

// The reasons for an [EventRevoke].
const (
	// ReasonLogout follows [Logout] and [LogoutDevice].
	ReasonLogout EventReason = login.ReasonLogout
	// ReasonRevokeDevice follows [RevokeDevice] and [Manager.RevokeDevice].
	ReasonRevokeDevice EventReason = login.ReasonRevokeDevice
	// ReasonRevokeOthers follows [RevokeOthers].
	ReasonRevokeOthers EventReason = login.ReasonRevokeOthers
	// ReasonRevokeUser follows [RevokeUser] and [Manager.RevokeUser].
	ReasonRevokeUser EventReason = login.ReasonRevokeUser
	// ReasonMaxDevices says that a new login has evicted this one. See [Config.MaxDevices].
	ReasonMaxDevices EventReason = login.ReasonMaxDevices
	// ReasonUserRejected says that [Config.OnRestore] has returned [ErrUserRejected].
	ReasonUserRejected EventReason = login.ReasonUserRejected
)

// An Event is one entry of the audit trail. It holds no secret.
type Event struct {
	Kind EventKind
	Time time.Time
	// UserID and DeviceID name the login concerned, as far as it is known.
	UserID   string
	DeviceID string
	// IP and UserAgent describe the request that caused the event, if one did.
	// They are the client's own words.
	IP        string
	UserAgent string
	// Err is the cause of an EventStoreError.
	Err error
	// Reason is set for EventLogin and EventRevoke, and is otherwise empty.
	Reason EventReason
}

// report logs an event if it is an alarm or a failure, and passes it on to the app.
func (m *Manager) report(ctx context.Context, from login.Event) {
	e := Event{
		Kind: EventKind(from.Kind), Reason: EventReason(from.Reason), Time: m.cfg.Now(), UserID: from.UserID,
		IP: from.Client.IP, UserAgent: from.Client.UserAgent, Err: from.Err,
	}
	if from.LoginID != uuid.Nil {
		e.DeviceID = from.LoginID.String()
	}
	switch e.Kind {
	case EventTheft, EventNeverAcknowledged:
		message := "rememberme: ending a login whose cookie may be stolen"
		if e.Kind == EventNeverAcknowledged {
			message += ": more likely, a client, a proxy or a server that renders pages passes Cookie on but drops Set-Cookie"
		}
		m.logger().WarnContext(ctx, message, "kind", string(e.Kind), "user", e.UserID, "device", e.DeviceID, "ip", e.IP)
	case EventStoreError:
		m.logger().ErrorContext(ctx, "rememberme: store error", "user", e.UserID, "device", e.DeviceID, "error", e.Err)
	}
	if m.cfg.OnEvent != nil {
		m.cfg.OnEvent(context.WithoutCancel(ctx), e)
	}
}
