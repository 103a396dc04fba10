package simulation

import (
	"flag"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"
	"time"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

// defaultSchedules is enough for everything in mustHappen to happen.
const defaultSchedules = 500

func TestMain(m *testing.M) {
	// Flags on the command line override these.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": strconv.Itoa(defaultSchedules), "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	// Each engine's sync.Pool keeps a finished schedule alive for one more collection. A
	// target that follows the live heap would feed on that and grow without end.
	debug.SetGCPercent(-1)
	debug.SetMemoryLimit(256 << 20)
	goleak.VerifyTestMain(m)
}

// A simulation in which nothing happens proves nothing.
var mustHappen = []string{
	"restore", "reissue", "theft", "never_acknowledged", "revoke", "store_error", "thief served", "thief refused",
	"reopened within FreshFor", "still fresh", "served without a password",
	"served just before its own lifetime ends", "refused after its own lifetime", "kept alive by activity", "refused when idle",
	"killed with AcknowledgeAfter", "killed while bound", "bound and served after a long delay",
	"bind", "no_proof", "an owner renewed", "a thief renewed", "a thief forged a proof", "thief served with a proof", "thief outlived the proof",
	"a store call was shared", "patience ran out", "a write was settled",
	"a session key was sent", "a thief made up a session key", "restored after a switch of sessions",
	"a dead proof was deleted", "refreshed on another path", "refreshed without BindPath", "followed a change of SameSite",
	"a registration met 404", "binding was offered again", "the quota was spent",
	"a poll crossed a new login", "a page crossed a new login", "a Save crossed a new login", "a script crossed a new login",
	"a request crossed a renewal", "a request crossed on another instance", "a page came long after a new login",
	"a late Create", "a late Update", "a late Delete", "a late DeleteUser", "a commit landed after its request was over",
	"a reissue was postponed", "a login outlasted late commits", "a login outlasted overlapping uploads", "an alarm's deletion got no answer",
	"data was read after a rotation", "a bound login's data was read", "a new login took over the data", "another instance had cached the old data",
	"a late token left after a write of data", "an acknowledgement raced a write of data", "a ticked login's activity was recorded",
}

func TestSchedules(t *testing.T) {
	seen := map[string]int{}
	rapid.Check(t, func(rt *rapid.T) {
		rapid.SyncTest(rt, func(rt *rapid.T) { newWorld(t, rt, seen).play() })
	})
	t.Log(seen)
	for _, what := range mustHappen {
		if seen[what] == 0 && seen["schedules"] >= defaultSchedules {
			t.Errorf("no schedule had a %q", what)
		}
	}
}

// play runs one schedule. It ends with a calm network.
func (w *world) play() {
	w.seen["schedules"]++
	for _, b := range w.browsers {
		w.finish(w.logIn(b))
	}
	for range rapid.IntRange(20, 80).Draw(w.t, "steps") {
		w.act()
	}
	for len(w.flights) > 0 {
		w.finish(pick(w, "flight", w.flights...))
	}
	w.commitLate(func(*write) bool { return true })
	w.ownersStayAway()
	w.ownersComeBack()
	w.checkAlarms()
}

func (w *world) act() {
	b := pick(w, "browser", w.browsers...)
	action := pick(w, "action",
		"visit", "visit", "visit", "visit", "burst", "reopen", "reopen", "slow reopen", "restart",
		"step", "step", "step", "step", "wait", "wait", "wait", "wait",
		"person", "steal", "thief", "thief", "revoke elsewhere",
		"crowd", "kill", "refresh", "straggle", "visit near the end", "person", "rob", "only visit", "only visit",
		"redeploy", "miss the offer", "set the clock back", "cross", "data", "commit", "bad spell")
	w.logf("%s, %s", action, b.name)

	switch action {
	case "visit":
		w.launch(w.send(b, pick(w, "kind", fetch, fetch, page, note, socket, crossSite, longPoll, slowPage, upload, setData, slowSetData)))
	case "burst":
		for range pick(w, "tabs", 2, 3, 6) {
			w.step(w.send(b, pick(w, "kind", fetch, page)))
		}
	case "crowd":
		w.crowd(b)
	case "cross":
		w.cross(b)
	case "data":
		pick(w, "story", w.readDataBack, w.raceWithData)(b)
	case "commit":
		if len(w.uncommitted) > 0 {
			chosen := pick(w, "write", w.uncommitted...)
			w.commitLate(func(change *write) bool { return change == chosen })
		}
	case "bad spell":
		if pick(w, "really", true, false, false, false, false, false) { // they are long
			pick(w, "story", w.pollThroughLateCommits, w.overlapUploads)(b)
		}
	case "reopen":
		w.restart(b, pick(w, "keep the session", false, false, true))
		w.launch(w.send(b, page))
	case "slow reopen":
		w.restart(b, false)
		w.runUntil(w.send(b, longPoll), inHandler)
	case "restart":
		w.restart(b, pick(w, "keep the session", false, true))
	case "kill":
		w.shortVisitAndKill(b)
	case "refresh":
		w.refreshInBackground(b)
	case "redeploy":
		w.redeploy()
	case "miss the offer":
		w.missTheOffer(b)
	case "set the clock back":
		w.setClockBack(b)
	case "straggle":
		w.straggle(b)
	case "visit near the end":
		w.visitNearTheEnd(b)
	case "step":
		if len(w.flights) > 0 {
			w.launch(pick(w, "flight", w.flights...))
		}
	case "wait":
		w.wait(pick(w, "time", 10*time.Millisecond, time.Second, 2*time.Second, 15*time.Second, 50*time.Second,
			pastGrace, pastGrace, pastGrace, 4*time.Minute, 20*time.Minute, 13*time.Hour, 25*time.Hour, 20*apptest.Day))
	case "person":
		w.personActs(b)
	case "steal":
		w.steal(b)
	case "rob":
		w.robBoundBrowser(b)
	case "only visit":
		w.onlyVisit(b)
	case "thief":
		if len(w.thieves) > 0 {
			w.launch(w.poll(pick(w, "thief", w.thieves...)))
		}
	case "revoke elsewhere":
		if l := b.login; l != nil && pick(w, "really", false, false, true) {
			w.revokeElsewhere(l)
		}
	}
}

// personActs has the person at b log in or out. People do one thing at a time.
func (w *world) personActs(b *browser) {
	if w.personIsBusy(b) {
		return
	}
	if b.login == nil || pick(w, "login", false, false, true) {
		w.launch(w.logIn(b))
		return
	}
	w.launch(w.send(b, pick(w, "kind", confirm, confirm, revokeOthers, revokeOthers, logOut, logOutDevice)))
}

func (w *world) personIsBusy(b *browser) bool {
	return slices.ContainsFunc(w.flights, func(f *flight) bool { return f.from == b && f.kind.byPerson })
}

func (w *world) logIn(b *browser) *flight {
	t := terms{user: pick(w, "user", "alice", "alice", "bob")}
	t.Remember = pick(w, "ticked", true, true, true, false)
	t.WithoutPassword = pick(w, "without a password", false, false, false, false, true)
	t.MaxLifetime = pick(w, "own lifetime", 0, 0, 0, 0, 0, time.Hour, 2*apptest.Day, 2*maxLifetime)
	t.Data = pick(w, "data", "", w.newData())
	return w.send(b, logIn(t))
}

// launch lets a request get some way, with bad luck now and then.
func (w *world) launch(f *flight) {
	switch fate := pick(w, "fate", "finish", "finish", "finish", "step", "step", "answer", "answer", "lose", "fault", "late"); fate {
	case "finish":
		w.runUntil(f, inHandler)
	case "step":
		w.step(f)
	case "answer":
		w.runUntil(f, answered)
	case "lose":
		f.lost = true
		w.runUntil(f, inHandler)
	case "late":
		f.allWritesFail, f.effect = true, pick(w, "effect", appliesAfterNextCall, appliesLater)
		w.runUntil(f, inHandler)
	case "fault":
		w.planFault(f)
		w.runUntil(f, inHandler)
	}
}
