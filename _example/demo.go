package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

// These handlers only let a visitor try things quickly. Leave them out of a real app.

func (a *app) closeBrowser(c *gin.Context) { a.dropSession(c, "closed-unticked") }

// disableAccount leaves the login in place, so that OnRestore is seen refusing
// it. An admin page would also call middleware.RevokeUser, which ends open
// sessions at once.
func (a *app) disableAccount(c *gin.Context) {
	if err := a.users.disable(c.Request.Context(), middleware.UserID(c), time.Now().Add(time.Minute)); err != nil {
		tryAgain(c, err)
		return
	}
	a.dropSession(c, "disabled-unticked")
}

// dropSession clears the session cookie, as quitting the browser would. That is the
// end of an unticked login, which a notice explains.
func (a *app) dropSession(c *gin.Context, ifUnticked string) {
	devices, err := middleware.Devices(c)
	if err != nil {
		refuse(c, err)
		return
	}
	expired := a.session
	expired.MaxAge = -1
	session := sessions.Default(c)
	session.Clear()
	session.Options(expired)
	if err := session.Save(); err != nil {
		tryAgain(c, err)
		return
	}
	if slices.ContainsFunc(devices, func(d middleware.Device) bool { return d.Current && !d.Persistent }) {
		tell(c, "", ifUnticked)
	}
	redirect(c, "/")
}

// A token is replaced at most once in Config.Grace, so a real theft takes minutes to play
// out. The pretend thief visits a second instance of the app, on the same store, where that
// period is short. Two pauses also outlast the second for which the owner's cookies are cached.
const thiefGrace, thiefPause = 100 * time.Millisecond, 600 * time.Millisecond

// stealCookie copies the visitor's token, and visits the home page twice with it. It raises
// no alarm: the library does, when the visitor comes back with a token that is out of date.
func (a *app) stealCookie(c *gin.Context) {
	token := tokenIn(c.Request.Cookies()) // RequireAuth has found one
	for range 2 {
		time.Sleep(thiefPause)
		// Not the visitor's context, which holds the visitor's session.
		request, response := httptest.NewRequestWithContext(context.Background(), http.MethodGet, "/", nil), httptest.NewRecorder()
		request.Header.Set("User-Agent", "Pretend thief")
		request.AddCookie(token)
		a.forThief.ServeHTTP(response, request)

		if response.Code == http.StatusSeeOther { // to the login form
			showProblem(c, http.StatusOK, "The thief was refused",
				"A copy works only if you ticked “Remember me”, and the login is not bound to its device.")
			return
		}
		if token = tokenIn(response.Result().Cookies()); token == nil {
			tryAgain(c, fmt.Errorf("the thief got status %d and no new token", response.Code))
			return
		}
	}
	render(c, http.StatusOK, "stolen", page{Title: "The thief is in", Unwatched: true})
}

// tokenIn finds the token cookie, whose name has a prefix over HTTPS.
func tokenIn(cookies []*http.Cookie) *http.Cookie {
	for _, cookie := range cookies {
		if strings.TrimPrefix(cookie.Name, "__Host-") == "remember" {
			return cookie
		}
	}
	return nil
}
