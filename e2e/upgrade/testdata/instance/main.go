// Command instance is one app instance in a process of its own. For a release, the test
// builds this file alone inside that release's tree, with that release's test routes.
//
// Its arguments are a driver and its source. It prints its URL. A POST to /deploy gives
// it its settings in JSON. It takes the time from each request's X-Now header, so that it
// follows the test's clock.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
	"github.com/ginrememberme/gin-rememberme/storage/sqlite"
)

type settings struct {
	middleware.Config
	NoSessionLibrary bool
}

// addNewRoutes adds the routes that no release can compile.
var addNewRoutes = func(*gin.Engine) {}

func main() {
	store, err := open(context.Background(), os.Args[1], os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	var app atomic.Pointer[gin.Engine]
	http.HandleFunc("/deploy", func(_ http.ResponseWriter, r *http.Request) {
		var config settings
		if err := json.NewDecoder(r.Body).Decode(&config); err != nil {
			log.Fatal(err)
		}
		app.Store(newApp(store, config))
	})
	http.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { app.Load().ServeHTTP(w, r) })

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("http://%s\n", listener.Addr())
	log.Fatal(http.Serve(listener, nil))
}

func newApp(store storage.Store, config settings) *gin.Engine {
	var (
		now    atomic.Pointer[time.Time]
		mu     sync.Mutex
		events []middleware.EventKind
		spy    apptest.Spy
	)
	config.Now = func() time.Time { return *now.Load() }
	config.OnEvent = func(_ context.Context, e middleware.Event) {
		mu.Lock()
		defer mu.Unlock()
		events = append(events, e.Kind)
	}
	m, err := middleware.New(spy.Wrap(store), config.Config)
	if err != nil {
		log.Fatal(err)
	}

	r := gin.New()
	r.GET("/events", func(c *gin.Context) {
		mu.Lock()
		defer mu.Unlock()
		c.JSON(http.StatusOK, events)
	})
	r.GET("/calls", func(c *gin.Context) { c.JSON(http.StatusOK, spy.TakeCalls()) })
	r.Use(func(c *gin.Context) {
		t, err := time.Parse(time.RFC3339Nano, c.GetHeader("X-Now"))
		if err != nil {
			log.Fatal(err)
		}
		now.Store(&t)
	})
	if !config.NoSessionLibrary {
		r.Use(sessions.Sessions(apptest.SessionCookie, cookie.NewStore([]byte(apptest.SessionKey))))
	}
	r.Use(m.RememberMe())
	apptest.Routes(r, "")
	r.GET("/devices", func(c *gin.Context) {
		devices, err := middleware.Devices(c)
		if err != nil {
			c.String(http.StatusInternalServerError, "%v", err)
			return
		}
		c.JSON(http.StatusOK, devices)
	})
	addNewRoutes(r)
	return r
}

func open(ctx context.Context, driver, source string) (storage.Store, error) {
	switch driver {
	case "mysql":
		return mysql.Open(ctx, source)
	case "postgres":
		return postgres.Open(ctx, source)
	case "redis":
		return redis.Open(ctx, source)
	default:
		return sqlite.Open(ctx, source)
	}
}
