package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// newRouter is an app with the middleware in place.
func newRouter(handlers ...gin.HandlerFunc) *gin.Engine {
	r := gin.New()
	r.Use(handlers...)
	r.POST("/login", func(c *gin.Context) {
		// Check the password first.
		if err := middleware.Login(c, "alice", true); err != nil {
			c.AbortWithStatus(http.StatusServiceUnavailable)
		}
	})
	return r
}

// call sends one request with some cookies.
func call(r *gin.Engine, method, target string, cookies ...*http.Cookie) *httptest.ResponseRecorder {
	w, request := httptest.NewRecorder(), httptest.NewRequestWithContext(context.Background(), method, "https://app.test"+target, nil)
	for _, c := range cookies {
		request.AddCookie(c)
	}
	r.ServeHTTP(w, request)
	return w
}

// logIn returns the two cookies of a new login. Only the token outlives the browser.
func logIn(r *gin.Engine) (session, token *http.Cookie) {
	for _, line := range call(r, "POST", "/login").Header().Values("Set-Cookie") {
		if c, _ := http.ParseSetCookie(line); c.Name == "__Host-remember" {
			token = c
		} else {
			session = c
		}
	}
	return session, token
}

// A whole app, with no session library and no key to configure.
func Example() {
	r := gin.New()
	r.Use(middleware.RememberMe(memory.New())) // or a store from mysql.Open, postgres.Open, sqlite.Open or redis.Open

	r.POST("/login", func(c *gin.Context) {
		// Check the password first. The last argument says whether the box was ticked.
		if err := middleware.Login(c, "alice", true); err != nil {
			c.AbortWithStatus(http.StatusServiceUnavailable)
		}
	})
	r.GET("/", middleware.RequireAuth(), func(c *gin.Context) {
		fmt.Println(middleware.UserID(c), "remembered:", middleware.IsRemembered(c))
	})
	r.POST("/password", middleware.RequireFresh(), func(*gin.Context) {})
	r.POST("/logout", middleware.Logout)

	session, token := logIn(r)
	call(r, "GET", "/", session, token)
	call(r, "GET", "/", token) // after the browser was closed
	fmt.Println("password:", call(r, "POST", "/password", token).Code)
	call(r, "POST", "/logout", token)
	fmt.Println("after the logout:", call(r, "GET", "/", token).Code)
	// Output:
	// alice remembered: false
	// alice remembered: true
	// password: 403
	// after the logout: 401
}

// In an app that has gin-contrib/sessions, that middleware comes first.
func ExampleRememberMe() {
	r := newRouter(
		sessions.Sessions("app", cookie.NewStore([]byte("a secret from your configuration"))),
		middleware.RememberMe(memory.New()),
	)
	r.GET("/", middleware.RequireAuth(), func(c *gin.Context) {
		fmt.Println(middleware.UserID(c), "remembered:", middleware.IsRemembered(c))
	})

	session, token := logIn(r)
	call(r, "GET", "/", session, token)
	call(r, "GET", "/", token) // after the browser was closed
	fmt.Println(call(r, "GET", "/").Code)
	// Output:
	// alice remembered: false
	// alice remembered: true
	// 401
}

func ExampleNew() {
	m, err := middleware.New(memory.New(), middleware.Config{
		IdleTimeout: 14 * 24 * time.Hour,
		OnRestore: func(_ *gin.Context, userID string) error {
			fmt.Println("checking", userID)
			return middleware.ErrUserRejected // the account is disabled
		},
		OnEvent: func(_ context.Context, e middleware.Event) { fmt.Println(e.Kind, e.UserID) },
	})
	if err != nil {
		panic(err)
	}
	r := newRouter(m.RememberMe())

	_, token := logIn(r)
	call(r, "GET", "/", token)
	// Output:
	// login alice
	// checking alice
	// revoke alice
}

func ExampleLogin() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/sign-in", func(c *gin.Context) {
		// Check every factor first.
		if err := middleware.Login(c, "alice", c.PostForm("remember") != ""); err != nil {
			c.String(http.StatusServiceUnavailable, "Please try again.")
			return
		}
		c.Redirect(http.StatusSeeOther, middleware.ReturnTo(c, "/"))
	})

	fmt.Println(call(r, "POST", "/sign-in?next=/orders").Header().Get("Location"))
	fmt.Println(call(r, "POST", "/sign-in?next=//other.test").Header().Get("Location"))
	// Output:
	// /orders
	// /
}

