package outbox

import (
	"cmp"
	"maps"
	"net/http"
	"reflect"
	"slices"
)

// A view is what handlers get in place of the response's header once the response has begun.
// It is a copy without the Sender's lines, and never gains them. A page cache reads the header
// at that point, or keeps the map itself, and would replay our cookies to strangers.
//
// Handlers still set trailers and late headers there, so sync keeps the two in step.
type view struct {
	header http.Header
	// synced is a copy of header, and response one of the response's header, from the last sync.
	synced, response http.Header
}

// Join tells two outboxes that they serve one response, as under two Managers. Each then
// hides the other's lines too. o must be new, and other may be nil.
func (o *Outbox) Join(other *Outbox) {
	if other != nil {
		o.peer, other.peer = cmp.Or(other.peer, other), o
	}
}

// Serves reports whether this outbox's handlers are still running, and h is their response's
// header or the view of it.
func (o *Outbox) Serves(h http.Header) bool {
	same := func(other http.Header) bool { return reflect.ValueOf(other).Pointer() == reflect.ValueOf(h).Pointer() }
	return (same(o.Header) || o.view != nil && same(o.view.header)) && o.writers > 0
}

// viewHeader returns the view's header, up to date.
func (o *Outbox) viewHeader() http.Header {
	if o.view == nil {
		o.view = &view{header: http.Header{}}
	}
	o.sync()
	return o.view.header
}

// listHeaders are those to which several parties add lines. They are merged line by line.
var listHeaders = []string{"Set-Cookie", "Vary", "Link"}

// sync carries the changes since its last call from the view to the response, and back. If both
// have changed another header, the response's value wins. It is probably the later one, since a handler
// usually changes the view right after asking for it, and asking is a sync.
func (o *Outbox) sync() {
	v := o.view
	if v == nil || v.response != nil && sameHeader(v.header, v.synced) && sameHeader(o.Header, v.response) {
		return
	}
	visible, hidden := o.split()
	merged := v.header.Clone()
	copyChanges(merged, v.synced, visible)
	for _, name := range listHeaders {
		if !slices.Equal(v.header[name], v.synced[name]) {
			added, removed := without(visible[name], v.synced[name]), without(v.synced[name], visible[name])
			if merged[name] = append(without(v.header[name], removed), added...); len(merged[name]) == 0 {
				delete(merged, name)
			}
		}
	}

	copyChanges(o.Header, visible, merged)
	for name, lines := range hidden {
		if overwritten := without(lines, o.Header[name]); len(overwritten) > 0 {
			o.Header[name] = append(overwritten, o.Header[name]...)
		}
	}
	// A cache may be serving other requests from this map, so only what differs is written.
	v.synced, _ = o.split()
	v.response = o.Header.Clone()
	copyChanges(v.header, v.header, v.synced.Clone())
}

// without returns a copy of lines, less one occurrence of each unwanted line.
func without(lines, unwanted []string) []string {
	lines = slices.Clone(lines)
	for _, line := range unwanted {
		if i := slices.Index(lines, line); i >= 0 {
			lines = slices.Delete(lines, i, i+1)
		}
	}
	return lines
}

func sameHeader(a, b http.Header) bool { return maps.EqualFunc(a, b, slices.Equal) }

// mayHaveLinesToHide spares most responses the cost of a view. It does not look for an offer of
// binding, since a response with one is always forbidden to caches.
func (o *Outbox) mayHaveLinesToHide() bool {
	return o.involvesSender() || len(o.Header["Set-Cookie"]) > 0 || o.caching.forbidden
}

// split copies the response's header into two: what the view shows, and what it hides.
func (o *Outbox) split() (visible, hidden http.Header) {
	visible, hidden = o.Header.Clone(), http.Header{}
	for name, lines := range o.Header {
		for _, line := range lines {
			if o.hides(name, line) {
				hidden[name] = append(hidden[name], line)
			}
		}
	}
	for name, lines := range hidden {
		if visible[name] = without(visible[name], lines); len(visible[name]) == 0 {
			delete(visible, name)
		}
	}
	return visible, hidden
}

// hides reports whether a header line belongs to this outbox, or to one that it has joined.
func (o *Outbox) hides(name, line string) bool {
	for box := o; ; {
		if name == "Set-Cookie" && slices.Contains(box.cookies, line) || box.Sender.Owns(name, line) {
			return true
		}
		if box = box.peer; box == nil || box == o {
			return false
		}
	}
}
