package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/gin-gonic/gin"
	useragent "github.com/medama-io/go-useragent"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

func (a *app) showDevices(c *gin.Context) { a.renderDevices(c, http.StatusOK, page{}) }

func (a *app) renderDevices(c *gin.Context, status int, p page) {
	ctx, user := c.Request.Context(), middleware.UserID(c)
	p.Title = "Devices"
	p.Before, _ = strconv.ParseInt(c.Query("before"), 10, 64) // anything but a number gets the newest lines

	var errDevices, errActivity, errTheft error
	p.Devices, errDevices = middleware.Devices(c)
	p.Activity, p.Older, errActivity = a.activity.page(ctx, user, p.Before)
	p.Theft, errTheft = a.activity.openTheft(ctx, user)
	if err := errors.Join(errDevices, errActivity, errTheft); err != nil {
		refuse(c, err)
		return
	}
	render(c, status, "devices", p)
}

// maxName is in characters. Whatever they are, they fit the 256 bytes of a login's data.
const maxName = 60

// renameDevice keeps the name in the login's data, where it survives a password confirmation.
func (a *app) renameDevice(c *gin.Context) {
	name := strings.Join(strings.Fields(c.PostForm("name")), " ")
	if name == "" || utf8.RuneCountInString(name) > maxName || !utf8.ValidString(name) {
		problem := fmt.Sprintf("Use a name of 1 to %d characters.", maxName)
		a.renderDevices(c, http.StatusUnprocessableEntity, page{Problem: problem, Typed: name})
		return
	}
	if err := middleware.SetLoginData(c, name); err != nil {
		refuse(c, err)
		return
	}
	a.activity.noteName(c.Request.Context(), middleware.DeviceID(c), name)
	redirectWith(c, "/devices", "renamed")
}

func revokeDevice(c *gin.Context) {
	switch err := middleware.RevokeDevice(c, c.PostForm("id")); {
	case err == nil:
		redirectWith(c, "/devices", "device")
	case errors.Is(err, middleware.ErrDeviceNotFound):
		// It need not be signed out: a device gets a new ID when it confirms its password.
		redirectWith(c, "/devices", "list-changed")
	default:
		refuse(c, err)
	}
}

func revokeOthers(c *gin.Context) {
	if err := middleware.RevokeOthers(c); err != nil {
		refuse(c, err)
		return
	}
	redirectWith(c, "/devices", "others")
}

var agentParser = useragent.NewParser()

// deviceName makes "Firefox on Windows" of a User-Agent. Of an unknown one it
// returns the start, and the template escapes that.
func deviceName(header string) string {
	agent := agentParser.Parse(header)
	switch browser, system := string(agent.Browser()), string(agent.OS()); {
	case browser == "":
		return cmp.Or(fmt.Sprintf("%.*s", maxName, header), "Unknown browser")
	case system == "":
		return browser
	default:
		return browser + " on " + system
	}
}
