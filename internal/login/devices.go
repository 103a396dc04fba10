package login

import (
	"cmp"
	"slices"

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

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}
