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

// Expired reports whether l has ended by itself, or began before NotBefore.
func (p Policy) Expired(l Login, now time.Time) bool {
	return !now.Before(p.Expiry(l)) || LoginTime(l).Before(p.NotBefore.Truncate(time.Microsecond))
}

// LoginTime returns when l began. It is as coarse as a store's times, so that it is the same
// before and after storing.
func LoginTime(l Login) time.Time { return l.CreatedAt.Truncate(time.Microsecond) }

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

// LastIssued returns when l was last rotated, or when it began.
func LastIssued(l Login) time.Time {
	if l.RotatedAt.IsZero() {
		return l.CreatedAt
	}
	return l.RotatedAt
}

// Earliest returns the earliest of some times.
func Earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }
