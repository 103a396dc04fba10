package login

import (
	"sync"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

// endWithAlarm deletes a login whose cookie may be stolen, and raises the alarm. Of parallel
// requests, only the one that deleted it does. A deletion that fails may still apply, and
// then no later request could raise the alarm, so it is raised in that case too.
func (c Call) endWithAlarm(l rules.Login, kind string) error {
	deleted, err := c.deleteAll([]rules.Login{l})
	if (len(deleted) > 0 || err != nil) && c.alarms.isFirst(l.ID) {
		c.emit(kind, l)
	}
	return err
}

// recentAlarms keeps a tab that polls from repeating an alarm while deletions fail. Logins
// share its slots, so at worst an alarm is raised again.
type recentAlarms struct {
	mu     sync.Mutex
	logins [256]uuid.UUID
}

func (a *recentAlarms) isFirst(login uuid.UUID) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	slot := &a.logins[login[0]]
	first := *slot != login
	*slot = login
	return first
}
