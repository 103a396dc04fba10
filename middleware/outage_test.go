package middleware_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

func TestOutageKeepsTheCookie(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for name, breakIt := range map[string]func(*apptest.Spy){
			"down":      func(s *apptest.Spy) { s.Fail() },
			"read-only": func(s *apptest.Spy) { s.Fail("Update") },
			"reply lost, and the next read fails": func(s *apptest.Spy) {
				s.On("Update", func(_ context.Context, apply func() error) error {
					_ = apply()
					s.Fail()
					return apptest.ErrDown
				})
			},
		} {
			t.Run(name, func(t *testing.T) {
				site := configured(t, middleware.Config{LoginURL: "/login"})
				b := site.Returning("alice")
				breakIt(&site.Spy)
				wantEqual(t, "Retry-After", b.Get("/account", apptest.Navigation).WantOutage().Header.Get("Retry-After"), "5")
				site.Advance(pastGrace)
				b.Get("/", apptest.Navigation).Want(who{}).WantNoCookies()
				site.WantEvents(middleware.EventStoreError, 2)
				site.Spy.Intercept(nil)
				b.Get("/account").WantUser("alice")
				b.WantRemembered("alice")
			})
		}
	})
}

func TestUserTableOutageCostsNoLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		answer := errors.New("the user table is down")
		site := configured(t, middleware.Config{OnRestore: func(*gin.Context, string) error { return answer }})
		b := site.Returning("alice")
		for range 20 {
			b.Get("/account").WantOutage()
			site.Advance(pastGrace)
		}
		answer = nil
		b.WantRemembered("alice")
	})
}

func TestSmallPoolServesManyRestores(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		db := testserver.OpenDB(t, "mysql", testserver.MySQLDSN(t))
		db.SetMaxOpenConns(2)
		store := teststore.Open(t, mysql.New, db)
		site := apptest.New(t, apptest.Options{Stores: []storage.Store{store, store}, Config: middleware.Config{StoreTimeout: time.Minute}})
		browsers, responses := make([]*apptest.Browser, 200), make([]*apptest.Response, 200)
		for i := range browsers {
			browsers[i] = site.Returning(fmt.Sprint("user", i))
		}
		var wg sync.WaitGroup
		for i, b := range browsers {
			wg.Go(func() { responses[i] = b.Get("/account") })
		}
		wg.Wait()
		for i, r := range responses {
			r.WantUser(fmt.Sprint("user", i)).WantToken()
		}
		browsers[0].WantRemembered("user0")
	})
}
