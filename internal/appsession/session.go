// Package appsession stands in front of gin-contrib/sessions. It reads the marker,
// hides the values from a request that is not their owner's, and starts and
// destroys sessions. It knows nothing of tokens or of the login store.
package appsession

import (
	"errors"
	"maps"
	"net/http"

	"github.com/google/uuid"
	gorilla "github.com/gorilla/sessions"

	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/outbox"
)

// markerKey is the name of the marker among the session's values. It is part of the stored format.
const markerKey = "rememberme"

// A Session is what handlers get from sessions.Default. Call Read before its other
// methods, except for Name and Keep.
//
// Handlers see one version of it at a time. When another takes its place, the old one is
// either hidden, to come back unchanged, or replaced, to be deleted by the next Commit.
type Session struct {
	library
	contextValue any // what sessions.Default or DefaultMany finds it in
	request      *http.Request
	out          *outbox.Outbox
	store        gorilla.Store // the app's

	// record is where the values that handlers see are saved.
	record record
	// owner is the signed-in request's login, or zero.
	owner uuid.UUID
	// frozen makes Save do nothing.
	frozen bool
	// outage is set if the store could not load the session.
	outage error

	hidden   *Draft
	replaced []Draft
}

// A Draft is one version of the session. A new session is staged as a draft, and
// becomes the request's only when it is committed, so a login or a restore that
// fails halfway has nothing to undo.
type Draft struct {
	values map[any]any
	id     string
	record record
	// answer holds the headers that the store set when the draft was saved.
	answer headers
}

func newDraft() Draft {
	return Draft{values: map[any]any{}, record: record{notInRequest: true, isNew: true}}
}

// marked reports whether some login has marked the session, readably or not.
func (d Draft) marked() bool { return d.values[markerKey] != nil }

func (d Draft) marker() marker.Marker {
	text, _ := d.values[markerKey].(string)
	mark, _ := marker.Parse(text)
	return mark
}

// Read returns the marker of the session that the request came with, which is zero if it
// has no readable one. It also reports whether there were twins: several session cookies,
// of which it prefers one that belongs to logins.
func (s *Session) Read(r *http.Request, logins []uuid.UUID) (mark marker.Marker, twins bool, err error) {
	if s.Session() == nil {
		return mark, false, errors.New("the session cannot be opened: give sessions.Sessions a valid cookie name")
	}
	s.intercept()
	cookies := r.CookiesNamed(s.Name())
	s.chooseTwin(r, cookies, logins)
	return s.own().marker(), len(cookies) > 1, nil
}

// Outage returns the error of a session store that could not load the session, or nil.
func (s *Session) Outage() error { return s.outage }

// Freeze hides the values and disables Save, so that a passing failure cannot overwrite
// the owner's session.
func (s *Session) Freeze() {
	if !s.isVisitors() {
		s.Lock()
	}
}

// Lock is Freeze even for a session that looks like a visitor's.
func (s *Session) Lock() {
	own := s.own()
	s.hidden = &own
	s.show(newDraft(), uuid.Nil, true)
}

// Disown hides the values for good, and lets Save start a new session.
func (s *Session) Disown() {
	if !s.isVisitors() {
		s.replace(newDraft(), uuid.Nil, false)
	}
}

// isVisitors reports whether the session surely belongs to no login, so that anybody may see it.
func (s *Session) isVisitors() bool {
	return s.owner == uuid.Nil && !s.own().marked() && s.outage == nil
}

// Keep leaves the session to the login that it belongs to, even if an earlier Manager
// on the route has frozen it.
func (s *Session) Keep(login uuid.UUID) {
	if s.owner = login; s.frozen {
		s.show(s.own(), login, false)
		s.hidden = nil
	}
}

// ForRestore returns the session that a restore of login begins. It continues the
// login's own session, takes over a visitor's values, and otherwise starts empty.
// Only the login's own session keeps its ID, since somebody else may know any other.
func (s *Session) ForRestore(login uuid.UUID) *Draft {
	if d := s.own(); d.marker().Login == login {
		d.values = maps.Clone(d.values)
		return &d
	}
	return s.ForLogin(!s.own().marked(), false)
}

// ForLogin returns a session with a new ID. It may keep the values that handlers
// see, and those that are hidden.
func (s *Session) ForLogin(keepVisible, keepHidden bool) *Draft {
	d := newDraft()
	if keepHidden {
		maps.Copy(d.values, s.own().values)
	}
	if keepVisible {
		maps.Copy(d.values, s.visible().values)
	}
	return &d
}

// Preview lets edit work on a draft as if it were the request's session, with Save
// disabled. Afterwards the session is as it was, even if edit panics.
func (s *Session) Preview(d *Draft, edit func() error) error {
	defer s.show(s.visible(), s.owner, s.frozen)
	s.show(*d, uuid.Nil, true)
	return edit()
}

// Stage saves a draft with a marker. The browser hears nothing of it yet.
func (s *Session) Stage(r *http.Request, d *Draft, mark marker.Marker) error {
	d.values[markerKey] = mark.Encode()
	if err := s.write(r, d, s.Session().Options); err != nil {
		return err
	}
	if len(d.record.cookie) > maxCookie+len("=") {
		d.answer = nil
		return errTooLong
	}
	return nil
}

// Restore makes a draft the session of login. The old record stays, for requests
// that are running beside this one.
func (s *Session) Restore(d *Draft, login uuid.UUID, frozen bool) {
	s.replace(*d, login, frozen)
	s.send(d)
}

// Commit makes a draft the session of login, and deletes the records that it
// replaces. An error says only that one of those is left.
func (s *Session) Commit(r *http.Request, d *Draft, login uuid.UUID) error {
	s.replace(*d, login, false)
	s.send(d)
	var err error
	for _, old := range s.replaced {
		err = errors.Join(err, s.delete(r, old))
	}
	s.replaced, s.outage = nil, nil
	return err
}

// Destroy deletes the session and clears its cookie, even if the session store is
// down. Handlers are left with a new, empty session.
func (s *Session) Destroy(r *http.Request) error {
	s.out.SetCookie(gorilla.NewCookie(s.Name(), "", s.expiredOptions()).String())
	return s.Commit(r, s.ForLogin(false, false), uuid.Nil)
}

// own returns the session that the browser has: the hidden one, or else the one that handlers see.
func (s *Session) own() Draft {
	if s.hidden != nil {
		return *s.hidden
	}
	return s.visible()
}

// replace makes d the browser's session.
func (s *Session) replace(d Draft, owner uuid.UUID, frozen bool) {
	s.replaced, s.hidden = append(s.replaced, s.own()), nil
	s.show(d, owner, frozen)
}

func (s *Session) visible() Draft {
	raw := s.load()
	return Draft{values: raw.Values, id: raw.ID, record: s.record}
}

// show changes the gorilla session in place, so that references that were taken
// before RememberMe ran see the same.
func (s *Session) show(d Draft, owner uuid.UUID, frozen bool) {
	raw := s.load()
	raw.Values, raw.ID, raw.IsNew = d.values, d.id, d.record.isNew
	s.record, s.owner, s.frozen = d.record, owner, frozen
}
