package handlers_test

import (
	"bytes"
	stdgzip "compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gin-contrib/gzip"
	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// A chain says what surrounds RememberMe.
type chain struct {
	name          string
	before, after gin.HandlersChain
}

var (
	noGzip     = chain{name: "no gzip"}
	gzipBefore = chain{name: "gzip before", before: gin.HandlersChain{gzip.Gzip(gzip.BestSpeed)}}
	chains     = []chain{
		noGzip,
		gzipBefore,
		{name: "gzip after", after: gin.HandlersChain{gzip.Gzip(gzip.BestSpeed)}},
		{name: "buffering gzip before", before: gin.HandlersChain{gzip.Gzip(gzip.BestSpeed, gzip.WithMinLength(1024))}},
	}
)

// The ways in which a request can come. All but the first have cookies to send.
const (
	signedIn = "signed in"
	saving   = "signed in, with a Save"
	restore  = "restore"
)

// A pairOfApps runs one handler on two real servers, which differ only in RememberMe.
type pairOfApps struct {
	site          *apptest.Site
	with, without *httptest.Server
	handler       atomic.Pointer[gin.HandlerFunc]
	// serving is held until a handler ends, which may be after the client has its answer.
	serving sync.Mutex
}

func newPairOfApps(t *testing.T, around chain, http2 bool) *pairOfApps {
	p := &pairOfApps{site: apptest.New(t, apptest.Options{Before: around.before, After: around.after})}
	run := func(c *gin.Context) { (*p.handler.Load())(c) }
	p.site.Engines[0].GET("/run", middleware.RequireAuth(), func(c *gin.Context) {
		if c.Query("as") == saving {
			sessions.Default(c).Set("note", "saved")
			if err := sessions.Default(c).Save(); err != nil {
				t.Error(err)
			}
		}
	}, run)
	bare := gin.New()
	bare.Use(around.before...).Use(around.after...).GET("/run", run)

	serve := func(app http.Handler) *httptest.Server {
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			p.serving.Lock()
			defer p.serving.Unlock()
			app.ServeHTTP(w, r)
		}))
		server.EnableHTTP2 = http2
		server.StartTLS()
		t.Cleanup(server.Close)
		return server
	}
	p.with, p.without = serve(p.site.Engines[0]), serve(bare)
	return p
}

// An answer is what the client received. Its body is decompressed if that is possible.
type answer struct {
	Status          int
	Header, Trailer http.Header
	Body            string
	Cut             bool
}

func (a answer) String() string {
	return fmt.Sprintf("%d, headers %v, trailers %v, cut %t, %d bytes %.40q", a.Status, a.Header, a.Trailer, a.Cut, len(a.Body), a.Body)
}

func fetchAnswer(t *testing.T, server *httptest.Server, as, cookies string) answer {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+"/run?as="+strings.ReplaceAll(as, " ", "+"), nil)
	request.Header = http.Header{"Cookie": {cookies}, "Accept-Encoding": {"gzip"}}
	response, err := server.Client().Transport.RoundTrip(request)
	must(t, err)
	defer response.Body.Close()
	body, cut := io.ReadAll(response.Body)
	if reader, err := stdgzip.NewReader(bytes.NewReader(body)); err == nil && response.Header.Get("Content-Encoding") == "gzip" {
		if plain, err := io.ReadAll(reader); err == nil {
			body = plain
		}
	}
	response.Header.Del("Date")
	return answer{response.StatusCode, response.Header, response.Trailer, string(body), cut != nil}
}

func isOurCookie(line string) bool {
	return strings.HasPrefix(line, apptest.TokenCookie+"=") || strings.HasPrefix(line, apptest.SessionCookie+"=")
}

// answers returns the handler's answer behind RememberMe, less the library's cookies
// and cache headers, and its answer without RememberMe.
func (p *pairOfApps) answers(t *testing.T, as string, handler gin.HandlerFunc) (got, want answer) {
	t.Helper()
	p.handler.Store(&handler)
	b := p.site.SignedIn("alice")
	if as == restore {
		b.Restart()
	}
	got, want = fetchAnswer(t, p.with, as, b.Header(p.site.Now())), fetchAnswer(t, p.without, as, "")
	p.serving.Lock()
	defer p.serving.Unlock()

	ours := 0
	got.Header["Set-Cookie"] = slices.DeleteFunc(got.Header["Set-Cookie"], func(line string) bool {
		found := isOurCookie(line)
		if found {
			ours++
		}
		return found
	})
	if len(got.Header["Set-Cookie"]) == 0 {
		got.Header.Del("Set-Cookie")
	}
	if wanted := map[string]int{signedIn: 0, saving: 1, restore: 2}[as]; ours != wanted {
		t.Errorf("%s: %d of the library's cookies, want %d", as, ours, wanted)
	}
	switch {
	case as == restore:
		if caching := got.Header.Get("Cache-Control"); caching != "no-store" {
			t.Errorf("a restore has Cache-Control %q", caching)
		}
		got.Header.Del("Cache-Control")
		want.Header.Del("Cache-Control")
	case got.Header.Get("Cache-Control") == "private":
		if !slices.Contains(got.Header["Vary"], "Cookie") {
			t.Errorf("%s: private, with Vary %q", as, got.Header["Vary"])
		}
		got.Header.Del("Cache-Control")
	case want.Header.Get("Cache-Control") == "":
		t.Errorf("%s: Cache-Control is %q", as, got.Header.Get("Cache-Control"))
	}
	if got.Header["Vary"] = slices.DeleteFunc(got.Header["Vary"], func(name string) bool { return name == "Cookie" }); len(got.Header["Vary"]) == 0 {
		got.Header.Del("Vary")
	}
	return got, want
}

