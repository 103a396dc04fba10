package rules

import (
	"slices"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
)

// Requests are written down for two reasons. With SessionIdleTimeout they keep an unticked login
// alive, through SeenAt. With RecordActivity they only tell the app, through UsedAt. SeenAt cannot
// serve for both, since earlier releases apply SessionIdleTimeout to any login that has it, ticked
// or not.

// LastSeen returns the latest use of l that its row knows of.
func LastSeen(l Login) time.Time {
	return slices.MaxFunc([]time.Time{l.CreatedAt, l.RotatedAt, l.SeenAt, l.UsedAt}, time.Time.Compare)
}

// RecordIsDue reports whether a request that counts as activity must be written down.
func (p Policy) RecordIsDue(l Login, now time.Time) bool { return !now.Before(p.nextRecord(l)) }

// nextRecord returns when a request for l must next be written down. For a login that needs
// no record, it is when the login expires.
func (p Policy) nextRecord(l Login) time.Time {
	next := l.ExpiresAt
	if l.foreign {
		return next
	}
	if p.IdlesOut(l) {
		next = l.SeenAt.Add(p.SessionIdleTimeout / 10) // at once, for a login from before that setting
	}
	if p.RecordActivity > 0 {
		next = Earliest(next, LastSeen(l).Add(p.RecordActivity))
	}
	return next
}

// Seen returns l after a request that counts as activity.
func (p Policy) Seen(l Login, now time.Time) Login {
	switch {
	case p.IdlesOut(l):
		return l.with(func(f *extra.Fields) { f.SeenAt = now })
	case p.RecordActivity > 0 && p.RecordIsDue(l, now):
		return l.with(func(f *extra.Fields) { f.UsedAt = now })
	default:
		return l
	}
}

// IdlesOut reports whether l ends unless its requests are written down.
func (p Policy) IdlesOut(l Login) bool { return !l.Persistent && p.SessionIdleTimeout > 0 }
