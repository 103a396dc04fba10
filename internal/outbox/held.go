package outbox

import (
	"net/http"
	"slices"
)

// maxHeld is the size of net/http's write buffer. A response stays in that buffer,
// headers included, until it is larger, is flushed or ends.
const maxHeld = 4096

// A heldCall is a handler's call of the response writer that has been put off.
type heldCall struct {
	header http.Header // as it was at the time
	do     func()
}

// hold puts off a call.
func (o *Outbox) hold(do func()) {
	if o.held == nil {
		o.caching.apply(o.Header) // for a page cache behind us, which looks before the call is made
	}
	if n := len(o.held); n > 0 && sameHeader(o.held[n-1].header, o.Header) {
		o.held = append(o.held, heldCall{o.held[n-1].header, do})
	} else {
		o.held = append(o.held, heldCall{o.Header.Clone(), do})
	}
}

// replay makes the held calls, each with the handler's headers as they were at the time.
// So net/http, and any middleware in front, sees what it would have seen without the
// wait: a header that was set after the first write is late, or a trailer.
func (o *Outbox) replay() {
	o.hold(func() {}) // to end with the headers as they are now
	o.askSender()
	calls := o.held
	o.held, o.heldBytes = nil, 0 // a call may reach another Writer of this outbox, and be held again
	current := calls[len(calls)-1].header
	for _, call := range calls {
		copyChanges(o.Header, current, call.header)
		current = call.header
		o.apply()
		call.do()
	}
}

// copyChanges changes h wherever after differs from before. The rest of h stays, with
// what the Sender and the middleware in front have done to it.
func copyChanges(h, before, after http.Header) {
	for name := range before {
		if _, kept := after[name]; !kept {
			delete(h, name)
		}
	}
	for name, values := range after {
		if old, had := before[name]; !had || !slices.Equal(old, values) {
			h[name] = values
		}
	}
}