func (p *pairOfApps) wantSame(t *testing.T, handler gin.HandlerFunc) answer {
	t.Helper()
	var got, want answer
	for _, as := range []string{saving, restore} {
		if got, want = p.answers(t, as, handler); !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %v\nwant %v", as, got, want)
		}
	}
	return got
}

func TestLargeErrorBodyIsIntactBehindGzip(t *testing.T) {
	apps, body := newPairOfApps(t, gzipBefore, false), strings.Repeat("e", 5000)
	for _, status := range []int{http.StatusNotFound, http.StatusUnprocessableEntity} {
		if got := apps.wantSame(t, func(c *gin.Context) { c.String(status, body) }); got.Body != body {
			t.Errorf("got %v", got)
		}
	}
}

func TestTrailerDoesNotAlsoGoOutAsAHeader(t *testing.T) {
	got := newPairOfApps(t, noGzip, false).wantSame(t, func(c *gin.Context) {
		header := c.Writer.Header()
		header.Set("Trailer", "Checksum")
		c.String(http.StatusOK, "body")
		header.Set("Checksum", "1234")
	})
	if got.Trailer.Get("Checksum") != "1234" || got.Header.Get("Checksum") != "" {
		t.Errorf("got %v", got)
	}
}

func TestHeaderChangedAfterTheFirstWriteGoesOutAsItWas(t *testing.T) {
	got := newPairOfApps(t, noGzip, false).wantSame(t, func(c *gin.Context) {
		c.Header("Changed", "early")
		c.Header("Removed", "early")
		c.String(http.StatusOK, "body")
		c.Header("Changed", "late")
		c.Header("Removed", "")
		c.SetCookie("added", "late", 0, "/", "", true, true)
	})
	if got.Header.Get("Changed") != "early" || got.Header.Get("Removed") != "early" || got.Header.Get("Set-Cookie") != "" {
		t.Errorf("got %v", got)
	}
}

func TestWriteBeyondTheDeclaredLengthSpoilsNoEarlierOne(t *testing.T) {
	got := newPairOfApps(t, noGzip, false).wantSame(t, func(c *gin.Context) {
		c.Header("Content-Length", "4")
		c.String(http.StatusOK, "body")
		c.String(http.StatusOK, "too much")
	})
	if got.Body != "body" {
		t.Errorf("got %v", got)
	}
}

func TestBodyPassesTheSameMiddlewareTwice(t *testing.T) {
	site := apptest.New(t, apptest.Options{})
	site.Engines[0].GET("/twice", site.Managers[0].RememberMe(), func(c *gin.Context) { c.String(http.StatusOK, "body") })
	if got := site.Returning("alice").Get("/twice").WantToken().Body; got != "body" {
		t.Errorf("the body is %q", got)
	}
}

// gin-contrib/gzip deletes Vary from what it does not compress.
func TestGuardedFileVariesByCookieBehindGzip(t *testing.T) {
	t.Parallel()
	for _, around := range chains {
		apps := newPairOfApps(t, around, false)
		for name, handler := range map[string]gin.HandlerFunc{
			"short": func(c *gin.Context) { c.String(http.StatusOK, "short") },
			"long":  func(c *gin.Context) { c.String(http.StatusOK, strings.Repeat("l", 5000)) },
			"compressed already": func(c *gin.Context) {
				c.Header("Content-Encoding", "br")
				c.String(http.StatusOK, "brotli")
			},
		} {
			apps.handler.Store(&handler)
			got := fetchAnswer(t, apps.with, signedIn, apps.site.SignedIn("alice").Header(apps.site.Now()))
			if got.Header.Get("Cache-Control") != "private" || !slices.Contains(got.Header["Vary"], "Cookie") {
				t.Errorf("%s, %s: got %v", around.name, name, got)
			}
		}
	}
}
