// Command example is a small app with "remember me". app.go shows how the
// library is wired in, and the handlers are in login.go, account.go, devices.go and watch.go.
// refusals.go and notices.go see to it that a page says only what has happened.
package main

import (
	"context"
	"crypto/tls"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/gin-gonic/gin"
)

type options struct {
	addr, data, store, proxy string
	cert, key                string
	grace, fresh             time.Duration
	// now is nil, except in tests.
	now func() time.Time
}

func (o options) proxies() []string { return strings.Fields(strings.ReplaceAll(o.proxy, ",", " ")) }

// https reports whether browsers reach the app over HTTPS.
func (o options) https() bool { return len(o.proxies()) > 0 || o.cert != "" }

func main() {
	var o options
	flag.StringVar(&o.addr, "addr", "127.0.0.1:8080", "address to listen on")
	flag.StringVar(&o.data, "data", "data", "`directory` for the accounts, the sessions' secret and the SQLite logins")
	flag.StringVar(&o.store, "store", "", "keep logins at a mysql://, postgres:// or redis:// `URL`, or a MySQL DSN, and not in SQLite")
	flag.StringVar(&o.proxy, "proxy", "", "`addresses` of an HTTPS proxy in front, comma-separated: trusts its X-Forwarded-For, makes cookies Secure and turns device binding on")
	flag.StringVar(&o.cert, "cert", "", "serve HTTPS with the certificate in this PEM `file`: makes cookies Secure and turns device binding on")
	flag.StringVar(&o.key, "key", "", "PEM `file` with the private key for -cert")
	flag.DurationVar(&o.grace, "grace", time.Minute, "how long a replaced token still works")
	flag.DurationVar(&o.fresh, "fresh", 15*time.Minute, "how long a password counts before a sensitive form asks for it again")
	flag.Parse()

	gin.SetMode(gin.ReleaseMode) // in debug mode, Recovery logs cookies
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "example:", err)
		os.Exit(1)
	}
}

func run(o options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	opening, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	a, err := openApp(opening, o)
	if err != nil {
		return err
	}
	defer a.close()

	listener, scheme, err := listen(ctx, o)
	if err != nil {
		return err
	}
	fmt.Printf("Open %s://%s\n", scheme, listener.Addr())
	fmt.Printf("Demo accounts: %s, with the password %q until you change it\n", strings.Join(demoUsers, " and "), demoPassword)
	if !o.https() {
		fmt.Println("This is plain HTTP, so the cookies are not Secure. Anywhere but on this machine, use -cert or -proxy.")
	}

	server := &http.Server{
		Handler:           a.handler,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       15 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
	}
	server.RegisterOnShutdown(func() { close(a.stopping) })
	stopped := make(chan error, 1)
	go func() { stopped <- server.Serve(listener) }()
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
	}

	stop() // a second signal ends the process at once
	draining, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	return server.Shutdown(draining)
}

// listen opens the address, with TLS if there is a certificate.
func listen(ctx context.Context, o options) (listener net.Listener, scheme string, err error) {
	if listener, err = new(net.ListenConfig).Listen(ctx, "tcp", o.addr); err != nil {
		return nil, "", fmt.Errorf("%w (choose another address with -addr)", err)
	}
	if o.cert == "" && o.key == "" {
		return listener, "http", nil
	}
	certificate, err := tls.LoadX509KeyPair(o.cert, o.key)
	if err != nil {
		_ = listener.Close()
		return nil, "", fmt.Errorf("-cert and -key must name a certificate and its key: %w", err)
	}
	config := &tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: []string{"h2", "http/1.1"}}
	return tls.NewListener(listener, config), "https", nil
}
