package middleware_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// contextOf returns the context of a request that has ended.
func contextOf(t *testing.T, b *apptest.Browser, edits ...apptest.Edit) (ctx context.Context) {
	request, end := context.WithCancel(t.Context())
	defer end()
	b.Get("/bare", append(edits,
		func(r *http.Request) { *r = *r.WithContext(request) },
		apptest.During(func(c *gin.Context) { ctx = middleware.Context(c) }),
	)...)
	return ctx
}

func wantInContext(ctx context.Context, t *testing.T, user middleware.User, check, fresh error) {
	t.Helper()
	got, err := middleware.FromContext(ctx)
	wantEqual(t, "the user", got, user)
	wantEqual(t, "the error of FromContext", err, check)
	wantEqual(t, "the error of CheckFreshContext", middleware.CheckFreshContext(ctx), fresh)
}

func TestContextSaysWhatTheChecksWould(t *testing.T) {
	onEveryDriver(t, func(t *testing.T, site *apptest.Site) {
		b, nobody := site.Browser(), middleware.User{}
		wantInContext(contextOf(t, b), t, nobody, middleware.ErrSignedOut, middleware.ErrSignedOut)

		var before, after context.Context
		b.Get("/", apptest.During(func(c *gin.Context) {
			before = middleware.Context(c)
			must(t, middleware.LoginWith(c, "alice", middleware.LoginOptions{Remember: true, Data: "acme"}))
			after = middleware.Context(c)
		}))
		alice := middleware.User{ID: "alice", DeviceID: b.DeviceID(), Data: "acme"}
		wantInContext(before, t, nobody, middleware.ErrSignedOut, middleware.ErrSignedOut)
		wantInContext(after, t, alice, nil, nil)
		for range 4 { // from the store and from the cache
			wantInContext(contextOf(t, b), t, alice, nil, nil)
		}

		ctx := contextOf(t, b)
		site.Spy.Fail()
		wantInContext(ctx, t, alice, nil, middleware.ErrUnavailable)
		site.Advance(15 * time.Minute)
		wantInContext(contextOf(t, b), t, nobody, middleware.ErrUnavailable, middleware.ErrUnavailable)
		site.Spy.Intercept(nil)
		wantInContext(ctx, t, alice, nil, middleware.ErrNotFresh)

		b.Restart()
		alice.Remembered = true
		ctx = contextOf(t, b)
		wantInContext(ctx, t, alice, nil, middleware.ErrNotFresh)
		b.Post("/logout")
		wantInContext(ctx, t, alice, nil, middleware.ErrSignedOut)
	})
}

func TestContextOfABoundLoginKeepsItsProof(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, binding)
		b := boundOwner(site)
		for range 2 {
			must(t, middleware.CheckFreshContext(contextOf(t, b.Browser)))
		}
		copied := contextOf(t, b.Copy(), apptest.Without(b.ProofCookie()))
		wantEqual(t, "a copy's error", middleware.CheckFreshContext(copied), middleware.ErrSignedOut)
	})
}

func TestContextIsSafeOnAnyGoroutineWhileGinReusesItsOwn(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		ctx, bob := contextOf(t, site.SignedIn("alice")), site.SignedIn("bob")
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				user, err := middleware.FromContext(ctx)
				if err = errors.Join(err, middleware.CheckFreshContext(ctx)); err != nil || user.ID != "alice" {
					t.Errorf("got %v, error %v", user, err)
				}
			})
			bob.Get("/account").WantUser("bob")
		}
		wg.Wait()
	})
}

func TestEachCheckFreshContextHasItsOwnTime(t *testing.T) {
	inBubbles(t, func(t *testing.T) {
		site := newSite(t)
		ctx := contextOf(t, site.SignedIn("alice"))
		delayCalls(site, 2*time.Second)
		for range 3 {
			must(t, middleware.CheckFreshContext(ctx))
		}
	})
}

func TestOnlyGinsContextAndOursKnowTheUser(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		b := newSite(t).SignedIn("alice")
		b.Get("/", apptest.During(func(c *gin.Context) {
			alice := middleware.User{ID: "alice", DeviceID: b.DeviceID()}
			var wg sync.WaitGroup
			for _, ctx := range []context.Context{c, c, c.Copy()} {
				wg.Go(func() {
					if user, err := middleware.FromContext(ctx); user != alice || err != nil {
						t.Errorf("got %v, error %v", user, err)
					}
				})
			}
			wg.Wait()
			must(t, middleware.CheckFreshContext(c))

			_, err := middleware.FromContext(c.Request.Context())
			for _, err := range []error{err, middleware.CheckFreshContext(c.Request.Context())} {
				wantEqual(t, "ErrMisuse", errors.Is(err, middleware.ErrMisuse), true)
				wantContains(t, err.Error(), "middleware.Context(c)")
				wantContains(t, err.Error(), "middleware.WrapH")
			}
		})).WantUser("alice")
	})
}

func TestWrapHServesTheUserPrivatelyAndRemovesUploads(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		var upload string
		site.Engines[0].POST("/upload", middleware.WrapH(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			must(t, r.ParseMultipartForm(1))
			file, _, err := r.FormFile("picture")
			must(t, err)
			defer file.Close()
			upload = file.(*os.File).Name()
			user, _ := middleware.FromContext(r.Context())
			_, _ = io.WriteString(w, user.ID)
		})))

		var body bytes.Buffer
		form := multipart.NewWriter(&body)
		part, err := form.CreateFormFile("picture", "me.png")
		must(t, err)
		_, err = part.Write(make([]byte, 1000))
		must(t, errors.Join(err, form.Close()))
		r := site.SignedIn("alice").Post("/upload", apptest.Header("Content-Type", form.FormDataContentType()), func(r *http.Request) { r.Body = io.NopCloser(&body) })

		wantEqual(t, "the user", r.Body, "alice")
		wantEqual(t, "Cache-Control", r.Header.Get("Cache-Control"), "private")
		_, err = os.Stat(upload)
		wantEqual(t, "the file being gone", upload != "" && errors.Is(err, os.ErrNotExist), true)
	})
}
