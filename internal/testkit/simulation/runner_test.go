package simulation

import (
	"context"
	"fmt"
	"net/http/httptest"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// This file runs each request on a goroutine, and lets only one move at a time.
//
// Requests for one login take turns at the store, and one that waits for its turn is
// blocked inside the library. When the turn passes, the old holder and the new one both
// run. To keep the order fixed, each stops as soon as its own turn is over: see
// flightContext.Done. Calls that outlive a hang-up do not stop there, and only handlers
// make those. So where a handler's call is involved, the wait runs out of patience.

// A runner is the part of a flight that its goroutine shares with the schedule.
type runner struct {
	resume chan struct{} // closed to abandon the request
	// stopped is set by the goroutine when it pauses or ends, and stoppedAt says where.
	stopped   atomic.Bool
	stoppedAt stage
	// waiting says that it is blocked in the library instead.
	waiting bool
	// calling says that it has stopped in a store call.
	calling bool

	// What it has done since the last check.
	wrote       *write
	commitIsDue bool
	events      []middleware.EventKind
	panicked    string
}

func (r *runner) stop(at stage) {
	r.stoppedAt = at
	r.stopped.Store(true)
}

// pause stops the request's goroutine until its next step. It returns false if there will be none.
func (r *runner) pause(at stage) bool {
	r.stop(at)
	_, ok := <-r.resume
	return ok
}

// run lets a request go on until it stops, or has to wait for its turn.
func (w *world) run(f *flight) {
	w.someoneWaits.Store(slices.ContainsFunc(w.flights, func(other *flight) bool { return other.waiting }))
	f.stopped.Store(false)
	if f.stage == sent {
		w.start(f)
	} else {
		f.resume <- struct{}{}
	}
	synctest.Wait()
	w.noteWoken()

	if f.stopped.Load() {
		f.stage = f.stoppedAt
		return
	}
	f.stage, f.waiting = inStore, true
	if slices.ContainsFunc(w.atStore(f), func(other *flight) bool { return other.handled }) {
		w.exhaustPatience()
	} else {
		time.Sleep(time.Microsecond) // so that no two requests lose patience at the same moment
	}
}

// start serves a request. It reuses an idle goroutine, because growing new stacks is slow.
func (w *world) start(f *flight) {
	f.resume = make(chan struct{})
	job := func() {
		defer func() {
			if cause := recover(); cause != nil {
				f.panicked = fmt.Sprintf("%v\n%s", cause, debug.Stack())
			}
			f.stop(answered)
		}()
		recorder := httptest.NewRecorder()
		f.instance.engine.ServeHTTP(recorder, f.request)
		f.response = apptest.NewResponse(w.tb, recorder)
	}
	select {
	case w.jobs <- job:
	default:
		go func() {
			for ; job != nil; job = <-w.jobs {
				job()
			}
		}()
	}
}

// atStore returns the requests that are in the store on f's instance.
func (w *world) atStore(f *flight) []*flight {
	return w.flightsThat(func(other *flight) bool { return other.stage == inStore && other.instance == f.instance })
}

// unblock moves a request that may hold the turn for which f waits, or lets f give up.
func (w *world) unblock(f *flight) {
	ahead := slices.DeleteFunc(w.atStore(f), func(other *flight) bool { return other.waiting })
	if len(ahead) == 0 {
		w.failf(f, "STUCK: it waits for a turn that nobody has")
	}
	if pick(w, "patient", true, true, true, true, true, true, true, false) {
		w.step(pick(w, "ahead", ahead...))
	} else {
		w.exhaustPatience()
	}
}

// exhaustPatience makes every waiting request go to the store alone. The time passes
// only on synctest's clock, which the logins do not use.
func (w *world) exhaustPatience() {
	time.Sleep(time.Second)
	synctest.Wait()
	w.seen["patience ran out"]++
	w.noteWoken()
}

func (w *world) noteWoken() {
	for _, f := range w.flights {
		if f.waiting && f.stopped.Load() {
			f.waiting = false
			w.count("a store call was shared", !f.calling)
		}
	}
}

// A flightContext is a request's context. It tells the hooks whose request they serve.
type flightContext struct {
	w *world
	f *flight
}

type flightKey struct{}

func flightOf(ctx context.Context) *flight { return ctx.Value(flightKey{}).(*flight) }

func (*flightContext) Deadline() (time.Time, bool) { return time.Time{}, false }

func (*flightContext) Err() error { return nil }

func (c *flightContext) Value(key any) any {
	if key == (flightKey{}) {
		return c.f
	}
	return nil
}

// Done is also a stop. The library cancels a store call's context just after it has passed
// the turn on, and package context then asks the parent for its channel. Should either
// change, the test fails because it no longer sees that a store call was shared.
func (c *flightContext) Done() <-chan struct{} {
	if c.w.someoneWaits.Load() {
		c.f.pause(inStore)
	}
	return nil
}

func noteEvent(ctx context.Context, e middleware.Event) {
	f := flightOf(ctx)
	f.events = append(f.events, e.Kind)
}

// abandonFlights ends the goroutines, also those of a schedule that has failed.
func (w *world) abandonFlights() {
	w.someoneWaits.Store(false)
	time.Sleep(time.Second) // nobody waits for a turn after this
	synctest.Wait()
	for _, f := range w.flights {
		if f.resume != nil {
			close(f.resume)
			synctest.Wait()
		}
	}
	close(w.jobs)
}
