package middleware

import (
	"cmp"
	"crypto/rand"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/login"
)

// LoginData returns the app's own data for the current login, or "" if there is none or nobody
// is signed in. Inside [Config.OnRestore] it is that of the login to be restored. It makes no
// store call.
//
// The data comes from [LoginOptions.Data] or [SetLoginData]. It is kept in the store and never
// sent to the browser. It survives restores, [Reauthenticate] and [RevokeOthers], while a new
// [Login] starts with its own. Let empty data stand for the least privilege.
func LoginData(c *gin.Context) string {
	s, _ := signedIn(c)
	return s.Data
}

// SetLoginData replaces the current login's [LoginData] with up to 256 arbitrary bytes. Call it
// before writing the response. Of parallel calls, the last write wins. This browser's next
// request sees the new data on every instance; requests that are under way may see the old.
//
// It asks the store first, and returns [ErrSignedOut] if the login has ended. Too much data is
// an [ErrMisuse], and changes nothing. After [ErrUnavailable] the data may be either value.
func SetLoginData(c *gin.Context, data string) error {
	if err := login.CheckData(data); err != nil {
		return err
	}
	v, current, err := verified(c)
	if err = cmp.Or(err, checkMayChangeLogin(c)); err != nil {
		return err
	}
	stored, err := v.call(c).SetData(current, data)
	if err != nil {
		return v.call(c).ExplainFailure(*v.shown, v.who, err)
	}
	v.catchUp(c, stored)
	v.missCachedAnswers()
	return nil
}

// changedSuffix makes the name of the cookie that missCachedAnswers sets from that of the token cookie.
const changedSuffix = "-changed"

// missCachedAnswers makes the browser's next request ask the store, on every instance. Answers
// are cached by the Cookie header, so it sets a cookie with a new value that outlives them.
func (v *visit) missCachedAnswers() {
	lifetime := max(v.m.cfg.Recheck, 0) + time.Minute
	v.setCookie(v.m.cookie(changedSuffix, rand.Text(), int(lifetime/time.Second)))
}
