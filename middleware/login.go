package middleware

import (
	"cmp"
	"fmt"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/request"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

// Login signs a user in. Call it after checking every factor, and before writing
// the response. userID is 1 to 255 bytes, compared exactly. If remember is
// false, the login ends with the browser, or after [Config.SessionLifetime].
//
// Login replaces the login that this browser had. With gin-contrib/sessions, it also
// gives the session a new ID. Its values stay unless they were another user's, so set
// the new user's afterwards. Do not Clear the session later: that ends it, and with it
// an unticked login.
//
// If Login returns an error, nobody has been signed in.
func Login(c *gin.Context, userID string, remember bool) error {
	return LoginWith(c, userID, LoginOptions{Remember: remember})
}

// LoginOptions are the choices of [LoginWith].
type LoginOptions struct {
	// Remember says that the user ticked the box.
	Remember bool
	// WithoutPassword is for magic links and for adopting an app's older
	// sessions. [IsRemembered] is true and [IsFresh] false from the start.
	WithoutPassword bool
	// MaxLifetime, if not zero, ends this login sooner than [Config.MaxLifetime], for
	// instance an admin's. It is at least a second, and cannot lengthen a login.
	// [Reauthenticate] and [RevokeOthers] keep it.
	MaxLifetime time.Duration
	// Data is what [LoginData] returns for this login: up to 256 bytes of the app's own.
	Data string
}

// LoginWith is [Login] with options.
func LoginWith(c *gin.Context, userID string, opts LoginOptions) error {
	if opts.MaxLifetime != 0 && opts.MaxLifetime < time.Second {
		return fmt.Errorf("%w: LoginOptions.MaxLifetime is %v: give zero, or a time.Duration such as 8*time.Hour", ErrMisuse, opts.MaxLifetime)
	}
	if err := login.CheckData(opts.Data); err != nil {
		return err
	}
	v, err := visitForWriting(c)
	if err = cmp.Or(err, checkMayChangeLogin(c)); err != nil {
		return err
	}
	result, err := v.call(c).Start(*v.shown, v.who, login.Credential{
		UserID: userID, ByPassword: !opts.WithoutPassword,
		Terms: rules.Terms{Persistent: opts.Remember, OpenBrowser: request.IsBrowser(c.Request), MaxLifetime: opts.MaxLifetime, Data: opts.Data},
	}, v.sessionSaver(c))
	if err != nil {
		return err
	}
	if opts.WithoutPassword {
		v.applyLogin(c, result, ReasonWithoutPassword)
	} else {
		v.applyLogin(c, result, ReasonPassword)
	}
	return nil
}

// Reauthenticate is [Login] for the current user, ticked or not as before, and with the same
// [LoginData]. Call it when they have confirmed their password. It returns [ErrSignedOut] if
// there is no current user.
func Reauthenticate(c *gin.Context) error {
	v, current, err := verified(c)
	if err = cmp.Or(err, checkMayChangeLogin(c)); err != nil {
		return err
	}
	result, err := v.call(c).Reauthenticate(current, request.IsBrowser(c.Request), v.sessionSaver(c))
	if err != nil {
		return v.call(c).ExplainFailure(*v.shown, v.who, err)
	}
	v.applyLogin(c, result, ReasonReauthenticate)
	return nil
}

// checkMayChangeLogin returns an error if the response can take no more cookies, or if the
// user has not asked for it.
func checkMayChangeLogin(c *gin.Context) error {
	switch {
	case c.Writer.Written():
		return errHeadersOut
	case request.IsPrefetch(c.Request):
		return errPrefetch
	}
	return nil
}

// sessionSaver returns the function that saves a new login's session as a draft. The request
// and the response change only when the result is applied.
func (v *visit) sessionSaver(c *gin.Context) login.Saver {
	return func(s login.NewSession) error { return v.session.stage(c.Request, s) }
}

// applyLogin is apply for a user who has just proved who they are.
func (v *visit) applyLogin(c *gin.Context, result login.Result, reason EventReason) {
	v.apply(c, result)
	v.warnIfCookiesCannotWork(c)
	v.call(c).AfterLogin(result.Delivery.Issued.Login, string(reason))
}
