package recipes_test

import (
	"context"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A jar keeps what it was given, so that it can be copied.
type jar struct {
	*cookiejar.Jar
	received []received
}

type received struct {
	from   *url.URL
	cookie *http.Cookie
}

func newJar() *jar {
	inner, _ := cookiejar.New(nil)
	return &jar{Jar: inner}
}

func (j *jar) SetCookies(from *url.URL, cookies []*http.Cookie) {
	j.Jar.SetCookies(from, cookies)
	for _, c := range cookies {
		j.received = append(j.received, received{from, c})
	}
}

func (j *jar) take(cookies []received) {
	for _, r := range cookies {
		j.SetCookies(r.from, []*http.Cookie{r.cookie})
	}
}

// A browser keeps cookies, asks for pages and follows no redirect. Whatever host its url
// names, it connects to its one server, whose certificate is for example.com and its subdomains.
type browser struct {
	t         *testing.T
	url       string
	transport http.RoundTripper
	jar       *jar
	header    http.Header
	binding   binding
	// last and body are those of the latest response.
	last *http.Response
	body string
}

func newBrowser(t *testing.T, server *httptest.Server) *browser {
	transport := server.Client().Transport.(*http.Transport).Clone()
	transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server.Listener.Addr().String())
	}
	t.Cleanup(transport.CloseIdleConnections)
	return &browser{t: t, url: "https://app.example.com", transport: transport, jar: newJar(),
		header: http.Header{"Accept": {"text/html"}, "Sec-Fetch-Site": {"same-origin"}}}
}

// script returns a client of the same server that has none of a browser's headers, and no cookies yet.
func (b *browser) script(authorization string) *browser {
	return &browser{t: b.t, url: b.url, transport: b.transport, jar: newJar(), header: http.Header{"Authorization": {authorization}}}
}

// with returns a tab of the same browser that adds a header to its requests.
func (b *browser) with(name, value string) *browser {
	tab := *b
	tab.header = b.header.Clone()
	tab.header.Set(name, value)
	return &tab
}

func (b *browser) client() *http.Client {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &http.Client{Transport: b.transport, Jar: b.jar, CheckRedirect: stay}
}

// send takes "METHOD /path body", and returns "status location body".
func (b *browser) send(request string) string {
	words := append(strings.SplitN(request, " ", 3), "")
	r, err := http.NewRequestWithContext(b.t.Context(), words[0], b.url+words[1], strings.NewReader(words[2]))
	if err != nil {
		return err.Error()
	}
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	maps.Copy(r.Header, b.header)
	if b.last, err = b.client().Do(r); err != nil {
		return err.Error()
	}
	defer b.last.Body.Close()
	body, err := io.ReadAll(b.last.Body)
	if err != nil {
		return err.Error()
	}
	b.body = string(body)
	return b.last.Status[:4] + b.last.Header.Get("Location") + b.body
}

// want sends a request, and checks how its answer starts.
func (b *browser) want(request, answer string) *browser {
	b.t.Helper()
	if got := b.send(request); !strings.HasPrefix(got, answer) {
		b.t.Fatalf("%s answered %q, want %q", request, got, answer)
	}
	return b
}

// wantInTabs sends the request from one tab for each answer, all before any response
// lands. It checks the answers in sorted order.
func (b *browser) wantInTabs(request string, answers ...string) *browser {
	b.t.Helper()
	tabs, got, had := make([]*browser, len(answers)), make([]string, len(answers)), len(b.jar.received)
	var running sync.WaitGroup
	for i := range tabs {
		tabs[i] = b.copy()
		running.Go(func() { got[i] = tabs[i].send(request) })
	}
	running.Wait()
	for _, tab := range tabs {
		b.jar.take(tab.jar.received[had:])
	}
	if slices.Sort(got); !slices.EqualFunc(got, answers, strings.HasPrefix) {
		b.t.Fatalf("%s answered %q, want %q", request, got, answers)
	}
	return b
}

// copy returns another browser with the same cookies.
func (b *browser) copy() *browser {
	other := *b
	other.jar = newJar()
	other.jar.take(b.jar.received)
	return &other
}

// restart drops the cookies that have no lifetime.
func (b *browser) restart() *browser {
	before := b.jar.received
	*b.jar = *newJar()
	for _, r := range before {
		c := *r.cookie
		if c.MaxAge == 0 {
			c.MaxAge = -1
		}
		b.jar.SetCookies(r.from, []*http.Cookie{&c})
	}
	return b
}

func (b *browser) address() *url.URL {
	address, err := url.Parse(b.url)
	must(b.t, err)
	return address
}

func (b *browser) setCookie(c *http.Cookie) *browser {
	b.jar.SetCookies(b.address(), []*http.Cookie{c})
	return b
}

func (b *browser) hasCookie(name string) bool {
	for _, c := range b.jar.Cookies(b.address()) {
		if c.Name == name {
			return true
		}
	}
	return false
}

// keepOnlyTheToken drops the session's cookies, so that an unticked login signs nobody in.
func (b *browser) keepOnlyTheToken() *browser {
	before := b.jar.received
	*b.jar = *newJar()
	for _, r := range before {
		if r.cookie.Name == "__Host-remember" {
			b.jar.take([]received{r})
		}
	}
	return b
}