func ExampleRequireFresh() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/password", middleware.RequireFresh(), func(c *gin.Context) { c.Status(http.StatusNoContent) })

	session, token := logIn(r)
	fmt.Println("by password:", call(r, "POST", "/password", session, token).Code)
	fmt.Println("by cookie:", call(r, "POST", "/password", token).Code)
	// Output:
	// by password: 204
	// by cookie: 403
}

func ExampleCheck() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.GET("/api/me", func(c *gin.Context) {
		switch err := middleware.Check(c); {
		case errors.Is(err, middleware.ErrSignedOut):
			c.JSON(http.StatusUnauthorized, gin.H{"error": "login_required"})
		case err != nil: // an outage is no reason to show the login form
			c.JSON(http.StatusServiceUnavailable, gin.H{"error": "try_again"})
		default:
			c.JSON(http.StatusOK, gin.H{"user": middleware.UserID(c)})
		}
	})

	session, token := logIn(r)
	fmt.Println(call(r, "GET", "/api/me", session, token).Body)
	fmt.Println(call(r, "GET", "/api/me").Body)
	// Output:
	// {"user":"alice"}
	// {"error":"login_required"}
}

func ExampleCheckFresh() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/api/password", func(c *gin.Context) { fmt.Println(middleware.CheckFresh(c)) })

	session, token := logIn(r)
	call(r, "POST", "/api/password", session, token)
	call(r, "POST", "/api/password", token) // after the browser was closed
	call(r, "POST", "/api/password")
	// Output:
	// <nil>
	// rememberme: password confirmation required
	// rememberme: signed out
}

func ExampleLoginTime() {
	now := time.Date(2026, time.March, 1, 9, 0, 0, 0, time.UTC)
	passwordChanged := now.Add(time.Hour) // by another service
	m, err := middleware.New(memory.New(), middleware.Config{
		Now: func() time.Time { return now },
		OnRestore: func(c *gin.Context, _ string) error {
			if middleware.LoginTime(c).Before(passwordChanged) {
				return middleware.ErrUserRejected
			}
			return nil
		},
	})
	if err != nil {
		panic(err)
	}
	r := newRouter(m.RememberMe())
	r.GET("/", middleware.RequireAuth(), func(c *gin.Context) {
		c.String(http.StatusOK, "logged in at %s", middleware.LoginTime(c).UTC().Format(time.Kitchen))
	})

	_, before := logIn(r)
	now = now.Add(2 * time.Hour)
	_, after := logIn(r)
	now = now.Add(2 * time.Hour)
	fmt.Println(call(r, "GET", "/", before).Code)
	fmt.Println(call(r, "GET", "/", after).Body)
	// Output:
	// 401
	// logged in at 11:00AM
}

func ExampleLogout() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/logout", middleware.Logout)
	r.GET("/", middleware.RequireAuth())

	_, laptop := logIn(r)
	_, phone := logIn(r)
	fmt.Println("laptop:", call(r, "POST", "/logout", laptop).Code)
	fmt.Println("phone:", call(r, "GET", "/", phone).Code)
	// Output:
	// laptop: 204
	// phone: 401
}

func ExampleLoginWith() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/magic-link", func(c *gin.Context) {
		// Check the link first.
		err := middleware.LoginWith(c, "alice", middleware.LoginOptions{Remember: true, WithoutPassword: true, MaxLifetime: 8 * time.Hour})
		fmt.Println(err, "remembered:", middleware.IsRemembered(c), "fresh:", middleware.IsFresh(c))
	})

	call(r, "POST", "/magic-link")
	// Output: <nil> remembered: true fresh: false
}

func ExampleRequireFreshWithin() {
	now := time.Now()
	m, err := middleware.New(memory.New(), middleware.Config{Now: func() time.Time { return now }})
	if err != nil {
		panic(err)
	}
	r := newRouter(m.RememberMe())
	r.POST("/password", middleware.RequireFresh())
	r.POST("/delete-account", middleware.RequireFreshWithin(time.Minute))

	session, token := logIn(r)
	now = now.Add(5 * time.Minute)
	fmt.Println(call(r, "POST", "/password", session, token).Code, call(r, "POST", "/delete-account", session, token).Code)
	// Output: 200 403
}

func ExampleWatch() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/logout", middleware.Logout)
	_, laptop := logIn(r)
	_, phone := logIn(r)

	r.GET("/events", middleware.RequireAuth(), func(c *gin.Context) {
		ctx, stop := middleware.Watch(c, 30*time.Second)
		defer stop()
		call(r, "POST", "/logout", phone) // while the stream is open
		<-ctx.Done()
		fmt.Println(context.Cause(ctx))
	})

	call(r, "GET", "/events", laptop)
	// Output: rememberme: signed out
}
