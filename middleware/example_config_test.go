package middleware_test

import (
	"fmt"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

func ExampleConfig_sessionIdleTimeout() {
	now := time.Now()
	m, err := middleware.New(memory.New(), middleware.Config{SessionIdleTimeout: 30 * time.Minute, Now: func() time.Time { return now }})
	if err != nil {
		panic(err)
	}
	r := newRouter(m.RememberMe())
	r.POST("/unticked", func(c *gin.Context) { _ = middleware.Login(c, "alice", false) })
	r.GET("/", middleware.RequireAuth())

	response := call(r, "POST", "/unticked").Result()
	defer response.Body.Close()
	for _, pause := range []time.Duration{20 * time.Minute, 20 * time.Minute, 40 * time.Minute} {
		now = now.Add(pause)
		fmt.Println(pause, call(r, "GET", "/", response.Cookies()...).Code)
	}
	// Output:
	// 20m0s 200
	// 20m0s 200
	// 40m0s 401
}

func ExampleConfig_isBackground() {
	now := time.Now()
	m, err := middleware.New(memory.New(), middleware.Config{
		SessionIdleTimeout: 30 * time.Minute,
		IsBackground:       func(c *gin.Context) bool { return c.FullPath() == "/poll" },
		Now:                func() time.Time { return now },
	})
	if err != nil {
		panic(err)
	}
	r := newRouter(m.RememberMe())
	r.POST("/unticked", func(c *gin.Context) { _ = middleware.Login(c, "alice", false) })
	r.GET("/poll", middleware.RequireAuth())

	response := call(r, "POST", "/unticked").Result()
	defer response.Body.Close()
	for range 2 {
		now = now.Add(20 * time.Minute)
		fmt.Println(call(r, "GET", "/poll", response.Cookies()...).Code)
	}
	// Output:
	// 200
	// 401
}

func ExampleConfig_partitioned() {
	m, err := middleware.New(memory.New(), middleware.Config{Partitioned: true, SameSite: http.SameSiteNoneMode})
	if err != nil {
		panic(err)
	}

	session, token := logIn(newRouter(m.RememberMe()))
	fmt.Println(token.Name, token.Partitioned)
	fmt.Println(session.Name, session.Partitioned)
	// Output:
	// __Host-remember true
	// __Host-remember-session true
}

func ExampleConfig_recordActivity() {
	now := noon()
	r := routerWith(middleware.Config{RecordActivity: 5 * time.Minute, Now: func() time.Time { return now }})
	r.GET("/devices", middleware.RequireAuth(), func(c *gin.Context) {
		devices, err := middleware.Devices(c)
		fmt.Println(devices[0].LastSeenAt.UTC().Format(time.Kitchen), err)
	})

	session, token := logIn(r)
	now = now.Add(time.Hour)
	call(r, "GET", "/devices", session, token)
	// Output: 1:00PM <nil>
}

func ExampleConfig_notBefore() {
	store, incident := memory.New(), noon().Add(time.Hour)
	before, _ := middleware.New(store, middleware.Config{Now: noon})
	session, token := logIn(newRouter(before.RememberMe()))

	after, _ := middleware.New(store, middleware.Config{NotBefore: incident, Now: func() time.Time { return incident }})
	r := newRouter(after.RememberMe())
	r.GET("/account", middleware.RequireAuth())
	fmt.Println(call(r, "GET", "/account", session, token).Code)
	// Output: 401
}
