package middleware_test

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

func TestSetLoginDataBringsNoLoginBack(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newRacingSite(t, middleware.Config{BindPath: bindPath})
		revoke := func() { must(t, site.Managers[1].RevokeUser(t.Context(), "alice")) }
		wantErrorIs(t, setDataError(withData(site.Site, "first"), "second", func(*gin.Context) { revoke() }), middleware.ErrSignedOut)
		site.WantLogins("alice", 0)

		b := withData(site.Site, "first")
		site.overtake(1, revoke)
		wantErrorIs(t, setDataError(b, "second", nil), middleware.ErrSignedOut)
		site.WantLogins("alice", 0)

		b = withData(site.Site, "first")
		wantErrorIs(t, setDataError(b, "second", func(*gin.Context) { site.Advance(31 * day) }), middleware.ErrSignedOut)
		wantEqual(t, "the expired row's version", site.WantLogins("alice", 1)[0].Version, 1)
	})
}

// A bound login keeps its row through RevokeOthers, so a copy's write would find it.
func TestCopyThatLosesToRevokeOthersSetsNoData(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newRacingSite(t, binding)
		owner := boundWithData(site.Site, "first")
		thief := owner.Copy()
		site.overtake(1, func() { owner.Post("/revoke-others").WantToken() })
		wantErrorIs(t, setDataError(thief, "the thief's", nil), middleware.ErrSignedOut)
		owner.WantData("first")
		wantStillBound(site.Site, owner)
	})
}

func TestSetLoginDataTriesUntilStoreTimeout(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newRacingSite(t, middleware.Config{})
		b := withData(site.Site, "first")
		rivals := 0
		site.overtake(20, func() { rivals++; b.Copy().SetData("rival " + strconv.Itoa(rivals)) })
		b.SetData("last")
		b.WantData("last")

		hopeless := configured(t, middleware.Config{StoreTimeout: 200 * time.Millisecond})
		b = withData(hopeless, "first")
		hopeless.Spy.On("Update", func(_ context.Context, _ func() error) error {
			return storage.ErrConflict
		})
		wantErrorIs(t, setDataError(b, "second", nil), middleware.ErrUnavailable)
		b.WantData("first")
	})
}

func TestSetLoginDataWhoseReplyIsLost(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := withData(site, "first")
		b.WantData("first")
		site.Spy.FailAfter("Update")
		b.SetData("second")
		site.WantEvents(middleware.EventStoreError, 1)
		site.Spy.Intercept(nil)
		b.WantData("second")
		b.WantRemembered("alice")
	})
}

// A write that got no answer can apply seconds later, unless the row has changed by then.
func TestDataThatIsSetBackStaysWhenAnUnansweredWriteLands(t *testing.T) {
	t.Parallel()
	store := &delayingStore{Store: memory.New()}
	site := apptest.New(t, apptest.Options{Stores: []storage.Store{store}})
	b := withData(site, "as herself")
	wantErrorIs(t, setDataError(b, "as bob", nil), middleware.ErrUnavailable)
	b.SetData("as herself")
	wantErrorIs(t, store.Store.Update(t.Context(), *store.delayed), storage.ErrConflict)
	b.WantData("as herself")
}

// A delayingStore holds back its first update, and gives no answer to it.
type delayingStore struct {
	storage.Store
	delayed *storage.Login
}

func (s *delayingStore) Update(ctx context.Context, l storage.Login) error {
	if s.delayed == nil {
		s.delayed = &l
		return context.DeadlineExceeded
	}
	return s.Store.Update(ctx, l)
}

func TestTwentyWritersOfDataAllSucceed(t *testing.T) {
	t.Parallel()
	const writers = 20
	teststore.Each(t, func(t *testing.T, stores ...storage.Store) {
		inBothModes(t, func(t *testing.T) {
			// Each writer has an instance of its own, so all of them meet in the store.
			site := apptest.New(t, apptest.Options{
				Stores: slices.Repeat(stores, writers/len(stores)),
				Config: middleware.Config{StoreTimeout: time.Minute, RecordActivity: time.Minute},
			})
			b := withData(site, "first")
			b.Restart() // so one of them also rotates
			responses := make([]*apptest.Response, writers)
			var wg sync.WaitGroup
			for i := range responses {
				r := b.Request(http.MethodPost, "/account", apptest.SettingData(strconv.Itoa(i)))
				wg.Go(func() { responses[i] = site.Serve(r) })
			}
			wg.Wait()

			tokens := 0
			for _, r := range responses {
				if b.Land(r).WantUser("alice").Cookie(apptest.TokenCookie) != nil {
					tokens++
				}
			}
			wantEqual(t, "the number of new tokens", tokens, 1)
			row, err := site.Store.Get(t.Context(), b.LoginID())
			must(t, err)
			if row.Version < 2+writers {
				t.Errorf("the row has version %d after its creation, a rotation and %d writers", row.Version, writers)
			}
			last := b.Device("alice").Data
			_, err = strconv.Atoi(last)
			must(t, err)
			b.WantData(last)
			b.WantRemembered("alice")
			site.WantEvents(middleware.EventReissue, 0)
		})
	})
}

func TestTooMuchDataChangesNothing(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := withData(site, "sso")
		before := site.WantLogins("alice", 1)[0]
		for _, data := range []string{everyByte + "x", strings.Repeat("é", 129), strings.Repeat("x", 1<<20)} {
			b.Post("/", apptest.During(func(c *gin.Context) {
				for _, err := range []error{middleware.SetLoginData(c, data), middleware.LoginWith(c, "bob", middleware.LoginOptions{Data: data})} {
					wantErrorIs(t, err, middleware.ErrMisuse)
					wantContains(t, err.Error(), "256")
				}
				wantEqual(t, "LoginData", middleware.LoginData(c), "sso")
			})).WantUser("alice").WantNoCookies()
		}
		wantEqual(t, "the row's version", site.WantLogins("alice", 1)[0].Version, before.Version)
		site.WantLogins("bob", 0)
	})
}

func TestSetLoginDataIsRefused(t *testing.T) {
	t.Parallel()
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := withData(site, "sso")
		wantErrorIs(t, setDataError(site.Browser(), "new", nil), middleware.ErrSignedOut)
		wantErrorIs(t, setDataError(b, "new", func(c *gin.Context) { c.String(http.StatusOK, "done") }), middleware.ErrMisuse)
		if setDataError(b, "new", nil, apptest.Header("Sec-Purpose", "prefetch")) == nil {
			t.Error("a prefetch has set data")
		}
		for _, method := range []string{"Get", "Update"} {
			wantErrorIs(t, setDataError(b, "new", func(*gin.Context) { site.Spy.Fail(method) }), middleware.ErrUnavailable)
			site.Spy.Intercept(nil)
		}
		wantEqual(t, "Device.Data", b.Device("alice").Data, "sso")
		b.WantRemembered("alice")
		b.WantData("sso")
	})
}
