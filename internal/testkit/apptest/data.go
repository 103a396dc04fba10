package apptest

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

// Doing is During for an action whose error is the response.
func Doing(action func(*gin.Context) error) Edit {
	return During(func(c *gin.Context) {
		if err := action(c); err != nil {
			c.String(statusOf(err), "%v", err)
			c.Abort()
		}
	})
}

// SettingData has the handler call SetLoginData.
func SettingData(data string) Edit {
	return Doing(func(c *gin.Context) error { return middleware.SetLoginData(c, data) })
}

// SetData sets the login's data in a whole round trip, which must succeed.
func (b *Browser) SetData(data string, edits ...Edit) *Response {
	b.site.T.Helper()
	return b.Post("/account", append(edits, SettingData(data))...).WantStatus(http.StatusOK)
}

// LoginWithData logs in with data, which unlike other options is not put into the URL.
func (b *Browser) LoginWithData(user string, o middleware.LoginOptions, edits ...Edit) *Response {
	b.site.T.Helper()
	return b.Post("/", append(edits, Doing(func(c *gin.Context) error { return middleware.LoginWith(c, user, o) }))...).WantUser(user)
}

// WantData makes a request that must be signed in, and checks what LoginData tells its handler.
func (b *Browser) WantData(want string, edits ...Edit) *Response {
	b.site.T.Helper()
	got := "[no handler of this process has run]"
	r := b.Get("/account", append(edits, During(func(c *gin.Context) { got = middleware.LoginData(c) }))...).WantStatus(http.StatusOK)
	if got != want {
		b.site.T.Fatalf("the login's data is %q, want %q", got, want)
	}
	return r
}

// Device returns the browser's login as an admin page lists it. That is no request of the browser's.
func (b *Browser) Device(user string) middleware.Device {
	b.site.T.Helper()
	devices, err := b.site.Managers[0].Devices(b.site.T.Context(), user)
	for _, device := range devices {
		if device.ID == b.DeviceID() {
			return device
		}
	}
	b.site.T.Fatalf("the browser is not among the %d devices of %s (error: %v)", len(devices), user, err)
	return middleware.Device{}
}
