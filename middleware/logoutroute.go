package middleware

import (
	"net/http"
	"net/url"
	"path"
	"reflect"
	"runtime"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"
)

// This file finds the app's logout routes. As the way back from the password, one would end
// the login that has just begun, and all of the user's others.

// isLogoutHandler takes a handler's name as Gin reports it.
func isLogoutHandler(name string) bool {
	return slices.ContainsFunc([]gin.HandlerFunc{Logout, LogoutDevice}, func(handler gin.HandlerFunc) bool {
		return name == runtime.FuncForPC(reflect.ValueOf(handler).Pointer()).Name()
	})
}

// routeLogsOut reports whether the request's own route has a logout handler.
func routeLogsOut(c *gin.Context) bool { return slices.ContainsFunc(c.HandlerNames(), isLogoutHandler) }

// leadsToLogout reports whether a link to target would reach a route that ends in a logout handler.
// It allows for the corrections that a browser and Gin's redirects make to a path.
func leadsToLogout(c *gin.Context, target string) bool {
	u, err := url.Parse(target)
	if err != nil || u.Path == "" {
		return false
	}
	return slices.ContainsFunc(routesOf(c), func(route gin.RouteInfo) bool {
		return route.Method == http.MethodGet && isLogoutHandler(route.Handler) &&
			(matchesRoute(u.Path, route.Path) || matchesRoute(u.Path, strippedPrefix(c.Request)+route.Path))
	})
}

// routesOf returns the routes of the engine that serves c. Gin has no method that leads from a
// context to its engine, so that is read from a private field, where this version of Gin has it.
func routesOf(c *gin.Context) gin.RoutesInfo {
	field := reflect.ValueOf(c).Elem().FieldByName("engine")
	if !field.IsValid() || field.Type() != reflect.TypeFor[*gin.Engine]() || field.IsNil() {
		return nil
	}
	return (*gin.Engine)(field.UnsafePointer()).Routes()
}

// matchesRoute reports whether a path fits a route's pattern, which may have :name and *name.
func matchesRoute(urlPath, pattern string) bool {
	segments := func(p string) []string { return strings.Split(strings.ToLower(path.Clean(p)), "/") }
	got, want := segments(urlPath), segments(pattern)
	if last := len(want) - 1; strings.HasPrefix(want[last], "*") {
		got, want = got[:min(len(got), last)], want[:last]
	}
	return slices.EqualFunc(got, want, func(got, want string) bool {
		fixed, _, hasParameter := strings.Cut(want, ":")
		return got == want || hasParameter && strings.HasPrefix(got, fixed)
	})
}
