package middleware_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// serveThrough answers one request, with an unrelated cookie, through a chain of handlers.
func serveThrough(t *testing.T, chain gin.HandlersChain, handler gin.HandlerFunc) *httptest.ResponseRecorder {
	r, w := gin.New(), httptest.NewRecorder()
	r.Use(chain...).GET("/", handler, func(c *gin.Context) { c.String(http.StatusOK, "through") })
	request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	request.Header.Set("Cookie", "a=b")
	r.ServeHTTP(w, request)
	return w
}

func captureDefaultLog(t *testing.T) *bytes.Buffer {
	var log bytes.Buffer
	before := slog.Default()
	t.Cleanup(func() { slog.SetDefault(before) })
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	return &log
}

func TestMisuseNamesTheFix(t *testing.T) {
	store := cookie.NewStore([]byte(apptest.SessionKey))
	session, remember := sessions.Sessions("app", store), func() gin.HandlerFunc { return middleware.RememberMe(memory.New()) }
	forge := func(c *gin.Context) { c.Set(middleware.UserIDKey, "alice") }
	usedWithSessions := remember()
	serveThrough(t, gin.HandlersChain{session, usedWithSessions}, middleware.RequireAuth())
	named, err := middleware.New(memory.New(), middleware.Config{SessionName: "app"})
	must(t, err)

	for name, c := range map[string]struct {
		chain []gin.HandlerFunc
		fix   string
	}{
		"no RememberMe":                {gin.HandlersChain{session, forge}, "add r.Use(middleware.RememberMe(store))"},
		"sessions only on some routes": {gin.HandlersChain{usedWithSessions}, "sessions.Sessions("},
		"SessionName without sessions": {gin.HandlersChain{named.RememberMe()}, "SessionName"},
		"wrong order":                  {gin.HandlersChain{remember(), session}, "before RememberMe"},
		"wrong order, SessionsMany":    {gin.HandlersChain{remember(), sessions.SessionsMany([]string{"a"}, store)}, "before RememberMe"},
		"no SessionName":               {gin.HandlersChain{sessions.SessionsMany([]string{"a"}, store), remember()}, "Config.SessionName"},
		"bad session name":             {gin.HandlersChain{sessions.Sessions("a b", store), remember()}, "valid cookie name"},
	} {
		t.Run(name, func(t *testing.T) {
			log := captureDefaultLog(t)
			for _, handler := range []gin.HandlerFunc{middleware.RequireAuth(), middleware.RequireFresh(), middleware.Logout} {
				w := serveThrough(t, c.chain, handler)
				wantEqual(t, "status", w.Code, http.StatusInternalServerError)
				wantContains(t, w.Body.String(), c.fix)
				wantEqual(t, "getting through", strings.Contains(w.Body.String(), "through"), false)
			}
			wantContains(t, log.String(), c.fix)
			wantEqual(t, "a public page", serveThrough(t, c.chain, func(ctx *gin.Context) {
				errLogin := middleware.Login(ctx, "alice", true)
				wantContains(t, fmt.Sprint(errLogin), c.fix)
				for _, err := range []error{errLogin, middleware.Check(ctx), middleware.CheckFresh(ctx)} {
					wantEqual(t, "ErrMisuse", errors.Is(err, middleware.ErrMisuse), true)
				}
				wantContains(t, ctx.Errors.String(), c.fix) // the checks return a bare sentinel, and leave the cause here
				wantEqual(t, "UserID", middleware.UserID(ctx), "")
			}).Body.String(), "through")
		})
	}
}

func TestNoMessageAsksForASessionLibraryThatIsNotNeeded(t *testing.T) {
	log := captureDefaultLog(t)
	messages := []string{
		serveThrough(t, nil, middleware.RequireAuth()).Body.String(),
		serveThrough(t, nil, middleware.Logout).Body.String(),
	}
	site := keySite(t, middleware.Config{})
	site.Browser().Login("alice", true, func(r *http.Request) { r.TLS = nil })
	wantContains(t, site.Log(), "Config.InsecureHTTP")
	site.SignedIn("alice").Get("/bare", apptest.During(func(c *gin.Context) {
		messages = append(messages, middleware.Login(c.Copy(), "alice", true).Error())
		c.String(http.StatusOK, "early")
		messages = append(messages, middleware.Login(c, "alice", true).Error())
	}))
	for _, message := range append(messages, log.String(), site.Log()) {
		wantContains(t, message, "rememberme")
		for _, words := range []string{"sessions.Sessions", "sessions middleware", "gin-contrib"} {
			if strings.Contains(message, words) {
				t.Errorf("%q speaks of %q", message, words)
			}
		}
	}
}

func TestRevokeUserSignsOutBehindASessionsMiddlewareThatComesTooLate(t *testing.T) {
	site := keySite(t, middleware.Config{})
	site.Engines[0].POST("/reset", sessions.Sessions("app", cookie.NewStore([]byte(apptest.SessionKey))), func(c *gin.Context) {
		must(t, middleware.RevokeUser(c, "alice"))
	})
	b := site.SignedIn("alice")
	b.Get("/account") // so that the next answer comes from the cache
	b.Post("/reset").WantCleared()
	site.WantLogins("alice", 0)
}

func TestSessionThatCanNeverBeSavedIsMisuse(t *testing.T) {
	type unknownToGob struct{ N int }
	for cause, fill := range map[string]func(sessions.Session){
		"too long":       func(s sessions.Session) { s.Set("big", strings.Repeat("x", 2180)) },
		"not registered": func(s sessions.Session) { s.Set("odd", unknownToGob{}) },
	} {
		for name, operation := range map[string]func(*gin.Context) error{
			"Login":          func(c *gin.Context) error { return middleware.Login(c, "alice", true) },
			"Reauthenticate": middleware.Reauthenticate,
			"RevokeOthers":   middleware.RevokeOthers,
		} {
			site := newSite(t)
			b := site.SignedIn("alice")
			b.Post("/", apptest.During(func(c *gin.Context) {
				fill(sessions.Default(c))
				err := operation(c)
				wantEqual(t, name+" being misuse", errors.Is(err, middleware.ErrMisuse) && !errors.Is(err, middleware.ErrUnavailable), true)
				wantContains(t, err.Error(), cause)
			})).WantNoCookies()
			site.WantEvents(middleware.EventStoreError, 0)
			b.WantRemembered("alice")
		}
	}
}
