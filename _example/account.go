package main

import (
	"context"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

func (a *app) showHome(c *gin.Context) {
	theft, err := a.activity.openTheft(c.Request.Context(), middleware.UserID(c))
	if err != nil {
		tryAgain(c, err)
		return
	}
	render(c, http.StatusOK, "home", page{Title: "Home", Theft: theft})
}

func showAccount(c *gin.Context) { render(c, http.StatusOK, "account", page{Title: "Account"}) }

// changePassword is behind RequireFresh. That the page hides the form is only a courtesy.
func (a *app) changePassword(c *gin.Context) {
	password := c.PostForm("password")
	problem := passwordProblem(password, c.PostForm("repeat"))
	if _, err := a.users.authenticate(c.Request.Context(), middleware.UserID(c), password); err == nil {
		problem = "That is your password already. If an earlier try failed, sign out your other devices on the devices page."
	}
	if problem != "" {
		render(c, http.StatusUnprocessableEntity, "account", page{Title: "Account", Problem: problem})
		return
	}
	if err := a.users.setPassword(context.WithoutCancel(c.Request.Context()), middleware.UserID(c), password); err != nil {
		tryAgain(c, err)
		return
	}
	a.activity.record(c.Request.Context(), middleware.Event{
		Kind: passwordChanged, Time: time.Now(), UserID: middleware.UserID(c), IP: c.ClientIP(), UserAgent: c.Request.UserAgent(),
	})
	// After saving, or the old password could log in again. See also withPassword.
	if err := middleware.RevokeOthers(c); err != nil {
		showProblem(c, http.StatusServiceUnavailable, "Password changed, but check your devices",
			"Your new password works, but your other devices may still be signed in. Please sign them out on the devices page.")
		return
	}
	redirectWith(c, "/account", "password")
}
