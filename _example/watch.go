package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

// watchLogin is the event stream that static/watch.js keeps open. It stays silent,
// and closes when the login ends. The browser then connects again, and is told
// "signed-out" only if the page's user has no login there by then: a password change or
// confirmation in another tab also ends the login, but gives the browser a new one.
func (a *app) watchLogin(c *gin.Context) {
	c.Header("Content-Type", "text/event-stream")
	c.Header("Cache-Control", "no-store")
	c.Header("X-Accel-Buffering", "no") // nginx would hold the stream back

	ctx, stop := middleware.Watch(c, time.Second)
	defer stop()
	if errors.Is(context.Cause(ctx), middleware.ErrSignedOut) || isOtherUser(c, c.Query("user")) {
		c.SSEvent("signed-out", "The login has ended.")
		return
	}

	// If this fails, the server's WriteTimeout closes the stream and the browser reconnects.
	_ = http.NewResponseController(c.Writer).SetWriteDeadline(time.Time{})
	fmt.Fprint(c.Writer, "retry: 1000\n\n") // milliseconds, for a new login's cookies to arrive
	c.Writer.Flush()
	select {
	case <-ctx.Done():
	case <-a.stopping:
	}
}

// explainEnd is where a page goes after "signed-out". It looks again before it says anything.
func explainEnd(c *gin.Context) {
	next := middleware.ReturnTo(c, "/")
	switch {
	case isOtherUser(c, c.Query("user")):
		redirectWith(c, "/", "other-page")
	case errors.Is(middleware.Check(c), middleware.ErrSignedOut):
		redirectWith(c, detour{Next: next}.via("/login"), "ended")
	default:
		redirect(c, next)
	}
}
