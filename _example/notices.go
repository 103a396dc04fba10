package main

import (
	"net/http"
	"strings"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A notice tells the next page what a request did. It travels in a cookie, which that page
// clears. In the address it would come back with every reload, bookmark and "next" parameter.
// The session would not do either, since several notices are about the session's end.
type notice struct {
	Text string
	// Warning says that something was not done.
	Warning bool
}

const noticeCookie = "notice"

var notices = map[string]notice{
	"password":       {Text: "Your password is changed, and your other devices are signed out."},
	"device":         {Text: "That device is signed out."},
	"others":         {Text: "All other devices are signed out."},
	"renamed":        {Text: "This device's name is saved."},
	"out-here":       {Text: "You are signed out on this device."},
	"out-everywhere": {Text: "You are signed out on every device."},
	"ended":          {Text: "Your login has ended. It may have expired, been signed out elsewhere, or had its cookie copied."},
	"other-page":     {Text: "That page was another user's. This browser has changed accounts since it was loaded."},

	"dropped":       {"Nothing has changed yet: the form that you sent before giving your password was dropped. Please repeat it.", true},
	"other-form":    {"Nothing was changed. That form was on another user's page, and this browser has changed accounts since.", true},
	"list-changed":  {"Nothing was signed out, because the list has changed. That device may be here under a newer login.", true},
	"out-only-here": {"You are signed out on this device only. We could not confirm who you were, so log in to sign out the others.", true},
	"disabled":      {"This account is disabled, so its cookie was refused. In this demo it works again after a minute.", true},

	"closed-unticked":   {Text: "You had not ticked “Remember me”, so your login ended with the session."},
	"disabled-unticked": {Text: "The account is disabled for a minute. You had not ticked “Remember me”, so there was no cookie to refuse."},
}

// tell leaves a notice for user, or with "" for a browser that is signed out.
func tell(c *gin.Context, user, key string) { setCookie(c, noticeCookie, key+":"+user, 60) }

// takeNotice clears the waiting notice, and returns it if it is for the current user.
func takeNotice(c *gin.Context) notice {
	value, err := c.Cookie(noticeCookie)
	if err != nil {
		return notice{}
	}
	setCookie(c, noticeCookie, "", -1)
	if key, user, _ := strings.Cut(value, ":"); user == middleware.UserID(c) {
		return notices[key]
	}
	return notice{}
}

// setCookie is for cookies that hold no secret.
func setCookie(c *gin.Context, name, value string, seconds int) {
	c.SetSameSite(http.SameSiteLaxMode)
	c.SetCookie(name, value, seconds, "/", "", false, true)
}

// redirectWith is redirect with a notice for whoever is signed in by now.
func redirectWith(c *gin.Context, target, key string) {
	tell(c, middleware.UserID(c), key)
	redirect(c, target)
}
