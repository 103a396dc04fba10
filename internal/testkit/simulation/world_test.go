package simulation

import (
	cryptorand "crypto/rand"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

// The limits within which docs/security.md promises that honest browsers stay
// signed in. One response, the next request and the clocks add up to less than
// Grace; a handler may take any time.
const (
	maxDelay     = 20 * time.Second // of a request or a response in the network
	maxStoreTime = 3 * time.Second
	maxSkew      = 4 * time.Second // between two instances' clocks
	lostInARow   = 10
	// countedUnsent is how many of those may be tokens that never left the server.
	countedUnsent = 3

	// maxBoundDelay takes the place of maxDelay for a bound login.
	maxBoundDelay = 30 * time.Minute
	// maxUnsaved is how long a browser takes to write a cookie to disk.
	maxUnsaved = 30 * time.Second

	// slack is how far the model's idea of a moment can be from an instance's.
	slack     = maxSkew + maxStoreTime
	pastGrace = grace + maxSkew + time.Second
)

// The documented defaults, and the values of the settings that a world may turn on.
const (
	grace             = time.Minute
	recheck           = time.Second
	freshFor          = 15 * time.Minute
	sessionLifetime   = apptest.Day
	idleTimeout       = 30 * apptest.Day
	maxLifetime       = 90 * apptest.Day
	proofLifetime     = 10 * time.Minute
	challengeLifetime = 2 * time.Minute
	offerAgainAfter   = 10 * time.Second

	sessionIdleTimeout = 30 * time.Minute
	// acknowledgeAfter covers a token's way to the browser, to its disk, and back.
	acknowledgeAfter = 90 * time.Second
)

type world struct {
	tb   testing.TB
	t    *rapid.T
	seen map[string]int

	// config holds what all instances have in common.
	config             middleware.Config
	serverSideSessions bool
	deployment

	now   time.Time
	store *memory.Store
	// writes counts the changes to the store.
	writes int
	// uncommitted holds the writes that got no answer, and are yet to apply.
	uncommitted []*write
	// dataValues counts the values that were made up as a login's data.
	dataValues int

	browsers []*browser
	thieves  []*browser
	flights  []*flight
	logins   []*login
	proofs   map[string]*proof // by the cookie's value

	// jobs reaches the idle goroutines that serve requests.
	jobs chan func()
	// someoneWaits says that a request is waiting for its turn at the store.
	someoneWaits atomic.Bool
}

func newWorld(tb testing.TB, t *rapid.T, seen map[string]int) *world {
	w := &world{tb: tb, t: t, seen: seen, now: apptest.Start, store: memory.New(), proofs: map[string]*proof{}, jobs: make(chan func())}
	w.seedTokens()
	t.Cleanup(w.abandonFlights)
	w.serverSideSessions = pick(w, "server-side sessions", false, true)
	w.config = middleware.Config{
		SessionIdleTimeout: pick(w, "SessionIdleTimeout", 0, sessionIdleTimeout),
		AcknowledgeAfter:   pick(w, "AcknowledgeAfter", 0, 0, acknowledgeAfter),
		RecordActivity:     pick(w, "RecordActivity", 0, time.Second, 5*time.Minute),
		StoreTimeout:       time.Hour, // on synctest's clock; wait enforces maxStoreTime
		Logger:             slog.New(slog.DiscardHandler),
		OnEvent:            noteEvent,
	}
	t.Logf("SessionIdleTimeout %v, AcknowledgeAfter %v, RecordActivity %v", w.config.SessionIdleTimeout, w.config.AcknowledgeAfter, w.config.RecordActivity)
	w.deploy()
	for i := range pick(w, "browsers", 1, 2, 2, 4) {
		b := &browser{name: fmt.Sprint("browser", i), jar: apptest.Jar{}, script: pick(w, "script", false, false, false, true)}
		b.canBind = !b.script && pick(w, "can bind", true, true, true, false)
		w.browsers = append(w.browsers, b)
	}
	return w
}

// seedTokens makes the library's random values the same in every run. They choose the
// slots in its caches, and a collision there costs a store call.
func (w *world) seedTokens() {
	system := cryptorand.Reader
	cryptorand.Reader = rand.NewChaCha8([32]byte{rapid.Byte().Draw(w.t, "tokens")})
	w.t.Cleanup(func() { cryptorand.Reader = system })
}

// pick draws one of some choices. Repeating a choice makes it likelier.
func pick[T any](w *world, label string, choices ...T) T {
	// rapid favours small numbers; the mixing spreads them over the choices.
	n := anyNumber.Draw(w.t, label)
	return choices[int((n*2654435761)>>16)%len(choices)]
}

var anyNumber = rapid.Uint32()

func (w *world) logf(format string, args ...any) {
	w.t.Logf("%v: "+format, append([]any{w.now.Sub(apptest.Start)}, args...)...)
}

// count notes that something has happened, if it has.
func (w *world) count(what string, happened bool) {
	if happened {
		w.seen[what]++
	}
}

// wait lets time pass. First it moves on whatever may not be held up that long.
func (w *world) wait(d time.Duration) {
	overdue := func(f *flight) bool {
		limit := f.maxDelay
		if f.stage == inStore {
			limit = maxStoreTime
		}
		return f.stage != inHandler && w.now.Add(d).Sub(f.since) > limit
	}
	for {
		due := w.flightsThat(overdue)
		if len(due) == 0 {
			break
		}
		w.step(pick(w, "overdue", due...))
	}
	w.now = w.now.Add(d)
}

func (w *world) flightsThat(match func(*flight) bool) []*flight {
	return slices.DeleteFunc(slices.Clone(w.flights), func(f *flight) bool { return !match(f) })
}

// revokeElsewhere is a revocation by another process, of which no cache hears.
func (w *world) revokeElsewhere(l *login) {
	if w.store.Delete(w.t.Context(), l.id) == nil {
		w.writes++
		l.goneAt, l.deadAt = w.now, w.now.Add(recheck)
	}
}
