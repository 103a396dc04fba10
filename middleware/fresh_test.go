package middleware_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/middleware"
)

func TestFreshnessEnds(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Advance(15*time.Minute - time.Millisecond)
		b.Get("/password").Want(who{User: "alice", Fresh: true})
		site.Advance(time.Millisecond)
		b.Get("/").Want(who{User: "alice"}) // from the cache
		b.Get("/password").WantStatus(http.StatusForbidden)
	})
}

func TestLoginWithoutAPasswordIsNeverFresh(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		for _, ticked := range []bool{false, true} {
			site := newSite(t)
			b := site.Browser()
			b.Post("/note?text=older")
			remembered := who{User: "alice", Remembered: true, Note: "older"}
			b.LoginWith("alice", middleware.LoginOptions{Remember: ticked, WithoutPassword: true}, apptest.SameOrigin).Want(remembered)
			b.Get("/account").Want(remembered).WantNoCookies()
			b.Get("/password").WantStatus(http.StatusForbidden)
			b.Post("/revoke-others").Want(remembered)
			b.Post("/confirm").Want(who{User: "alice", Fresh: true, Note: "older"})
			wantEqual(t, "Persistent", site.WantLogins("alice", 1)[0].Persistent, ticked)
		}
	})
}

func TestRequireFreshWithin(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := configured(t, middleware.Config{LoginURL: "/login", ConfirmURL: "/confirm"})
		within := func(b *apptest.Browser, d time.Duration, edits ...apptest.Edit) *apptest.Response {
			return b.Get("/", append(edits, apptest.During(middleware.RequireFreshWithin(d)))...)
		}
		b := site.SignedIn("alice")
		site.Advance(time.Minute)
		within(b, time.Minute).WantStatus(http.StatusForbidden)
		site.Advance(time.Hour)
		within(b, 2*time.Hour).WantUser("alice")
		within(site.Returning("alice"), 100*day).WantStatus(http.StatusForbidden)
		wantEqual(t, "not fresh", within(b, time.Hour, apptest.Navigation).Header.Get("Location"), "/confirm?next=%2F")
		for _, bad := range []time.Duration{0, -time.Hour, 300} {
			wantContains(t, within(b, bad).WantStatus(http.StatusInternalServerError).Body, "RequireFreshWithin")
		}

		must(t, site.Store.DeleteUser(t.Context(), "alice", uuid.Nil))
		wantEqual(t, "revoked, though cached", within(b, 2*time.Hour, apptest.Navigation).Header.Get("Location"), "/login?next=%2F")
	})
}

func TestClockSetBackMakesNoSessionFresh(t *testing.T) {
	inBothModes(t, func(t *testing.T) {
		site := newSite(t)
		b := site.SignedIn("alice")
		site.Advance(-5 * time.Second) // another instance's clock may be a little behind
		b.Get("/password").WantUser("alice")
		site.Advance(time.Hour - day)
		b.Get("/").Want(who{User: "alice"})
		b.Get("/password").WantStatus(http.StatusForbidden)
	})
}
