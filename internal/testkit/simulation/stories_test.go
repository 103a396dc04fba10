package simulation

import "time"

// These actions take several steps that chance alone would seldom put in order.

// crowd sends several requests to one instance, where they take turns at the store.
// The login may end after the first has read it.
func (w *world) crowd(b *browser) {
	instance := pick(w, "instance", w.instances...)
	join := func() *flight {
		f := w.send(b, pick(w, "kind", fetch, page))
		f.instance = instance
		w.step(f)
		return f
	}
	w.step(join())
	switch pick(w, "meanwhile", "nothing", "nothing", "nothing", "nothing", "person", "revocation") {
	case "person":
		w.personActs(b)
	case "revocation":
		if b.login != nil {
			w.revokeElsewhere(b.login)
			w.wait(time.Second)
		}
	}
	for range pick(w, "tabs", 1, 2, 3) {
		join()
	}
}

// shortVisitAndKill kills a browser that has just got a new token, and may have used it.
func (w *world) shortVisitAndKill(b *browser) {
	w.restart(b, false)
	w.finish(w.send(b, page))
	w.wait(pick(w, "time", 0, time.Second, maxUnsaved))
	w.launch(w.send(b, fetch))
	w.kill(b)
}

// straggle holds a bound browser's request or response up for longer than Grace, while
// the browser goes on and rotates its token.
func (w *world) straggle(b *browser) {
	if l := b.login; l == nil || !l.Remember || l.provenAt.IsZero() {
		return
	}
	w.wait(pastGrace)
	w.restart(b, false)
	if f := w.send(b, fetch); pick(w, "held up", "request", "response") == "response" {
		w.runUntil(f, answered)
	}
	for range 2 {
		w.wait(pastGrace)
		w.finish(w.send(b, page))
	}
}

// visitNearTheEnd comes at the last moment at which a login must work, or at the first at
// which it must not. A thief comes too, since a browser drops a cookie that has run out.
func (w *world) visitNearTheEnd(b *browser) {
	l := b.login
	if !w.alive(l) || l.Remember && l.MaxLifetime == 0 && pick(w, "too far off", true, true, false) {
		return
	}
	lastMoment := w.promisedUntil(l).Add(-time.Second)
	w.wait(max(0, pick(w, "moment", lastMoment, lastMoment, w.overBy(l)).Sub(w.now)))
	for _, thief := range w.thieves {
		if w.loginOf(thief.jar) == l {
			w.finish(w.poll(thief))
		}
	}
	w.finish(w.send(b, fetch))
}

// onlyVisit makes an unticked login depend on one request being recorded as activity,
// while a refresh or a renewal is changing the same row.
func (w *world) onlyVisit(b *browser) {
	if l := b.login; !w.alive(l) || l.Remember || w.config.SessionIdleTimeout == 0 {
		return
	}
	if pick(w, "person first", false, true) {
		w.personActs(b)
	}
	w.wait(pick(w, "time", time.Minute, sessionIdleTimeout/10, sessionIdleTimeout/2))
	f := w.send(b, pick(w, "kind", fetch, socket))
	w.step(f)
	w.step(f)
	w.refreshInBackground(b)
	w.launch(f)
	w.visitNearTheEnd(b)
}

// missTheOffer logs in while the browser cannot register, and opens a page a little later.
func (w *world) missTheOffer(b *browser) {
	if !b.canBind || w.personIsBusy(b) || w.instances[0].bindPath == "" {
		return
	}
	b.canBind = false
	w.finish(w.logIn(b))
	b.canBind = true
	w.wait(pick(w, "time", time.Second, 15*time.Second, 15*time.Second, freshFor+time.Minute))
	w.launch(w.send(b, pick(w, "kind", fetch, page, page)))
	w.launch(w.send(b, page))
}

// robBoundBrowser copies the cookies of a bound browser that is in use, and tries them soon.
func (w *world) robBoundBrowser(b *browser) {
	if l := b.login; !w.alive(l) || len(b.keys) == 0 {
		return
	}
	w.finish(w.send(b, page))
	w.wait(pick(w, "time", 0, pastGrace, pastGrace))
	thief := w.steal(b)
	for range pick(w, "tries", 1, 2, 3) {
		w.launch(w.poll(thief))
		w.wait(pick(w, "time", 0, time.Second, proofLifetime/2, proofLifetime))
	}
}

// pollThroughLateCommits has a tab poll while every write gets no answer, and lands after all.
// If some responses are lost as well, the login may end, but not without its alarm.
func (w *world) pollThroughLateCommits(b *browser) {
	if !w.alive(b.login) || !b.login.Remember {
		return
	}
	w.restart(b, false)
	losesTokens := pick(w, "loses tokens", false, false, true)
	for round := range lostInARow + 2 {
		w.wait(pastGrace)
		f := w.send(b, fetch)
		f.lost = losesTokens
		f.allWritesFail, f.effect = !losesTokens || round >= lostInARow, appliesAfterNextCall
		w.finish(f)
	}
	w.finish(w.send(b, page))
	w.count("a login outlasted late commits", w.alive(b.login) && !losesTokens)
}

// overlapUploads starts each slow request before the last ones have ended, so that whatever
// token one gets is no longer the newest when its response leaves.
func (w *world) overlapUploads(b *browser) {
	if !w.alive(b.login) || !b.login.Remember {
		return
	}
	w.restart(b, false)
	const atOnce = 3
	var uploads []*flight
	for i := range lostInARow + 2 {
		w.wait(80 * time.Second)
		uploads = append(uploads, w.send(b, upload))
		w.runUntil(uploads[i], inHandler)
		if i >= atOnce {
			w.finish(uploads[i-atOnce])
		}
	}
	w.count("a login outlasted overlapping uploads", w.alive(b.login))
}
