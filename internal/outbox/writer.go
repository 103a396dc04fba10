package outbox

import (
	"bufio"
	"net"
	"net/http"
	"slices"

	"github.com/gin-gonic/gin"
)

// A Writer applies an outbox at the moment when the headers really leave. While
// there are cookies to send, it holds the start of the body itself: once net/http
// has that, the headers can no longer be changed, although they may wait for long.
type Writer struct {
	gin.ResponseWriter
	box      *Outbox
	finished bool
	// outermost points to the writer that handlers use. It is not this one if a later middleware has wrapped it.
	outermost *gin.ResponseWriter
	// passing is true while a call is on its way to the middleware in front. That may set a
	// header through the Gin context, whose writer is this one, and must reach the real map.
	passing bool
}

// Wrap puts a Writer in the place of the handlers' writer, and returns it. A request that is
// forwarded to another route gets a second one.
func (o *Outbox) Wrap(handlers *gin.ResponseWriter) *Writer {
	o.writers++
	w := &Writer{ResponseWriter: *handlers, box: o, outermost: handlers}
	*handlers = w
	return w
}

// Finish must be called when the handlers are done, even if they wrote nothing,
// since Gin then sends the headers past every wrapper.
func (w *Writer) Finish() {
	defer w.leave(w.enter())
	w.finished = true
	w.box.writers--
	w.release()
}

// Header implements http.ResponseWriter. Once the response has begun, handlers get a [view].
// When they are done, the middleware in front gets the real header again.
func (w *Writer) Header() http.Header {
	if view := w.viewIfBegun(); view != nil {
		return view
	}
	return w.ResponseWriter.Header()
}

// viewIfBegun takes a lock, because several goroutines may read a response's header at once.
func (w *Writer) viewIfBegun() http.Header {
	w.box.headerCalls.Lock()
	defer w.box.headerCalls.Unlock()
	if w.passing || w.box.writers == 0 || !w.hasBegun() {
		return nil
	}
	return w.box.viewHeader()
}

// HeaderOf returns the response's own header, even where w would give a view.
func HeaderOf(w http.ResponseWriter) http.Header {
	if ours, ok := w.(*Writer); ok {
		return HeaderOf(ours.ResponseWriter)
	}
	return w.Header()
}

// Write implements http.ResponseWriter.
func (w *Writer) Write(p []byte) (int, error) {
	defer w.leave(w.begin())
	holding, size := w.holding(), w.box.heldBytes+len(p)
	if holding && size <= maxHeld {
		kept := slices.Clone(p)
		w.box.heldBytes = size
		w.box.hold(func() { _, _ = w.ResponseWriter.Write(kept) }) // if the client has gone, the next write says so
		return len(p), nil
	}
	w.release()
	n, err := w.ResponseWriter.Write(p)
	if holding && err == nil {
		w.pushHeaders(size)
	}
	return n, err
}

// WriteString implements gin.ResponseWriter.
func (w *Writer) WriteString(s string) (int, error) { return w.Write([]byte(s)) }

// WriteHeaderNow implements gin.ResponseWriter. A 1xx status is sent at once.
func (w *Writer) WriteHeaderNow() {
	defer w.leave(w.begin())
	if w.holding() && w.Status() >= http.StatusOK {
		w.box.hold(w.ResponseWriter.WriteHeaderNow)
		return
	}
	w.release()
	w.ResponseWriter.WriteHeaderNow()
}

// WriteHeader implements http.ResponseWriter. In Gin it only notes the status.
func (w *Writer) WriteHeader(status int) {
	defer w.leave(w.enter())
	w.box.hasStatus = true
	if w.box.held != nil {
		w.box.hold(func() { w.ResponseWriter.WriteHeader(status) })
		return
	}
	w.ResponseWriter.WriteHeader(status)
}

// Written implements gin.ResponseWriter. What is held counts as written.
func (w *Writer) Written() bool { return w.box.held != nil || w.ResponseWriter.Written() }

// Size implements gin.ResponseWriter.
func (w *Writer) Size() int {
	if w.box.held != nil {
		return w.box.heldBytes
	}
	return w.ResponseWriter.Size()
}

// Flush implements http.Flusher.
func (w *Writer) Flush() {
	defer w.leave(w.begin())
	w.release()
	w.ResponseWriter.Flush()
}

// Hijack implements http.Hijacker.
func (w *Writer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	defer w.leave(w.begin())
	w.release()
	return w.ResponseWriter.Hijack()
}

// Unwrap lets http.ResponseController reach the connection.
func (w *Writer) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// hasBegun reports whether the response has begun. Its first write may not have come here: a HEAD
// has none, and a middleware behind us may keep a short body back. So where there is something to
// hide, a content type is enough, together with a status or with such a middleware.
func (w *Writer) hasBegun() bool {
	o := w.box
	if !o.begun && len(o.Header["Content-Type"]) > 0 && o.mayHaveLinesToHide() {
		o.begun = o.hasStatus || *w.outermost != gin.ResponseWriter(w)
	}
	return o.begun || w.ResponseWriter.Written()
}

// enter starts a handler's call: what the handler has set in the view goes into the response.
// Its result is for leave.
func (w *Writer) enter() (wasPassing bool) {
	w.box.sync()
	wasPassing, w.passing = w.passing, true
	return wasPassing
}

// begin is enter for a call that begins the response.
func (w *Writer) begin() (wasPassing bool) {
	w.box.begun = true
	return w.enter()
}

func (w *Writer) leave(wasPassing bool) { w.passing = wasPassing }

// headersOpen reports whether the final headers can still be changed. Gin counts
// a response as written after 103 Early Hints, but its final headers are to come.
func (w *Writer) headersOpen() bool {
	return !w.ResponseWriter.Written() || w.Status() < http.StatusOK && w.ResponseWriter.Size() == 0
}

// holding reports whether writes are put off. Their number is bounded too, as they may be empty.
func (w *Writer) holding() bool {
	return w.box.involvesSender() && !w.finished && w.headersOpen() && len(w.box.held) < 2*maxHeld
}

// release gives the headers their final form, and passes on what is held.
func (w *Writer) release() {
	if w.box.held != nil {
		w.box.replay()
	} else if w.headersOpen() {
		w.box.askSender()
		w.box.apply()
	}
}

// pushHeaders sends the headers on their way after the first size bytes of a long body,
// which compression may have made small enough to wait in a buffer. It flushes past
// other Gin middleware where that has Unwrap. Otherwise it flushes only a middleware that
// is seen to compress: an idle gin-contrib/gzip would put its header into a plain body.
func (w *Writer) pushHeaders(size int) {
	passedOn := w.ResponseWriter.Size()
	if passedOn <= 0 {
		return // a middleware keeps the whole response for now, and may yet change its headers
	}
	var next http.ResponseWriter = w.ResponseWriter
	for {
		wrapper, ok := next.(interface {
			gin.ResponseWriter
			Unwrap() http.ResponseWriter
		})
		if !ok {
			break
		}
		next = wrapper.Unwrap()
	}
	if _, isMiddleware := next.(gin.ResponseWriter); !isMiddleware || passedOn < size {
		_ = http.NewResponseController(next).Flush() // a server that cannot flush has no better way
	}
}
