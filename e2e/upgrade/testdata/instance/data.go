package main

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

func init() {
	addNewRoutes = func(r *gin.Engine) {
		r.GET("/data", middleware.RequireAuth(), func(c *gin.Context) { c.String(http.StatusOK, "%s", middleware.LoginData(c)) })
	}
}
