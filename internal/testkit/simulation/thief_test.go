package simulation

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

type habit int

const (
	honest habit = iota
	acknowledges
	dropsCookies
	usesSockets
	revokesOthers
	forgesProofs
)

func (w *world) steal(victim *browser) *browser {
	thief := &browser{name: fmt.Sprint("thief", len(w.thieves)), jar: maps.Clone(victim.jar), copiedAt: w.now}
	thief.passwordSession = victim.passwordSession
	thief.thief = pick(w, "habit", acknowledges, dropsCookies, dropsCookies, usesSockets)
	if len(victim.keys) > 0 {
		thief.thief = pick(w, "habit", thief.thief, thief.thief, revokesOthers, revokesOthers, forgesProofs)
	}
	switch pick(w, "loot", "all", "all", "all", "no session", "no proof", "token", "session", "made-up session") {
	case "token":
		thief.jar = apptest.Jar{apptest.TokenCookie: victim.jar[apptest.TokenCookie]}
		thief.passwordSession, thief.lacksSession = false, true
	case "no proof":
		maps.DeleteFunc(thief.jar, func(_ string, c apptest.Cookie) bool { return w.proofs[c.Value] != nil })
	case "no session":
		thief.dropSession()
	case "made-up session":
		w.makeUpSession(thief)
	case "session": // beside a login of the thief's own
		session := thief.jar[w.sessionCookie()]
		clear(thief.jar)
		thief.thief = acknowledges
		w.finish(w.send(thief, logIn(terms{"mallory", middleware.LoginOptions{Remember: true}})))
		thief.jar[w.sessionCookie()], thief.passwordSession = session, false
	}
	keepForEver(thief.jar)
	if l := w.loginOf(thief.jar); l != nil {
		l.stolen = true
	}
	w.thieves = append(w.thieves, thief)
	return thief
}

func (b *browser) dropSession() {
	delete(b.jar, apptest.SessionCookie)
	delete(b.jar, apptest.KeyCookie)
	b.passwordSession, b.lacksSession = false, true
}

// makeUpSession gives a thief a password's session key: any, one with a token to match, or
// the owner's remembered one with its kind changed.
func (w *world) makeUpSession(thief *browser) {
	owners, key := thief.jar[apptest.KeyCookie].Value, token.NewSessionKey(true)
	thief.dropSession()
	thief.jar[apptest.KeyCookie] = apptest.Cookie{Value: key.Encode()}
	switch t := tokenOf(thief.jar); {
	case strings.HasPrefix(owners, "1.c.") && pick(w, "change the kind", true, false):
		thief.jar[apptest.KeyCookie] = apptest.Cookie{Value: strings.Replace(owners, ".c.", ".p.", 1)}
	case t.Generation() > 0 && pick(w, "make up a pair", true, false):
		thief.jar[apptest.TokenCookie] = apptest.Cookie{Value: t.Successor(t.Generation(), key).Encode()}
	}
	w.count("a thief made up a session key", w.sessionKeys)
}

// keepForEver ignores Max-Age, as a thief would.
func keepForEver(jar apptest.Jar) {
	for name, cookie := range jar {
		jar[name] = apptest.Cookie{Value: cookie.Value}
	}
}

// poll sends a thief's next request.
func (w *world) poll(thief *browser) *flight {
	switch thief.thief {
	case usesSockets:
		return w.send(thief, socket)
	case revokesOthers:
		return w.send(thief, revokeOthers)
	case forgesProofs:
		w.forgeProof(thief)
	}
	f := w.send(thief, fetch)
	f.lost = thief.thief == dropsCookies
	return f
}

// forgeProof signs a refresh with the wrong key, or makes a proof with the wrong secret.
func (w *world) forgeProof(thief *browser) {
	l := w.loginOf(thief.jar)
	if l == nil || !l.goneAt.IsZero() {
		return
	}
	w.seen["a thief forged a proof"]++
	if pick(w, "forgery", "proof", "signature") == "proof" {
		forged := dbsc.NewTicket(dbsc.ForProof, [32]byte{1}, l.id, w.now.Add(proofLifetime))
		thief.jar[proofCookie(l)] = apptest.Cookie{Value: forged.Encode()}
	} else if f := w.beginRefresh(thief, &deviceKey{login: l, path: apptest.BindPath}, thievesKey); f != nil {
		w.finish(f)
	}
}

// checkThief checks that a copy of a bound login's cookies dies by itself.
func (w *world) checkThief(f *flight) {
	served := f.response.User != ""
	w.count("thief served", served)
	w.count("thief refused", !served)
	if served && f.made != nil && f.afterFirstProof && f.instance.bindPath != "" {
		w.failf(f, "THIEF OUTLIVES THE PROOF: moved to a login that is not bound")
	}
	if !f.bound {
		return
	}
	overdue := f.arrived.Sub(f.from.copiedAt) >= proofLifetime+grace+maxSkew
	w.count("thief served with a proof", served)
	w.count("thief outlived the proof", overdue && f.proof != nil && !f.dead && w.alive(f.login))
	if served && overdue {
		w.failf(f, "THIEF OUTLIVES THE PROOF: served %v after the copy", f.arrived.Sub(f.from.copiedAt))
	}
}

// ownersStayAway leaves the thieves of bound logins alone until their proofs have run out.
func (w *world) ownersStayAway() {
	thieves := slices.DeleteFunc(slices.Clone(w.thieves), func(thief *browser) bool {
		l := w.loginOf(thief.jar)
		return !w.alive(l) || l.provenAt.IsZero()
	})
	if len(thieves) == 0 {
		return
	}
	const rounds = 3
	for range rounds {
		w.wait((proofLifetime+grace+maxSkew)/rounds + time.Second)
		for _, thief := range thieves {
			w.finish(w.poll(thief))
		}
	}
}

// ownersComeBack checks that no thief shares a login with its owner for long. Thieves
// always get in just before the owners, which is their best play.
func (w *world) ownersComeBack() {
	pause := max(pastGrace, w.config.AcknowledgeAfter+slack)
	w.wait(pause)
	w.visitAll()
	w.wait(sessionLifetime + time.Hour)

	held := func(l *login) bool {
		return l != nil && slices.ContainsFunc(w.browsers, func(b *browser) bool { return b.login == l })
	}
	inside := func() (thieves []string) {
		for _, thief := range w.thieves {
			if f := w.poll(thief); w.finish(f).User != "" && held(f.login) {
				thieves = append(thieves, thief.name)
			}
		}
		return thieves
	}
	for round := 0; ; round++ {
		thieves := inside()
		if len(thieves) == 0 && round >= 2 {
			return
		}
		if round > lostInARow+1 {
			w.t.Fatalf("THIEF STAYS: %v still get in after the owners came back %d times", thieves, round)
		}
		for _, b := range w.browsers {
			w.restart(b, false)
		}
		w.visitAll()
		w.visitAll()
		w.wait(pause)
	}
}

func (w *world) visitAll() {
	for _, b := range w.browsers {
		w.finish(w.send(b, page))
	}
}
