package login

import (
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

// The requests that add rows also remove those that are too many or too old, so that no goroutine
// or cron job is needed. They do so once their cookies are safe in the response. A failure is
// reported, and fails no request.

// AfterLogin reports a new login, and does the housekeeping.
func (c Call) AfterLogin(l rules.Login, reason string) {
	c.emitWithReason(EventLogin, reason, l)
	c.evict(l)
	c.PurgeIfDue()
}

// PurgeIfDue removes a batch of expired rows now and then. Whatever adds a row calls it.
func (c Call) PurgeIfDue() {
	if now := c.Now(); c.purges.due(now) {
		if err := c.purge(now, purgeBatch); err != nil {
			_ = c.failed(rules.Login{}, "purge expired logins", err)
		}
	}
}

// evict makes room for a new login within MaxDevices. The victims are unticked logins first,
// and then the least recently rotated.
func (c Call) evict(newest rules.Login) {
	logins, _ := c.Devices(newest.UserID, newest.ID)
	total := len(logins)
	// Newer logins are spared too, or two parallel ones could evict each other.
	older := slices.DeleteFunc(logins, func(l rules.Login) bool { return l.ID == newest.ID || l.CreatedAt.After(newest.CreatedAt) })
	slices.SortStableFunc(older, func(a, b rules.Login) int { return trueFirst(a.Persistent, b.Persistent) })
	victims := older[len(older)-min(max(total-c.MaxDevices, 0), len(older)):]

	if len(victims) > 0 {
		c.evictAmongOthers(victims, total-1-len(older))
	}
}

// evictAmongOthers deletes victims, of which the last is to go first. newer is the number of
// logins that began after this one. It stops when half of StoreTimeout is used, and the next
// login evicts what is left.
//
// Parallel logins see the same victims, and should share the work. So each makes three runs of
// deletions, and ends a run at a login that is gone, since whoever deleted that goes on from there.
// The first run goes in order, and is all that a lone login needs. The second begins at index
// newer, which differs for each parallel login. The third begins at the far end, which a newer
// login may have missed if it listed the logins before this one was stored.
func (c Call) evictAmongOthers(victims []rules.Login, newer int) {
	inOrder, ownPlace := slices.Clone(victims), min(max(newer, 0), len(victims))
	slices.Reverse(inOrder)
	tried := map[uuid.UUID]bool{}
	for _, run := range [][]rules.Login{inOrder, victims[ownPlace:], victims[:ownPlace]} {
		for _, l := range run {
			if tried[l.ID] {
				break
			}
			tried[l.ID] = true
			ended, err := c.revoke(l, ReasonMaxDevices)
			if err != nil || c.timeLeft() < c.StoreTimeout/2 {
				return
			} else if !ended {
				break
			}
		}
	}
}

// A request adds at most five rows: a login, and a note for each of up to four tokens. So
// purgeEveryLogins requests add fewer rows than a batch removes, and the purge keeps up at any
// rate.
const (
	purgeBatch       = 100
	purgeEveryLogins = 16
	purgeEvery       = time.Minute
)

type purgeSchedule struct {
	mu     sync.Mutex
	logins int
	last   time.Time
}

// due counts a login, and reports whether it should purge.
func (p *purgeSchedule) due(now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.logins++; p.logins < purgeEveryLogins && now.Sub(p.last) < purgeEvery {
		return false
	}
	p.logins, p.last = 0, now
	return true
}
