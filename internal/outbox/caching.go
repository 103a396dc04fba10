package outbox

import (
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
)

// caching is what has been decided about who may cache a response.
type caching struct {
	// forbidden overrides the app's Cache-Control. noStore and private give way to it.
	forbidden bool
	// These are atomic because a request may be checked on several goroutines at once.
	noStore, private atomic.Bool

	// saidPrivate is true once the Cache-Control is ours, and not the app's.
	saidPrivate bool
	// values backs our header values, which spares each guarded request two allocations.
	values [2]string
}

// KeepPrivate forbids caching the response, whatever the handler says later.
func (o *Outbox) KeepPrivate() {
	o.caching.forbidden = true
	ForbidCaching(o.Header)
}

// PreferNoStore keeps the response out of caches unless the app sets Cache-Control.
func (o *Outbox) PreferNoStore() { o.caching.noStore.Store(true) }

// PreferPrivate lets only the browser keep the response, and only for as long as it has the
// same cookies, unless the app sets Cache-Control.
func (o *Outbox) PreferPrivate() { o.caching.private.Store(true) }

func (c *caching) apply(h http.Header) {
	switch said := h.Get("Cache-Control"); {
	case c.forbidden:
		ForbidCaching(h)
	case c.noStore.Load() && said == "":
		h.Set("Cache-Control", "no-store")
	case c.private.Load() && (said == "" || c.saidPrivate && said == "private"):
		c.saidPrivate, c.values = true, [2]string{"private", "Cookie"}
		if said == "" {
			h["Cache-Control"] = c.values[0:1:1]
		}
		addVary(h, c.values[1:])
	}
}

// addVary adds a Vary line, unless the header has it.
func addVary(h http.Header, line []string) {
	if vary := h["Vary"]; len(vary) == 0 {
		h["Vary"] = line
	} else if !slices.Contains(vary, line[0]) {
		h["Vary"] = slices.Concat(vary, line)
	}
	// When gin-contrib/gzip decides not to compress after all, it deletes every Vary line
	// along with its own. It does not find one in this spelling.
	const unseen = "vary"
	if h.Get("Content-Encoding") != "" && !slices.Contains(h[unseen], line[0]) { //nolint:staticcheck // not canonical, on purpose
		h[unseen] = slices.Concat(h[unseen], line)
	}
}

// ForbidCaching sets no-store, and removes the headers that a CDN or a proxy would
// obey in preference to that.
func ForbidCaching(h http.Header) {
	for name := range h {
		if controlsCaching(http.CanonicalHeaderKey(name)) { // a handler may write to the map in any spelling
			delete(h, name)
		}
	}
	h.Set("Cache-Control", "no-store")
}

func controlsCaching(name string) bool {
	switch name {
	case "Surrogate-Control", // Fastly, Varnish
		"Edge-Control",        // Akamai
		"X-Accel-Expires",     // nginx
		"X-Reverse-Proxy-Ttl": // Varnish with FOSHttpCache's rules
		return true
	}
	return strings.HasSuffix(name, "Cache-Control") // CDN-Cache-Control, and each vendor's version of it
}
