package middleware

import (
	"errors"
	"fmt"

	"github.com/ginrememberme/gin-rememberme/internal/login"
)

// The reasons why a guard refuses a request. [Config.OnDenied] gets one of them
// unwrapped; the functions of this package may wrap them.
var (
	// ErrSignedOut says that the request has no valid login. Guards answer 401.
	ErrSignedOut = login.ErrSignedOut
	// ErrNotFresh says that the user must give their password again. Guards answer 403.
	ErrNotFresh = errors.New("rememberme: password confirmation required")
	// ErrUnavailable says that a store or OnRestore could not answer, that a prefetch has tried to
	// change a login, that another tab has just replaced this browser's login, or that a bound
	// browser could not refresh its proof. It is no reason to show a login form. Guards answer 503.
	ErrUnavailable = login.ErrUnavailable
	// ErrMisuse says that the app is wired wrongly; the error or the log names
	// the fix. Guards answer 500.
	ErrMisuse = login.ErrMisuse
)

// ErrUserRejected is for [Config.OnRestore] to return when the account may no
// longer sign in. It ends the login.
var ErrUserRejected = login.ErrUserRejected

// ErrDeviceNotFound is what [RevokeDevice] returns for an ID that is not one of
// the user's logins.
var ErrDeviceNotFound = login.ErrDeviceNotFound

var (
	errNoRememberMe = fmt.Errorf("%w: RememberMe has not run: add r.Use(middleware.RememberMe(store)) "+
		"before routes and guards are registered", ErrMisuse)
	errOnCopy = fmt.Errorf("%w: this needs the request's own context, not c.Copy(): "+
		"outside a request, use Manager.RevokeUser", ErrMisuse)
	errPrefetch   = fmt.Errorf("%w: this is a prefetch, which the user has not asked for, so it changes no login", ErrUnavailable)
	errHeadersOut = fmt.Errorf("%w: the headers have been sent, so no cookie can be set: "+
		"call Login, Reauthenticate, RevokeOthers and SetLoginData before writing the response", ErrMisuse)
)
