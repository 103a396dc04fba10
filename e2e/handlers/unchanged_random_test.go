package handlers_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"testing"

	"github.com/gin-gonic/gin"
)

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
