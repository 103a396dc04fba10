package e2e_test

import (
	"bytes"
	stdgzip "compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strconv"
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

// A step is one thing that a random handler does.
type step struct {
	name string
	do   gin.HandlerFunc
}

// firstHeader is the context key of the header map that a random handler took before its first step.
const firstHeader = "first header"

// randomSteps returns a handler's work. With gzipInFront it leaves out two things. A status
// that turns to or from an error in mid-body makes gzip garble the body by itself. And a
// trailer that was not declared gets the Flush without which net/http may drop it.
func randomSteps(random *rand.Rand, gzipInFront bool) []step {
	statuses := [][]int{{200, 201, 204, 302, 304}, {404, 422, 500}}
	kind := random.IntN(2)
	status := func() step {
		if !gzipInFront {
			kind = random.IntN(2)
		}
		code := statuses[kind][random.IntN(len(statuses[kind]))]
		return step{fmt.Sprint("status ", code), func(c *gin.Context) { c.Status(code) }}
	}
	header := func(name, value string) step {
		if random.IntN(3) > 0 {
			return step{name + ": " + value, func(c *gin.Context) { c.Header(name, value) }}
		}
		return step{name + ": " + value + " in the first map", func(c *gin.Context) {
			if first := c.MustGet(firstHeader).(http.Header); value == "" {
				first.Del(name)
			} else {
				first.Set(name, value)
			}
		}}
	}
	flush := step{"flush", func(c *gin.Context) { c.Writer.Flush() }}

	var steps []step
	if kind == 1 {
		steps = append(steps, status())
	}
	if random.IntN(3) == 0 {
		steps = append(steps, header("Trailer", "Checksum"))
	}
	for range random.IntN(12) {
		value := strconv.Itoa(random.IntN(100))
		switch random.IntN(19) {
		case 0:
			steps = append(steps, status())
		case 1:
			steps = append(steps, flush)
		case 2:
			steps = append(steps, step{"WriteHeaderNow", func(c *gin.Context) { c.Writer.WriteHeaderNow() }})
		case 3:
			steps = append(steps, header("Custom", value))
		case 4:
			steps = append(steps, header([]string{"Custom", "Set-Cookie", "Content-Type"}[random.IntN(3)], ""))
		case 5:
			steps = append(steps, header("Checksum", value))
		case 6:
			if steps = append(steps, header(http.TrailerPrefix+"Undeclared", value)); gzipInFront {
				steps = append(steps, flush)
			}
		case 7:
			steps = append(steps, step{"cookie " + value, func(c *gin.Context) { c.SetCookie("theme", value, 0, "/", "", true, true) }})
		case 8:
			pair := [][2]string{{"Content-Type", "text/csv"}, {"Cache-Control", "max-age=60"}, {"ETag", `"1"`}, {"Set-Cookie", "a=b"}}[random.IntN(4)]
			steps = append(steps, header(pair[0], pair[1]))
		case 9:
			steps = append(steps, step{"copy Custom to Checksum", func(c *gin.Context) { c.Header("Checksum", c.Writer.Header().Get("Custom")) }})
		case 10:
			write := randomWrite(random)
			steps = append(steps, step{"keep the map over " + write.name + ", then Checksum: " + value, func(c *gin.Context) {
				kept := c.Writer.Header()
				write.do(c)
				kept.Set("Checksum", value)
			}})
		case 11:
			steps = append(steps, step{"add Custom: " + value, func(c *gin.Context) { c.Writer.Header().Add("Custom", value) }})
		default:
			steps = append(steps, randomWrite(random))
		}
	}
	return steps
}

// randomWrite favours the sizes around the buffers of net/http and of the library.
func randomWrite(random *rand.Rand) step {
	body := make([]byte, []int{0, 1, 20, 600, 1100, 2048, 3000, 4096, 4097, 5000, 70_000}[random.IntN(11)])
	letters := []int{1, 90}[random.IntN(2)]
	for i := range body {
		body[i] = byte(' ' + random.IntN(letters))
	}
	if random.IntN(2) == 0 {
		return step{fmt.Sprint("WriteString ", len(body)), func(c *gin.Context) { _, _ = c.Writer.WriteString(string(body)) }}
	}
	return step{fmt.Sprint("Write ", len(body)), func(c *gin.Context) {
		buffer := slices.Clone(body)
		_, _ = c.Writer.Write(buffer)
		clear(buffer) // a writer must not keep it
	}}
}

func TestRandomHandlersSendTheSameAsWithoutRememberMe(t *testing.T) {
	const seeds = 300
	for _, around := range chains {
		for protocol, http2 := range map[string]bool{"HTTP 1.1": false, "HTTP 2": true} {
			t.Run(around.name+" on "+protocol, func(t *testing.T) {
				apps, gzipInFront := newPairOfApps(t, around, http2), around.before != nil
				for seed := range uint64(seeds) {
					steps := randomSteps(rand.New(rand.NewPCG(seed, 0)), gzipInFront)
					as := []string{signedIn, saving, restore, restore}[seed%4]
					var kept []http.Header // as by a page cache
					got, want := apps.answers(t, as, func(c *gin.Context) {
						c.Set(firstHeader, c.Writer.Header())
						for _, s := range steps {
							if s.do(c); c.Writer.Written() && seed%8 < 4 {
								kept = append(kept, c.Writer.Header())
							}
						}
					})
					for _, header := range kept {
						if slices.ContainsFunc(header["Set-Cookie"], isOurCookie) {
							t.Errorf("a map that was taken after a write holds %q", header["Set-Cookie"])
						}
					}
					if gzipInFront && want.Header.Get("Content-Encoding") == "gzip" && got.Header.Get("Content-Length") == "" {
						want.Header.Del("Content-Length") // the server's count: cookies do not wait for the end of a long body
					}
					if t.Failed() || !reflect.DeepEqual(got, want) {
						var names []string
						for _, s := range steps {
							names = append(names, s.name)
						}
						t.Fatalf("seed %d, %s, steps %q:\n got %v\nwant %v", seed, as, names, got, want)
					}
				}
			})
		}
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
