package redis

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/driver/connurl"
)

const (
	errScheme   = connurl.Refusal("the scheme is not Redis's: want redis://user:password@host:port/database, or rediss:// for TLS")
	errSentinel = connurl.Refusal("Open does not follow Sentinels: pass go-redis's NewFailoverClient to New")
	errCommand  = connurl.Refusal("this is a redis-cli command: pass its URL alone, and begin that with rediss:// in place of --tls")
	errHostList = connurl.Refusal("want one host: name further nodes of a cluster with addr=host:port")
	errNeedsTLS = connurl.Refusal("the URL has a TLS parameter but would connect in plaintext: begin it with rediss://")
)

// A target is a URL that go-redis can read, and the TLS settings taken out of it.
type target struct {
	url string
	// listsNodes says that the URL has addr parameters, and so is a cluster's.
	listsNodes bool
	// database is the number in the URL's path, or zero.
	database int

	skipVerify, mustVerify bool
	authorities            *x509.CertPool
}

func parseURL(raw string) (target, error) {
	raw = connurl.Clean(raw)
	if strings.HasPrefix(raw, "redis-cli ") {
		return target{}, errCommand
	}
	u, err := connurl.Parse(raw)
	if err != nil {
		return target{}, err
	}
	u.Scheme = strings.Replace(u.Scheme, "valkey", "redis", 1)
	switch {
	case strings.Contains(u.Scheme, "sentinel"):
		return target{}, errSentinel
	case !slices.Contains([]string{"redis", "rediss", "unix"}, u.Scheme):
		return target{}, errScheme
	case strings.Contains(u.Host, ","):
		return target{}, errHostList
	}

	var t target
	query, _ := url.ParseQuery(u.Query) // go-redis also skips a parameter that it cannot decode
	query.Del("family")                 // tells Node.js to try IPv6 too, as Go always does
	for _, p := range connurl.SplitQuery(u.Query) {
		if !connurl.AboutTLS(p.Name) && p.Name != "skip_verify" {
			continue
		}
		if u.Scheme != "rediss" {
			return target{}, errNeedsTLS
		}
		if err := t.setTLS(p); err != nil {
			return target{}, err
		}
		query.Del(p.Name)
	}
	u.Query = query.Encode()
	t.url, t.listsNodes = u.String(), query.Has("addr")
	t.database, _ = strconv.Atoi(strings.Trim(u.Path, "/"))

	// go-redis would pass on this error, which quotes the whole URL.
	if _, err := url.Parse(t.url); err != nil {
		return target{}, connurl.ErrMalformed
	}
	return t, nil
}

// setTLS honours or refuses a TLS parameter. skip_verify is go-redis's own, but
// only for a single server; the ones that begin with ssl_ are redis-py's.
func (t *target) setTLS(p connurl.Param) (err error) {
	switch p.Name + "=" + strings.ToLower(p.Value) {
	case "ssl=true", "tls=true":
	case "skip_verify=false", "skip_verify=0", "skip_verify=":
		t.skipVerify = false
	case "skip_verify=true", "skip_verify=1", "ssl_cert_reqs=none", "ssl_cert_reqs=cert_none":
		t.skipVerify = true
	case "ssl_cert_reqs=required", "ssl_cert_reqs=cert_required":
		t.mustVerify = true
	default:
		if p.Name != "ssl_ca_certs" {
			return fmt.Errorf("parameter %q or its value is not understood: %w", p.Name, errTLSSpelling)
		}
		t.mustVerify = true
		t.authorities, err = connurl.ReadAuthorities(p.Value)
	}
	return err
}

var errTLSSpelling = errors.New("name the provider's own CA with ssl_ca_certs=FILE, " +
	"or accept any certificate with skip_verify=true; for anything else, pass your own client to New")

// dialer completes the TLS configuration that go-redis has made from the scheme,
// and returns the dialer for it. Without TLS it returns nil, for go-redis's own.
func (t target) dialer(config *tls.Config) dialer {
	if config == nil {
		return nil
	}
	config.RootCAs, config.InsecureSkipVerify = t.authorities, t.skipVerify && !t.mustVerify
	return dialTLS(config)
}

func (t target) serverOptions() (*goredis.Options, error) {
	o, err := goredis.ParseURL(t.url)
	if err != nil {
		return nil, err
	}
	o.ContextTimeoutEnabled, o.Dialer = true, t.dialer(o.TLSConfig)
	return o, nil
}

func (t target) clusterOptions() (*goredis.ClusterOptions, error) {
	o, err := goredis.ParseClusterURL(t.url)
	if err != nil {
		return nil, err
	}
	o.ContextTimeoutEnabled, o.Dialer = true, t.dialer(o.TLSConfig)
	// Every command of the store has one key. With routing policies, go-redis
	// would also ask for COMMAND, and wait 5 seconds for it whatever the context.
	o.DisableRoutingPolicies = true
	// When a node is down, it is quicker to ask who has taken over than to redial.
	if o.DialerRetries == 0 {
		o.DialerRetries = 1
	}
	return o, nil
}
