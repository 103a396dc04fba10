package rules

import (
	"slices"
	"time"
)

// Expiry returns when l ends unless it is used first. That is the stored time, or an
// earlier one if the app has shortened its lifetimes since the row was written.
func (p Policy) Expiry(l Login) time.Time {
	end := Earliest(l.ExpiresAt, p.lifetimeEnds(l))
	if p.SessionIdleTimeout > 0 && !l.SeenAt.IsZero() {
		return Earliest(end, l.SeenAt.Add(p.SessionIdleTimeout))
	}
	return end
}

// Expired reports whether l has ended by itself.
func (p Policy) Expired(l Login, now time.Time) bool { return !now.Before(p.Expiry(l)) }

// lifetimeEnds returns the expiry that the policy gives to l.
func (p Policy) lifetimeEnds(l Login) time.Time {
	end := l.CreatedAt.Add(p.SessionLifetime)
	if l.Persistent {
		end = LastIssued(l).Add(p.IdleTimeout)
	}
	if l.MaxLifetime > 0 {
		end = Earliest(end, l.CreatedAt.Add(l.MaxLifetime))
	}
	return Earliest(end, l.CreatedAt.Add(p.MaxLifetime))
}

// keepAliveDue returns when a request for l must next be recorded, which is a tenth of
// SessionIdleTimeout after the last. A login from before that setting is due at once.
// For a login that needs no record, it is when the login expires.
func (p Policy) keepAliveDue(l Login) time.Time {
	if l.Persistent || p.SessionIdleTimeout == 0 || l.foreign {
		return l.ExpiresAt
	}
	return l.SeenAt.Add(p.SessionIdleTimeout / 10)
}

// RecordIsDue reports whether a request that counts as activity must be written down.
func (p Policy) RecordIsDue(l Login, now time.Time) bool { return !now.Before(p.keepAliveDue(l)) }

// LastIssued returns when l was last rotated, or when it began.
func LastIssued(l Login) time.Time {
	if l.RotatedAt.IsZero() {
		return l.CreatedAt
	}
	return l.RotatedAt
}

// Earliest returns the earliest of some times.
func Earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }
