package simulation

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

// This file is about a login's data. Each value is used once, so it tells whose it is.

const (
	dataPrefix = "data-"
	// changedCookie is the one that SetLoginData sets.
	changedCookie = apptest.TokenCookie + "-changed"
)

// A dataVersion is what a login has held from some moment on.
type dataVersion struct {
	since time.Time
	// values has several entries if the login has taken over from one whose data was being set.
	values []string
}

// dataUse is what a request has done with its login's data.
type dataUse struct {
	// dataOnArrival is the index of the login's version when the request arrived.
	dataOnArrival int
	// dataRead is what the handler found first, and dataAfter what it found in the end.
	dataRead, dataAfter string
	// dataSet is what it has passed to SetLoginData, and dataVersion the index of that once it is stored.
	dataSet     string
	dataVersion int
	dataErr     error
	settingData bool
}

func (w *world) newData() string {
	w.dataValues++
	return fmt.Sprint(dataPrefix, w.dataValues)
}

func (l *login) addData(f *flight, now time.Time) {
	f.dataVersion, l.data = len(l.data), append(l.data, dataVersion{now, []string{f.dataSet}})
}

// dataFrom returns the values of one version and of all later ones.
func (l *login) dataFrom(first int) (values []string) {
	for _, version := range l.data[first:] {
		values = append(values, version.values...)
	}
	return values
}

// useData is the handler's part.
func (w *world) useData(f *flight, c *gin.Context) {
	f.dataRead = middleware.LoginData(c)
	if f.kind.setsData {
		f.dataSet, f.settingData = w.newData(), true
		f.dataErr = middleware.SetLoginData(c, f.dataSet)
		f.settingData = false
	}
}

// checkData checks what a handler has read and set.
func (w *world) checkData(f *flight) {
	r, l := f.response, f.login
	for _, line := range r.Header["Set-Cookie"] {
		if strings.Contains(line, dataPrefix) {
			w.failf(f, "DATA LEAK: it is in the cookie %s", line)
		}
	}
	if !f.admitted {
		if f.dataRead != "" || f.dataVersion > 0 {
			w.failf(f, "DATA LEAK: a request that is signed out has read %q, or set it", f.dataRead)
		}
	} else {
		w.checkDataRead(f)
	}
	if f.made != nil && r.User != "" && !slices.Contains(f.made.dataFrom(0), f.dataAfter) {
		w.failf(f, "WRONG DATA: the new login has %q, want one of %q", f.dataAfter, f.made.dataFrom(0))
	}
	w.count("a new login took over the data", f.made != nil && r.User != "" && f.kind.terms.user == "" && f.dataAfter != "")
	if !f.kind.setsData || !f.admitted {
		return
	}

	switch {
	case f.dataErr == nil && (f.dataVersion == 0 || f.dataAfter != f.dataSet):
		w.failf(f, "WRONG DATA: SetLoginData has succeeded, and the handler finds %q", f.dataAfter)
	case f.dataErr == nil, f.faulted && errors.Is(f.dataErr, middleware.ErrUnavailable):
	case w.alive(l) && l.renewals == f.before.renewals && !f.mayLackProof() && !f.overtakenByThief():
		w.failf(f, "DATA REFUSED: %v", f.dataErr)
	}
}

// checkDataRead allows older data only from another instance's cache, and never to the browser
// that has been told of the change.
func (w *world) checkDataRead(f *flight) {
	l, oldest := f.login, f.dataOnArrival
	for oldest > 0 && f.arrived.Sub(l.data[oldest].since) < recheck {
		oldest--
	}
	if f.before.dataOf == l {
		oldest = max(oldest, f.before.dataVersion)
	}
	if want := l.dataFrom(oldest); !slices.Contains(want, f.dataRead) {
		w.failf(f, "WRONG DATA: the handler has read %q, want one of %q", f.dataRead, want)
	}
	w.count("data was read after a rotation", f.dataRead != "" && f.token.Generation() > 1)
	w.count("a bound login's data was read", f.dataRead != "" && f.bound)
}

// dataLands notes that the browser has been told that its data is set.
func (b *browser) dataLands(f *flight) {
	if f.dataErr == nil && f.dataVersion > 0 && (b.dataOf != f.login || b.dataVersion < f.dataVersion) {
		b.dataOf, b.dataVersion = f.login, f.dataVersion
	}
}

// readDataBack sets the data on one instance, and at once reads it on another, which has cached the old.
//
// All instances here are in one process, where a write voids every cache. So that cache is filled
// just after the write, by a request that is given the row from just before it. That leaves the
// entry that another process would have kept.
func (w *world) readDataBack(b *browser) {
	if !w.alive(b.login) {
		return
	}
	w.finish(w.send(b, fetch))
	w.finish(w.send(b, fetch))
	l, set := b.login, w.send(b, setData)
	if l == nil || set.login != l {
		return
	}
	row, writes := l.row, w.writes
	set.instance = w.instances[0]
	w.runUntil(set, answered)
	if set.dataVersion == 0 || w.writes != writes+1 {
		return
	}
	elsewhere := func() *flight {
		f := w.send(b, fetch)
		f.instance = w.instances[1]
		return f
	}
	if filler := elsewhere(); w.writes == writes+1 && filler.login == l && len(w.atStore(filler)) == 0 {
		filler.earlierRow = &row
		w.finish(filler)
		cached := elsewhere()
		w.finish(cached)
		w.count("another instance had cached the old data", cached.admitted && cached.dataRead != set.dataSet)
	}
	w.finish(set)
	w.finish(elsewhere())
}

// raceWithData has one tab set the data between the steps of another's rotation: before a slow
// handler's token leaves, or between the read and the write of the acknowledgement.
func (w *world) raceWithData(b *browser) {
	if !w.alive(b.login) || !b.login.Remember {
		return
	}
	w.wait(pastGrace)
	w.restart(b, false)
	set, restore := w.send(b, setData), w.send(b, longPoll)
	w.runUntil(restore, inHandler)
	if pick(w, "race", "token", "acknowledgement") == "token" {
		w.finish(set)
		w.wait(2 * time.Second)
		w.finish(restore)
		return
	}
	w.finish(restore)
	next := w.send(b, fetch)
	w.step(next)
	w.step(next)
	w.finish(set)
	w.finish(next)
}
