package middleware_test

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// routerWith is newRouter with a Config.
func routerWith(cfg middleware.Config) *gin.Engine {
	m, err := middleware.New(memory.New(), cfg)
	if err != nil {
		panic(err)
	}
	return newRouter(m.RememberMe())
}

func noon() time.Time { return time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC) }

func ExampleLoginData() {
	r := gin.New()
	r.Use(middleware.RememberMe(memory.New()))
	r.POST("/login", func(c *gin.Context) {
		// Check the passkey first.
		if err := middleware.LoginWith(c, "alice", middleware.LoginOptions{Remember: true, Data: "passkey"}); err != nil {
			c.AbortWithStatus(http.StatusServiceUnavailable)
		}
	})
	r.GET("/account", middleware.RequireAuth(), func(c *gin.Context) { fmt.Println("logged in by", middleware.LoginData(c)) })

	_, token := logIn(r)
	call(r, "GET", "/account", token) // the browser has been reopened
	// Output: logged in by passkey
}

func ExampleSetLoginData() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/team/:name", middleware.RequireAuth(), func(c *gin.Context) {
		// Check first that the user is in that team.
		if err := middleware.SetLoginData(c, c.Param("name")); err != nil {
			c.AbortWithStatus(http.StatusServiceUnavailable)
		}
	})
	r.GET("/projects", middleware.RequireAuth(), func(c *gin.Context) { fmt.Println("projects of", middleware.LoginData(c)) })

	session, token := logIn(r)
	call(r, "POST", "/team/design", session, token)
	call(r, "GET", "/projects", session, token)
	// Output: projects of design
}

func ExampleLoginExpiry() {
	r := routerWith(middleware.Config{Now: noon})
	r.GET("/account", middleware.RequireAuth(), func(c *gin.Context) {
		fmt.Println("remembered until", middleware.LoginExpiry(c).UTC().Format(time.DateOnly))
	})

	session, token := logIn(r)
	call(r, "GET", "/account", session, token)
	// Output: remembered until 2030-01-31
}

func ExampleFreshUntil() {
	r := routerWith(middleware.Config{Now: noon})
	r.GET("/account", middleware.RequireAuth(), func(c *gin.Context) {
		if until := middleware.FreshUntil(c); until.After(noon()) {
			fmt.Println("the password counts until", until.UTC().Format(time.Kitchen))
		} else {
			fmt.Println("changes need the password")
		}
	})

	session, token := logIn(r)
	call(r, "GET", "/account", session, token)
	call(r, "GET", "/account", token) // the browser has been reopened
	// Output:
	// the password counts until 12:15PM
	// changes need the password
}

func ExampleEventReason() {
	r := routerWith(middleware.Config{OnEvent: func(_ context.Context, e middleware.Event) { fmt.Println(e.Kind, e.Reason) }})
	r.POST("/logout", middleware.Logout)

	session, token := logIn(r)
	call(r, "POST", "/logout", session, token)
	// Output:
	// login password
	// revoke logout
}
