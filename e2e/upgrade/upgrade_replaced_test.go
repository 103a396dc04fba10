package upgrade_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

// replacedLogins has what every release makes of the note that this version leaves when a browser's login is replaced.
var replacedLogins = map[string]scenario{
	"the note after Reauthenticate": {settings{MaxDevices: 2}, func(f *fleet) { f.replaceLogin("/confirm") }},
	"the note after RevokeOthers":   {settings{MaxDevices: 2}, func(f *fleet) { f.replaceLogin("/revoke-others") }},
	"the note after a second Login": {settings{MaxDevices: 2}, func(f *fleet) { f.replaceLogin("/login?user=alice&remember=true") }},
}

func (f *fleet) replaceLogin(route string) {
	b := f.logIn()
	old, note := b.Copy(), rules.NoteID(b.LoginID(), 0)
	b.Post(route, apptest.SameOrigin).Want(byPassword).WantToken()
	old.Fetch("/account", apptest.SameOrigin).WantStatus(http.StatusServiceUnavailable) // this version reads the note

	f.turnTo(released)
	old.Fetch("/account", apptest.SameOrigin).WantSignedOut()
	old.Fetch("/account", apptest.WithoutSession).WantSignedOut()
	old.Copy().Post("/logout", apptest.SameOrigin) // which must not reach the new login
	phone := f.logIn()                             // a third device would evict one
	var devices []struct{ ID string }
	must(f.t, json.Unmarshal([]byte(b.Get("/devices").WantStatus(http.StatusOK).Body), &devices))
	if len(devices) != 2 || devices[0].ID != b.DeviceID() || devices[1].ID != phone.DeviceID() {
		f.t.Fatalf("the release lists %v, want %s and %s", devices, b.DeviceID(), phone.DeviceID())
	}
	b.Post("/revoke-device?id="+note.String(), apptest.SameOrigin).WantStatus(http.StatusNotFound)
	f.wantStored(note, true) // although the release purges at its first login

	f.Advance(2 * time.Minute)
	f.wantSignedOut(old)
	f.turnTo(released)
	phone.Login("alice", true, apptest.SameOrigin)
	if _, expiresByItself := f.Store.(*redis.Store); !expiresByItself { // Redis goes by the real clock
		f.wantStored(note, false) // the release has purged it
	}
	f.wantEvents(middleware.EventStoreError, 0)
	f.wantRemembered(b)
}

func (f *fleet) wantStored(id uuid.UUID, want bool) {
	f.t.Helper()
	if _, err := f.Store.Get(f.t.Context(), id); errors.Is(err, storage.ErrNotFound) == want {
		f.t.Fatalf("the note is stored: %t, want %t", !want, want)
	}
}
