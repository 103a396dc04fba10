package login

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

// Devices returns a user's logins that have not expired: current first, and then
// the others from the most recently rotated.
func (c Call) Devices(userID string, current uuid.UUID) ([]rules.Login, error) {
	if err := checkUserID(userID); err != nil {
		return nil, err
	}
	logins, err := c.list(userID)
	if err != nil {
		return nil, c.failed(unreadLogin(userID, current), "list the logins", err)
	}
	now := c.Now()
	logins = slices.DeleteFunc(logins, func(l rules.Login) bool { return c.Policy.Expired(l, now) })
	slices.SortFunc(logins, func(a, b rules.Login) int {
		return cmp.Or(trueFirst(a.ID == current, b.ID == current),
			rules.LastIssued(b).Compare(rules.LastIssued(a)), slices.Compare(a.ID[:], b.ID[:]))
	})
	return logins, nil
}

// AfterLogin reports a new login, once its cookies are safe in the response, and does
// the housekeeping, so that no goroutine or cron job is needed. A failure here is
// reported and does not fail the login.
func (c Call) AfterLogin(l rules.Login) {
	c.emit(EventLogin, l)
	c.evict(l)
	if c.purges.due(l.CreatedAt) {
		if err := c.purge(l.CreatedAt, purgeBatch); err != nil {
			_ = c.failed(rules.Login{}, "purge expired logins", err)
		}
	}
}

// evict makes room for a new login within MaxDevices. It ends unticked logins first,
// and then the least recently rotated.
func (c Call) evict(newest rules.Login) {
	logins, _ := c.Devices(newest.UserID, newest.ID)
	excess := len(logins) - c.MaxDevices
	// Newer logins are spared too, or two parallel ones could evict each other.
	logins = slices.DeleteFunc(logins, func(l rules.Login) bool { return l.ID == newest.ID || l.CreatedAt.After(newest.CreatedAt) })
	slices.SortStableFunc(logins, func(a, b rules.Login) int { return trueFirst(a.Persistent, b.Persistent) })
	for _, l := range slices.Backward(logins[len(logins)-min(max(excess, 0), len(logins)):]) {
		if c.end(l, EventRevoke) != nil {
			return
		}
	}
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// Only a login adds a row, and a batch is larger than the number of logins between
// two batches, so the purge keeps up at any rate.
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
