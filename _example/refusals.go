package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

// checkForm runs before every form's handler. Tabs share their cookies, so a page that was
// shown to one user can be sent as the next. Each form therefore names its user.
func checkForm(c *gin.Context) {
	switch err := c.Request.ParseForm(); {
	case err != nil: // Gin would hide this, and every field would look empty
		c.Abort()
		showProblem(c, http.StatusBadRequest, "Nothing was changed",
			fmt.Sprintf("That form was too long or damaged. A password has at most %d bytes.", maxPassword))
	case isOtherUser(c, c.PostForm("user")):
		c.Abort()
		redirectWith(c, "/", "other-form")
	}
}

// isOtherUser reports whether somebody else is signed in than the user to whom a page
// was shown. A script such as curl has been shown no page, and names nobody.
func isOtherUser(c *gin.Context, shownTo string) bool {
	user := middleware.UserID(c)
	return user != "" && shownTo != "" && user != shownTo
}

// refuse answers for the guards, as Config.OnDenied, and for a handler that has met an error.
// Config.LoginURL and ConfirmURL would do the redirects, but not say that a form was dropped.
func refuse(c *gin.Context, err error) {
	switch {
	case errors.Is(err, middleware.ErrNotFresh):
		beginDetour(c, "/confirm")
	case errors.Is(err, middleware.ErrSignedOut):
		if c.GetBool(disabledKey) {
			tell(c, "", "disabled")
		}
		beginDetour(c, "/login")
	default:
		tryAgain(c, err)
	}
}

// tryAgain is for outages. The visitor may well be signed in, so there is no login form.
func tryAgain(c *gin.Context, err error) {
	slog.ErrorContext(c.Request.Context(), "request failed", "route", c.FullPath(), "error", err)
	if errors.Is(err, errUndone) {
		showProblem(c, http.StatusServiceUnavailable, "Please log in again", "We could not finish checking your password, so this browser is signed out.")
		return
	}
	p := page{Title: "Please try again", Retry: detourOf(c).Next}
	if asksForPassword(c) {
		p.Retry = detourOf(c).via(c.FullPath())
	}
	if c.Request.Method == http.MethodPost {
		p.Problem = "The form that you sent may not have taken effect."
	}
	c.Header("Retry-After", "5")
	render(c, http.StatusServiceUnavailable, "unavailable", p)
}

// A detour is what the login and confirmation forms carry along.
type detour struct {
	// Next is the page to resume at.
	Next string
	// Dropped is the user whose form was not carried out, if there was one.
	Dropped string
}

// detourOf returns the detour that the request is on, or else the one that leads back to it.
func detourOf(c *gin.Context) detour {
	switch {
	case c.FullPath() == "/login":
		return detour{middleware.ReturnTo(c, "/"), droppedFor(c)}
	case c.FullPath() == "/confirm":
		return detour{middleware.ReturnTo(c, "/account"), droppedFor(c)}
	case c.Request.Method == http.MethodPost:
		return detour{formsPage(c), cmp.Or(c.PostForm("user"), middleware.UserID(c))}
	}
	return detour{Next: c.Request.URL.RequestURI()}
}

// droppedCookie lasts as long as a detour after a dropped form. The address alone would
// tell of that form again, when Back leads to it after the user has repeated the form.
const droppedCookie = "dropped"

func droppedFor(c *gin.Context) (user string) {
	if user, _ := c.Cookie(droppedCookie); user == c.Request.FormValue("dropped") {
		return user
	}
	return ""
}

// beginDetour leads to the login or confirmation form.
func beginDetour(c *gin.Context, form string) {
	d := detourOf(c)
	if d.Dropped != "" {
		setCookie(c, droppedCookie, d.Dropped, 0)
	}
	redirect(c, d.via(form))
}

func asksForPassword(c *gin.Context) bool {
	return c.FullPath() == "/login" || c.FullPath() == "/confirm"
}

// formsPage returns the page of a form, which posts to an address just below it.
func formsPage(c *gin.Context) string { return path.Dir(c.Request.URL.Path) }

// via returns the address of the login or confirmation form for this detour.
func (d detour) via(form string) string {
	query := url.Values{"next": {d.Next}}
	if d.Dropped != "" {
		query.Set("dropped", d.Dropped)
	}
	return form + "?" + query.Encode()
}

// resume ends a detour, once the user has given the password.
func resume(c *gin.Context) {
	d := detourOf(c)
	if d.Dropped == middleware.UserID(c) {
		tell(c, d.Dropped, "dropped")
	}
	if _, err := c.Cookie(droppedCookie); err == nil {
		setCookie(c, droppedCookie, "", -1)
	}
	redirect(c, d.Next)
}
