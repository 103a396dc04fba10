package middleware_test

import (
	"context"
	"fmt"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

func ExampleDevices() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.GET("/devices", middleware.RequireAuth(), func(c *gin.Context) {
		devices, err := middleware.Devices(c)
		if err != nil {
			c.AbortWithStatus(http.StatusServiceUnavailable)
			return
		}
		for _, d := range devices {
			fmt.Println(d.IP, "this device:", d.Current)
		}
	})

	logIn(r)
	session, token := logIn(r)
	call(r, "GET", "/devices", session, token)
	// Output:
	// 192.0.2.1 this device: true
	// 192.0.2.1 this device: false
}

func ExampleDeviceID() {
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/forget-this-device", func(c *gin.Context) {
		err := middleware.RevokeDevice(c, middleware.DeviceID(c))
		fmt.Printf("%v, and now %q\n", err, middleware.DeviceID(c))
	})

	session, token := logIn(r)
	call(r, "POST", "/forget-this-device", session, token)
	// Output: <nil>, and now ""
}

func ExampleManager_Devices() {
	m, err := middleware.New(memory.New(), middleware.Config{})
	if err != nil {
		panic(err)
	}
	logIn(newRouter(m.RememberMe()))

	devices, err := m.Devices(context.Background(), "alice")
	if err != nil {
		panic(err)
	}
	for _, d := range devices {
		fmt.Println(d.IP, m.RevokeDevice(context.Background(), "alice", d.ID))
	}
	// Output: 192.0.2.1 <nil>
}
