package example_test

import (
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
)

// startHTTPS starts the app with httptest's certificate, which its browsers trust.
func startHTTPS(t *testing.T, flags ...string) *app {
	t.Helper()
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	must(t, err)
	writePEM := func(kind string, der []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	a := startApp(t, append(flags, "-cert", writePEM("CERTIFICATE", donor.Certificate().Raw), "-key", writePEM("PRIVATE KEY", key))...)
	a.browserOptions = []chromium.Option{chromium.Trust(donor.Certificate())}
	a.transport = donor.Client().Transport
	return a
}

// awaitBoundMark reloads the devices page until the browser has bound its login,
// which it does in the background.
func awaitBoundMark(b *chromium.Browser) *chromium.Browser {
	return b.Await("a bound device", func() bool {
		return chromium.Evaluate[bool](b.Open("/devices"), `document.querySelector(".here ~ .bound") !== null`)
	})
}

func TestBindingIsOnOverHTTPS(t *testing.T) {
	parallel(t)
	for name, start := range map[string]func(*testing.T) *app{
		"with a certificate": func(t *testing.T) *app { return startHTTPS(t) },
		"behind a proxy": func(t *testing.T) *app {
			a := startApp(t, "-proxy", "127.0.0.1")
			proxy := httptest.NewTLSServer(a.proxy())
			t.Cleanup(proxy.Close)
			return &app{t: t, url: proxy.URL, browserOptions: []chromium.Option{chromium.Trust(proxy.Certificate())}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := start(t)
			older, b := a.ownBrowser(), a.ownBrowser(chromium.Binding())
			watching(older.Open("/").Submit(ticked("alice")).WantPage("/", byPassword))
			awaitBoundMark(b.Open("/").Submit(ticked("alice"))).WantCount("#devices li", 2).WantCount(".bound", 1)
			b.WantPage("/devices", "stops working within minutes", "Login bound to the device")

			b.Click("#revoke-others").WantPage("/devices", "All other devices are signed out").WantCount(".bound", 1)
			older.AwaitPage("/login", loginEnded)
			b.Restart().Open("/").WantPage("/", byCookie)
		})
	}
}

func TestLoginBecomesBoundWithOnlyOnePage(t *testing.T) {
	parallel(t)
	a := startApp(t, "-proxy", "127.0.0.1")
	forward, watched := a.proxy(), make(chan struct{})
	streamOpened := sync.OnceFunc(func() { close(watched) })
	proxy := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/events":
			streamOpened()
		case "/remember/bind": // as with a slow hardware key, the whole page loads before the registration ends
			select {
			case <-watched:
				time.Sleep(time.Second)
			case <-r.Context().Done():
			}
		}
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(proxy.Close)
	front := &app{t: t, url: proxy.URL, browserOptions: []chromium.Option{chromium.Trust(proxy.Certificate())}}

	b := front.ownBrowser(chromium.BindingWithQuota()).Open("/").Submit(ticked("alice")).WantPage("/", byPassword)
	other := front.client()
	other.transport = proxy.Client().Transport
	other.logIn(password, "/", byPassword)
	b.Await("the login to be bound", func() bool { return strings.Contains(other.visit("/devices", nil, "/devices", ""), "tag bound") })
	b.Open("/").WantCount(`script[src$="bind.js"]`, 0)
}
