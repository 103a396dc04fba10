// Package outbox holds the cookies and cache headers that the library has decided
// on for one response, and applies them when the headers leave. From then on it hides
// the cookies from the handlers. It decides nothing.
package outbox

import (
	"net/http"
	"slices"
	"strings"
	"sync"
)

// An Outbox puts each decision into the headers at once, because a response can
// leave without passing its [Writer]. It applies them again just before the headers
// leave, because a handler may have overwritten them.
type Outbox struct {
	// Header is the response's header.
	Header http.Header
	Sender Sender

	cookies []string // Set-Cookie lines
	caching caching
	mustAsk bool // see AskBeforeSend

	held      []heldCall // from the handler's first write until the headers leave
	heldBytes int

	writers   int     // how many have not finished
	hasStatus bool    // a handler has set the status
	begun     bool    // see Writer.hasBegun
	view      *view   // nil until a handler asks for the header after that
	peer      *Outbox // the next in a ring of those that have joined

	headerCalls sync.Mutex // guards what Writer.Header changes
}

// A Sender is who fills an outbox.
type Sender interface {
	// BeforeSend is the last chance to withdraw or set cookies. It may be called more than once.
	BeforeSend()
	// Owns reports whether a header line is meant for this one browser only. Cookies that were set
	// through the outbox count as that, whatever it answers.
	Owns(name, line string) bool
}

// SetCookie adds a Set-Cookie line, in place of earlier ones for the same cookie.
func (o *Outbox) SetCookie(line string) {
	o.remove(sameCookieAs(line))
	o.cookies = append(o.cookies, line)
	o.Header.Add("Set-Cookie", line)
}

// Withdraw takes back the cookies of that name that were set through this outbox.
func (o *Outbox) Withdraw(name string) {
	o.remove(func(line string) bool { return strings.HasPrefix(line, name+"=") && slices.Contains(o.cookies, line) })
}

// AskBeforeSend has the Sender asked just before the headers leave, even if no cookie has
// been set by then. The cookies that it sets at that moment still go out.
func (o *Outbox) AskBeforeSend() { o.mustAsk = true }

// involvesSender reports whether the Sender has a say in the headers until they leave.
func (o *Outbox) involvesSender() bool { return len(o.cookies) > 0 || o.mustAsk }

func (o *Outbox) askSender() {
	if o.involvesSender() {
		o.Sender.BeforeSend()
	}
}

// apply puts back what a handler has overwritten. Where the headers hold another
// value for one of our cookies, somebody has decided later than we did, such as a
// second Manager on the route, and that value stays.
func (o *Outbox) apply() {
	for _, line := range o.cookies {
		if !slices.ContainsFunc(o.Header["Set-Cookie"], sameCookieAs(line)) {
			o.Header.Add("Set-Cookie", line)
		}
	}
	o.caching.apply(o.Header)
}

// remove works on copies, since matches may read the one list and a handler may
// share the other among responses.
func (o *Outbox) remove(matches func(line string) bool) {
	without := func(lines []string) []string { return slices.DeleteFunc(slices.Clone(lines), matches) }
	o.Header["Set-Cookie"] = without(o.Header["Set-Cookie"])
	for _, call := range o.held {
		call.header["Set-Cookie"] = without(call.header["Set-Cookie"])
	}
	o.cookies = without(o.cookies)
}

// sameCookieAs returns a test for Set-Cookie lines that a browser would store in the same place as line.
func sameCookieAs(line string) func(string) bool {
	name, _, _ := strings.Cut(line, "=")
	return func(other string) bool {
		if other == line || !strings.HasPrefix(other, name) {
			return other == line
		}
		a, errA := http.ParseSetCookie(line)
		b, errB := http.ParseSetCookie(other)
		return errA == nil && errB == nil && a.Name == b.Name && a.Domain == b.Domain && a.Path == b.Path
	}
}
