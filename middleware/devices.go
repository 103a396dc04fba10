package middleware

import (
	"cmp"
	"context"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/request"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

// A Device is one login of a user.
type Device struct {
	// ID is for [RevokeDevice]. It is no secret.
	ID string
	// Current marks the login of this request.
	Current bool
	// Persistent says that "remember me" was ticked.
	Persistent bool
	// Bound says that the login works only with a proof from its device. See [Config.BindPath].
	Bound bool

	// CreatedAt is when the user logged in, as in [LoginTime].
	CreatedAt time.Time
	// RestoredAt is when the cookie was last replaced, or zero if it never was.
	RestoredAt time.Time
	// ExpiresAt is when the login ends unless it is used first.
	ExpiresAt time.Time

	// UserAgent and IP are those of the login or the last restore. They are the
	// client's own words: escape them.
	UserAgent string
	IP        string

	// LastSeenAt is the latest use that the store knows of, and is never zero. That is the
	// login or the last restore, unless [Config.RecordActivity] or [Config.SessionIdleTimeout]
	// has recorded a later request.
	LastSeenAt time.Time
	// Data is the login's [LoginData]. It is left out of JSON, so that a list of devices
	// does not take it to the browser by accident.
	Data string `json:"-"`
}

// Devices returns the current user's logins: this one, then the others from the
// most recently restored.
func Devices(c *gin.Context) ([]Device, error) {
	s, err := signedIn(c)
	if err != nil {
		return nil, err
	}
	return listDevices(s.visit.call(c), s.UserID, s.Marker.Login)
}

// Devices returns any user's logins, from the most recently restored. It is for admin
// pages and jobs, and checks no permission. No device is marked as current.
func (m *Manager) Devices(ctx context.Context, userID string) ([]Device, error) {
	return listDevices(m.callOutsideRequest(ctx), userID, uuid.Nil)
}

func listDevices(call login.Call, userID string, current uuid.UUID) ([]Device, error) {
	logins, err := call.Devices(userID, current)
	if err != nil {
		return nil, err
	}
	devices := make([]Device, len(logins))
	for i, l := range logins {
		devices[i] = Device{
			ID: l.ID.String(), Current: l.ID == current, Persistent: l.Persistent, Bound: call.Policy.IsBound(l),
			CreatedAt: l.CreatedAt, RestoredAt: l.RotatedAt, ExpiresAt: call.Policy.Expiry(l),
			UserAgent: l.UserAgent, IP: l.IP, LastSeenAt: rules.LastSeen(l), Data: l.Data,
		}
	}
	return devices, nil
}

// RevokeDevice ends one of the current user's logins. For any other id it
// returns [ErrDeviceNotFound]. Do not take that for success: the device may have moved to a
// new login since it was listed. Revoking the current one signs this browser out.
func RevokeDevice(c *gin.Context, id string) error {
	v, err := visitForWriting(c)
	if err != nil {
		return err
	}
	call := v.call(c).WithNewBudget()
	current, err := v.verify(c, call)
	if err != nil {
		return err
	} else if request.IsPrefetch(c.Request) {
		return errPrefetch
	}
	ended, err := call.RevokeDevice(current.UserID, id)
	if err == nil && ended == current.ID {
		v.apply(c, login.LoggedOut())
	}
	return err
}

// RevokeDevice ends one login of any user, or returns [ErrDeviceNotFound] if id is not
// one of that user's. It is for admin pages and jobs, and checks no permission.
func (m *Manager) RevokeDevice(ctx context.Context, userID, id string) error {
	_, err := m.callOutsideRequest(ctx).RevokeDevice(userID, id)
	return err
}

// RevokeOthers ends the current user's logins on all other devices. It also
// moves this browser to a new login of the same age and freshness, so that
// copies of its cookie die too. A bound login stays, with new secrets. Call it
// before writing the response, and behind [RequireFresh]: otherwise a copy of the
// cookie can call it, and keep the login while its owner is signed out.
func RevokeOthers(c *gin.Context) error {
	v, err := visitForWriting(c)
	if err != nil {
		return err
	}
	call := v.call(c).WithNewBudget()
	current, err := v.verify(c, call)
	if err = cmp.Or(err, checkMayChangeLogin(c)); err != nil {
		return err
	}
	result, err := call.RevokeOthers(*v.shown, current, v.who, v.sessionSaver(c))
	if err != nil {
		return call.ExplainFailure(*v.shown, v.who, err)
	}
	v.apply(c, result)
	call.PurgeIfDue()
	return nil
}

// RevokeUser ends every login of any user, for password resets and admin pages.
// It checks no permission. If that user is the current one, it signs this
// browser out. It works on a prefetch too: no header may stop the app's own revocation.
func RevokeUser(c *gin.Context, userID string) error {
	v, err := visitForWriting(c)
	if v == nil || isCopy(c) { // a session that is set up wrongly must not stop a revocation
		return err
	}
	if err := v.call(c).RevokeUser(userID); err != nil {
		return err
	}
	if v.who.UserID == userID && v.read(c) == nil { // after a misuse, the cookies to clear have not been read yet
		v.apply(c, login.LoggedOut())
	}
	return nil
}

// RevokeUser ends every login of a user, outside a request. In a handler, use
// the function [RevokeUser].
func (m *Manager) RevokeUser(ctx context.Context, userID string) error {
	return m.callOutsideRequest(ctx).RevokeUser(userID)
}
