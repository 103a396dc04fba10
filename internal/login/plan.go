package login

import (
	"errors"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/dbsc"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A plan says how a browser gets a new login. Start, Reauthenticate and RevokeOthers each make one.
type plan struct {
	issued        Issued
	session       NewSession
	offersBinding bool
	// outdates names the logins whose tokens the browser has until the new one arrives.
	outdates []uuid.UUID
	// replaces holds the browser's logins until now, which are to be deleted.
	replaces []rules.Login
	// inherits says that the new login has its right to exist from the one that it replaces.
	// If a revocation ends that one first, the new login must not escape it.
	inherits bool
}

// carryOutPlan stores the new login and its session. Deleting the old login is the one step that
// cannot be undone, so it comes last. If any step fails, the new login is deleted.
func (c Call) carryOutPlan(p plan, save Saver) (_ Result, err error) {
	p.issued.Login = c.withClient(p.issued.Login)
	l := p.issued.Login
	p.session.Marker.Login = l.ID
	defer func() {
		if err != nil {
			c.discard(l)
		}
	}()

	if _, err := c.create(l); err != nil {
		return Result{}, c.failed(l, "create the login", err)
	}
	if err := c.saveSession(l, p.session, save); err != nil {
		return Result{}, err
	}
	var ownNotes []uuid.UUID
	for _, id := range p.outdates {
		if c.leaveNote(id, 0) {
			ownNotes = append(ownNotes, id)
		}
	}
	if err := c.deleteReplaced(p); errors.Is(err, ErrSignedOut) {
		for _, id := range ownNotes {
			c.withdrawNote(id) // or a revoked browser would be told to try again
		}
		return Result{}, err
	} else if err != nil {
		return Result{}, err
	}
	var challenge *dbsc.Ticket
	if p.offersBinding {
		challenge = offer(l, p.issued.At)
	}
	return c.commit(p.issued, p.session, challenge), nil
}

func (c Call) saveSession(l rules.Login, session NewSession, save Saver) error {
	err := save(session)
	if err != nil && !errors.Is(err, ErrMisuse) {
		return c.failed(l, "save the session", err)
	}
	return err
}

// deleteReplaced deletes the logins that a plan replaces. For one that inherits, it returns
// ErrSignedOut if the old login was gone already. It reads that login first, because a
// deletion that gets no answer cannot tell who has removed the row.
func (c Call) deleteReplaced(p plan) error {
	if p.inherits {
		old := p.replaces[0]
		if _, err := c.get(old.ID); errors.Is(err, storage.ErrNotFound) {
			return ErrSignedOut
		} else if err != nil {
			return c.failed(old, "read the login", err)
		}
	}
	deleted, err := c.deleteAll(p.replaces)
	if err == nil && p.inherits && len(deleted) == 0 {
		return ErrSignedOut
	}
	return err
}

// commit returns the result that gives the browser a new token and its session.
func (c Call) commit(issued Issued, session NewSession, offer *dbsc.Ticket) Result {
	who := c.identity(issued.Login, session.Marker, issued.Proof != nil)
	return Result{Identity: who, SessionAction: CommitSession, Delivery: Delivery{Issued: &issued, Offer: offer, Due: c.due(issued.At), owner: who}}
}
