package simulation

import (
	"cmp"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A login is what the model knows about one row.
type login struct {
	id uuid.UUID
	terms
	madeIn  *browser
	endedBy *flight
	stolen  bool
	// row is the login as the store last had it.
	row storage.Login
	// issuers holds the requests that have stored a new token for it.
	issuers []*flight
	// data holds every version of its data, oldest first.
	data []dataVersion
	// needsAlarm says that it was deleted as stolen, and alarmed that the app was told.
	needsAlarm, alarmed bool
	// sessionDeleted says that a logout has deleted its session on the server, even if it failed to end the login.
	sessionDeleted bool
	// madeOn is the instance that made it.
	madeOn *instance

	// beganAt is when the person logged in.
	beganAt time.Time
	// usedAt is when an honest browser was last served by a request that could rotate,
	// and activeAt by one whose store calls all worked. Those requests must prolong the login.
	usedAt, activeAt time.Time
	// askedAt is the last time that anybody did anything that may have prolonged it.
	askedAt time.Time
	// goneAt is when the row was deleted, and deadAt when the last instance must know.
	goneAt, deadAt time.Time
	// ranOut says that it was refused when its time may have been up. An instance whose clock
	// is behind may still prolong it after that, but nothing more is promised.
	ranOut bool

	binding
	replacement
}

// terms are what a person asks for when they log in.
type terms struct {
	user string
	middleware.LoginOptions
}

// newLogin records what the person asked for, not what the row says.
func (w *world) newLogin(f *flight, id uuid.UUID) *login {
	l := &login{id: id, terms: f.kind.terms, madeIn: f.from, madeOn: f.instance, beganAt: w.now, usedAt: w.now, activeAt: w.now, askedAt: w.now}
	switch old := f.login; {
	case f.is(confirm):
		l.terms = old.terms
		l.WithoutPassword = false
	case f.is(revokeOthers):
		l.terms, l.beganAt, l.usedAt, l.activeAt = old.terms, old.beganAt, old.usedAt, old.activeAt
		l.stolen = f.from.thief != honest
	}
	l.data = []dataVersion{{w.now, []string{l.Data}}}
	if f.is(confirm) || f.is(revokeOthers) {
		l.data[0].values = f.login.dataFrom(f.dataOnArrival)
	}
	w.logins, f.made = append(w.logins, l), l
	return l
}

// lastDay returns when l ends however much it is used.
func (l *login) lastDay() time.Time {
	lifetime := min(cmp.Or(l.MaxLifetime, maxLifetime), maxLifetime)
	if !l.Remember {
		lifetime = min(lifetime, sessionLifetime)
	}
	return l.beganAt.Add(lifetime)
}

// promisedUntil returns until when l must work, if nobody ends it.
func (w *world) promisedUntil(l *login) time.Time {
	end := l.lastDay()
	if l.Remember {
		// A login that was used is due for rotation within a session's lifetime, and lasts
		// IdleTimeout from the last one. A session can begin a little after a rotation.
		end = earlier(end, l.usedAt.Add(idleTimeout-sessionLifetime-max(grace, acknowledgeAfter)))
	} else if idle := w.config.SessionIdleTimeout; idle > 0 {
		end = earlier(end, l.activeAt.Add(idle-idle/10))
	}
	return end.Add(-slack)
}

// overBy returns from when l must be refused.
func (w *world) overBy(l *login) time.Time {
	end := l.lastDay()
	if l.Remember {
		end = earlier(end, l.askedAt.Add(idleTimeout))
	} else if idle := w.config.SessionIdleTimeout; idle > 0 {
		end = earlier(end, l.askedAt.Add(idle))
	}
	return end.Add(slack)
}

// mayHaveExpired is also true of an unticked login once the app has changed its kind of session.
func (w *world) mayHaveExpired(l *login) bool {
	return l.ranOut || !w.now.Before(w.promisedUntil(l)) || !l.Remember && w.switchedSince(l)
}

// alive reports whether l must still work.
func (w *world) alive(l *login) bool { return l != nil && l.goneAt.IsZero() && !w.mayHaveExpired(l) }

func tokenOf(jar apptest.Jar) token.Token {
	t, _ := token.Parse(jar[apptest.TokenCookie].Value)
	return t
}

func (w *world) loginOf(jar apptest.Jar) *login { return w.loginByID(tokenOf(jar).LoginID()) }

func (w *world) loginByID(id uuid.UUID) *login {
	if i := slices.IndexFunc(w.logins, func(l *login) bool { return l.id == id }); i >= 0 {
		return w.logins[i]
	}
	return nil
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
