package middleware

import (
	"time"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"
)

// The keys under which a signed-in request's Gin context holds [UserID] and
// [IsRemembered]. The guards do not read them.
const (
	UserIDKey     = "rememberme.user_id"
	RememberedKey = "rememberme.remembered"
)

// UserID returns the signed-in user, or "" if there is none.
func UserID(c *gin.Context) string {
	s, _ := signedIn(c)
	return s.UserID
}

// DeviceID returns the current login's [Device.ID], or "" if nobody is signed in. Inside
// [Config.OnRestore] it is that of the login to be restored. It makes no store call.
func DeviceID(c *gin.Context) string {
	if s, _ := signedIn(c); s.Marker.Login != uuid.Nil {
		return s.Marker.Login.String()
	}
	return ""
}

// LoginTime returns when the current login began, or zero if nobody is signed in.
// [Reauthenticate] begins a new login; a rotation and [RevokeOthers] do not. Inside
// [Config.OnRestore] it is that of the login to be restored, so that the app can reject one
// that is older than a password change. It makes no store call.
func LoginTime(c *gin.Context) time.Time {
	s, _ := signedIn(c)
	return s.LoginTime
}

// LoginExpiry returns when the current login ends unless it is used again, or zero if nobody
// is signed in. It counts what this request has done, such as a restore or a [Login], and
// makes no store call. An unticked login also ends when its browser is closed.
func LoginExpiry(c *gin.Context) time.Time {
	s, _ := signedIn(c)
	return s.Expiry
}

// FreshUntil returns when [RequireFresh] begins to refuse this session, which may be in the
// past. It is zero if nobody is signed in, and if [IsRemembered]. It makes no store call.
func FreshUntil(c *gin.Context) time.Time {
	s, _ := signedIn(c)
	return s.FreshUntil
}

// IsRemembered reports whether the session was started without a password: by the
// cookie, or with [LoginOptions.WithoutPassword]. It stays true until the next [Login]
// or [Reauthenticate].
func IsRemembered(c *gin.Context) bool {
	s, err := signedIn(c)
	return err == nil && !s.Marker.ByPassword
}

// IsFresh reports whether the session was started by a password less than
// [Config.FreshFor] ago.
func IsFresh(c *gin.Context) bool {
	s, err := signedIn(c)
	return err == nil && s.Marker.Fresh(s.visit.m.cfg.Now(), s.visit.m.cfg.FreshFor)
}
