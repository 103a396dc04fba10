package middleware_test

import (
	"context"
	"fmt"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

func ExampleContext() {
	done := make(chan string)
	export := func(ctx context.Context) { // it may outlive the request
		user, _ := middleware.FromContext(ctx)
		done <- "exported the files of " + user.ID
	}
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/export", middleware.RequireAuth(), func(c *gin.Context) { go export(context.WithoutCancel(middleware.Context(c))) })

	session, token := logIn(r)
	call(r, "POST", "/export", session, token)
	fmt.Println(<-done)
	// Output: exported the files of alice
}

func ExampleWrapH() {
	plain := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		user, _ := middleware.FromContext(r.Context())
		fmt.Println("hello,", user.ID)
	})
	r := newRouter(middleware.RememberMe(memory.New()))
	r.GET("/hello", middleware.RequireAuth(), middleware.WrapH(plain))

	session, token := logIn(r)
	call(r, "GET", "/hello", session, token)
	// Output: hello, alice
}

func ExampleFromContext() {
	listOrders := func(ctx context.Context) {
		if user, err := middleware.FromContext(ctx); err != nil {
			fmt.Println(err)
		} else {
			fmt.Println("orders of", user.ID)
		}
	}
	r := newRouter(middleware.RememberMe(memory.New()))
	r.GET("/orders", func(c *gin.Context) { listOrders(c) })

	session, token := logIn(r)
	call(r, "GET", "/orders", session, token)
	call(r, "GET", "/orders")
	// Output:
	// orders of alice
	// rememberme: signed out
}

func ExampleCheckFreshContext() {
	changePassword := func(ctx context.Context) error {
		if err := middleware.CheckFreshContext(ctx); err != nil {
			return err
		}
		return nil // Store the new password here.
	}
	r := newRouter(middleware.RememberMe(memory.New()))
	r.POST("/password", func(c *gin.Context) { fmt.Println(changePassword(middleware.Context(c))) })

	session, token := logIn(r)
	call(r, "POST", "/password", session, token)
	call(r, "POST", "/password", token) // the browser has been reopened
	// Output:
	// <nil>
	// rememberme: password confirmation required
}
