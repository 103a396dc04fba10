package load

import (
	"context"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

// A Herd is a number of closed browsers that all come back at the same moment.
type Herd struct {
	site     *apptest.Site
	browsers []*apptest.Browser
}

// NewHerd logs n users in, and closes their browsers.
func NewHerd(site *apptest.Site, n int) *Herd {
	h := &Herd{site: site}
	for i := range n {
		h.browsers = append(h.browsers, site.Returning(user(i)))
	}
	site.Advance(apptest.PastGrace)
	return h
}

// Return has each browser ask for a page until it is served, or until limit has passed.
// After a 503 it pauses for up to half a second, which is harder on the store than
// obeying Retry-After. Return counts the 200s and the 503s; any other answer is an error.
func (h *Herd) Return(limit time.Duration) (served, unavailable int) {
	ctx, cancel := context.WithTimeout(h.site.T.Context(), limit)
	defer cancel()
	var ok, refused atomic.Int64
	var wg sync.WaitGroup
	for i, b := range h.browsers {
		wg.Go(func() {
			pauses := rand.New(rand.NewPCG(1, uint64(i))) //nolint:gosec // no secret
			for ctx.Err() == nil {
				switch r := b.Get("/account"); {
				case r.Status == http.StatusOK && r.User == user(i):
					ok.Add(1)
					return
				case r.Status != http.StatusServiceUnavailable:
					h.site.T.Errorf("%s got %d %q", user(i), r.Status, r.Body)
					return
				}
				refused.Add(1)
				time.Sleep(time.Duration(pauses.Int64N(int64(time.Second / 2))))
			}
		})
	}
	wg.Wait()
	return int(ok.Load()), int(refused.Load())
}
