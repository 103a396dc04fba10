package middleware

import (
	"net/http"
	"reflect"
	"runtime"
	"slices"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// ReturnTo returns the "next" parameter of the query or the posted form if it is a path on this
// site of at most 2,048 bytes, and otherwise fallback. The result is safe to redirect to. It is
// never a GET route whose last handler is [Logout] or [LogoutDevice].
func ReturnTo(c *gin.Context, fallback string) string {
	next := c.Query(request.NextParam)
	if next == "" {
		next = c.PostForm(request.NextParam)
	}
	if request.IsLocalPath(next) && !request.LeadsTo(c.Request, next, logoutRoutes(c)) {
		return next
	}
	return fallback
}

// withNext returns loginURL with the way back from there. That is never a logout route, which
// would end the login that has just begun, and all of the user's others.
func withNext(c *gin.Context, loginURL string) string {
	logsOut := slices.ContainsFunc(c.HandlerNames(), isLogoutHandler)
	wayBack := request.WayBack(c.Request, logsOut, func() []string { return logoutRoutes(c) })
	return request.WithNext(loginURL, wayBack, c.Writer.Header())
}

// logoutRoutes returns the patterns of the app's GET routes that end in a logout handler.
func logoutRoutes(c *gin.Context) (patterns []string) {
	for _, route := range routesOf(c) {
		if route.Method == http.MethodGet && isLogoutHandler(route.Handler) {
			patterns = append(patterns, route.Path)
		}
	}
	return patterns
}

// isLogoutHandler takes a handler's name as Gin reports it.
func isLogoutHandler(name string) bool {
	return slices.ContainsFunc([]gin.HandlerFunc{Logout, LogoutDevice}, func(handler gin.HandlerFunc) bool {
		return name == runtime.FuncForPC(reflect.ValueOf(handler).Pointer()).Name()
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
