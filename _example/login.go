package main

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

func showLogin(c *gin.Context, status int, problem string) {
	render(c, status, "login", page{Title: "Log in", Problem: problem, Typed: c.PostForm("username"), Ticked: c.PostForm("remember") != ""})
}

func loginPage(c *gin.Context) {
	switch err := middleware.Check(c); {
	case err == nil:
		resume(c)
	case errors.Is(err, middleware.ErrSignedOut) && !c.GetBool(disabledKey):
		showLogin(c, http.StatusOK, "")
	default:
		refuse(c, err) // the form would not help
	}
}

func (a *app) login(c *gin.Context) {
	name := canonicalName(c.PostForm("username"))
	err := a.withPassword(c, name, func(c *gin.Context) error {
		return middleware.LoginWith(c, name, middleware.LoginOptions{
			Remember: c.PostForm("remember") != "",
			Data:     deviceName(c.Request.UserAgent()), // until the user renames it
		})
	})
	switch {
	case err == nil:
		resume(c)
	case errors.Is(err, errWrongPassword):
		showLogin(c, http.StatusUnauthorized, "Wrong username or password.")
	case errors.Is(err, errDisabled):
		showLogin(c, http.StatusForbidden, "This account is disabled.")
	default:
		tryAgain(c, err)
	}
}

var errUndone = errors.New("the new login was ended, since the password could not be checked again")

// withPassword calls signIn if the form has the user's password.
func (a *app) withPassword(c *gin.Context, name string, signIn func(*gin.Context) error) error {
	hash, err := a.users.authenticate(c.Request.Context(), name, c.PostForm("password"))
	if err != nil {
		return err
	}
	if err := signIn(c); err != nil {
		return err
	}
	// bcrypt takes a while. A password change in that time has signed out the
	// other devices before this login existed.
	if current, err := a.users.passwordHash(c.Request.Context(), name); err != nil || !bytes.Equal(current, hash) {
		middleware.LogoutDevice(c)
		if err != nil {
			return fmt.Errorf("%w: %w", errUndone, err)
		}
		return errWrongPassword
	}
	return nil
}

func showConfirm(c *gin.Context) { renderConfirm(c, http.StatusOK, "") }

func renderConfirm(c *gin.Context, status int, problem string) {
	render(c, status, "confirm", page{Title: "Confirm your password", Problem: problem})
}

func (a *app) confirm(c *gin.Context) {
	err := a.withPassword(c, middleware.UserID(c), middleware.Reauthenticate)
	switch {
	case err == nil:
		resume(c)
	case errors.Is(err, errWrongPassword):
		renderConfirm(c, http.StatusUnauthorized, "Wrong password.")
	case errors.Is(err, errDisabled):
		renderConfirm(c, http.StatusForbidden, "This account is disabled.")
	default:
		refuse(c, err)
	}
}

func logoutHere(c *gin.Context) {
	if middleware.LogoutDevice(c); c.IsAborted() {
		showProblem(c, http.StatusServiceUnavailable, "Signed out, but still listed",
			"This browser is signed out, but we could not delete its login, so a copy of its cookie may still work. "+
				"Log in later and remove it from the list.")
		return
	}
	redirectWith(c, "/login", "out-here")
}

func logoutAll(c *gin.Context) {
	end, outcome := middleware.Logout, "out-everywhere"
	if middleware.UserID(c) == "" { // checkForm could not tell whose other devices these would be
		end, outcome = middleware.LogoutDevice, "out-only-here"
	}
	if end(c); c.IsAborted() {
		showProblem(c, http.StatusServiceUnavailable, "Signed out here only",
			"This browser is signed out, but we could not reach your other devices. Log in later and check them.")
		return
	}
	redirectWith(c, "/login", outcome)
}
