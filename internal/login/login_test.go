package login_test

import (
	"context"
	"errors"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage/memory"
)

const day = 24 * time.Hour

// A fixture is a Service with a memory store, a fake clock and a list of events.
type fixture struct {
	*login.Service
	t      *testing.T
	now    time.Time
	events []string
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	f.Service = &login.Service{
		Store:   memory.New(),
		Policy:  rules.Policy{Grace: time.Minute, IdleTimeout: 30 * day, MaxLifetime: 90 * day, SessionLifetime: day},
		Recheck: time.Second, StoreTimeout: time.Minute, MaxDevices: 100,
		Now:    func() time.Time { return f.now },
		Report: func(_ context.Context, e login.Event) { f.events = append(f.events, e.Kind) },
	}
	return f
}

func (f *fixture) call() login.Call { return f.Call(f.t.Context(), login.Client{}, new(login.Budget)) }

func saved(login.NewSession) error { return nil }

// logIn returns what a browser shows after alice's ticked login.
func (f *fixture) logIn() login.Request {
	f.t.Helper()
	result, err := f.call().Start(login.Request{}, login.Refused(login.ErrSignedOut).Identity,
		login.Credential{Terms: rules.Terms{Persistent: true}, UserID: "alice", ByPassword: true}, saved)
	if err != nil {
		f.t.Fatal(err)
	}
	return result.Shown()
}

func (f *fixture) identify(req login.Request, approve login.Approver) login.Result {
	req.Arrived, req.CanSetCookies = f.now, true
	return f.call().Identify(req, recheck.Fingerprint{}, approve)
}

func (f *fixture) wantLogins(user string, want int) {
	f.t.Helper()
	if logins, err := f.call().Devices(user, uuid.Nil); err != nil || len(logins) != want {
		f.t.Fatalf("%s has %d logins (error %v), want %d", user, len(logins), err, want)
	}
}

func withoutSession(req login.Request) login.Request {
	req.Marker = marker.Marker{}
	return req
}

func TestKnowsNothingOfGinOrSessions(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	if err != nil || !strings.Contains(string(out), "internal/rules") {
		t.Fatalf("go list printed %q, error %v", out, err)
	}
	for _, forbidden := range []string{"gin-gonic", "gin-contrib", "gorilla", "testkit"} {
		if strings.Contains(string(out), forbidden) {
			t.Errorf("package login depends on %s", forbidden)
		}
	}
}

func TestLiveSessionIsKeptAndCached(t *testing.T) {
	f := newFixture(t)
	result := f.identify(f.logIn(), nil)
	if result.UserID != "alice" || !result.Marker.ByPassword || result.SessionAction != login.KeepSession || result.Delivery.Issued != nil {
		t.Fatalf("got %+v", result)
	}
	if cached, ok := f.Cached(recheck.Fingerprint{}, f.now); !ok || cached.Identity != result.Identity {
		t.Errorf("the cache says %+v, %t", cached, ok)
	}
	if _, ok := f.Cached(recheck.Fingerprint{}, f.now.Add(time.Second)); ok {
		t.Error("the answer outlives Recheck")
	}
}

func TestRestoreRotatesAndTheOldTokenBecomesTheft(t *testing.T) {
	f := newFixture(t)
	old := withoutSession(f.logIn())
	result := f.identify(old, nil)
	if result.UserID != "alice" || result.Marker.ByPassword || result.SessionAction != login.RestoreSession || result.Delivery.Issued == nil {
		t.Fatalf("got %+v", result)
	}
	f.identify(result.Shown(), nil)

	f.now = f.now.Add(time.Minute)
	if result := f.identify(old, nil); !errors.Is(result.Refusal, login.ErrSignedOut) {
		t.Errorf("the old token gives %+v", result)
	}
	f.wantLogins("alice", 0)
	if want := []string{login.EventRestore, login.EventTheft}; !slices.Equal(f.events, want) {
		t.Errorf("events %v, want %v", f.events, want)
	}
}

func TestRefusalSaysWhatHappensToTheCookies(t *testing.T) {
	dead := []token.Token{token.New(token.NewSessionKey(false))}
	for name, c := range map[string]struct {
		req     login.Request
		session login.SessionAction
		clear   bool
	}{
		"no token":                    {login.Request{Page: true}, login.DisownSession, false},
		"a token that was withheld":   {login.Request{Withheld: true}, login.FreezeSession, false},
		"a dead token on a fetch":     {login.Request{Tokens: dead, HasCookie: true}, login.DisownSession, false},
		"a dead token on a page":      {login.Request{Tokens: dead, HasCookie: true, Page: true}, login.DisownSession, true},
		"a malformed token on a page": {login.Request{HasCookie: true, Page: true}, login.DisownSession, true},
	} {
		got := newFixture(t).identify(c.req, nil)
		if !errors.Is(got.Refusal, login.ErrSignedOut) || got.SessionAction != c.session || got.Delivery.ClearToken != c.clear {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestApproverComesBeforeAnyWrite(t *testing.T) {
	f := newFixture(t)
	req := withoutSession(f.logIn())
	answering := func(err error) login.Approver { return func(login.Identity) error { return err } }

	if got := f.identify(req, answering(errors.New("down"))); !errors.Is(got.Refusal, login.ErrUnavailable) || got.SessionAction != login.FreezeSession {
		t.Errorf("an outage gives %+v", got)
	}
	if got := f.identify(req, answering(nil)); got.Delivery.Issued == nil || got.Delivery.Issued.Token.Generation() != 2 {
		t.Errorf("an approval gives %+v", got)
	}
	if got := f.identify(req, answering(login.ErrUserRejected)); !errors.Is(got.Refusal, login.ErrSignedOut) {
		t.Errorf("a rejection gives %+v", got)
	}
	f.wantLogins("alice", 0)
}

func TestStartChangesNothingIfTheSessionCannotBeSaved(t *testing.T) {
	f := newFixture(t)
	req := f.logIn()
	_, err := f.call().Start(req, f.identify(req, nil).Identity, login.Credential{UserID: "bob"}, func(s login.NewSession) error {
		if s.KeepVisible || s.KeepHidden {
			t.Error("bob would get alice's values")
		}
		return errors.New("down")
	})
	if !errors.Is(err, login.ErrUnavailable) {
		t.Errorf("got error %v", err)
	}
	f.wantLogins("alice", 1)
	f.wantLogins("bob", 0)
}

func TestLogoutNeedsTheSecretToEndOtherLogins(t *testing.T) {
	f := newFixture(t)
	guess, genuine := f.logIn(), f.logIn()
	f.logIn()
	guess.Tokens[0] = guess.Tokens[0].Successor(1, token.NewSessionKey(false))
	for _, step := range []struct {
		req  login.Request
		left int
	}{{guess, 2}, {genuine, 0}} {
		if err := f.call().Logout(step.req, true); err != nil {
			t.Fatal(err)
		}
		f.wantLogins("alice", step.left)
	}
}

func TestLateTokenGoesOutOnlyIfNoOtherWasIssued(t *testing.T) {
	f := newFixture(t)
	req := withoutSession(f.logIn())
	late := f.identify(req, nil).Delivery
	if late = f.call().Confirm(late); late.Issued == nil {
		t.Fatal("a token without a rival was withdrawn")
	}
	f.now = f.now.Add(time.Minute)
	f.identify(req, nil)
	if next := f.call().Confirm(late); next.Issued != nil || next.WithdrawSession {
		t.Errorf("after a reissue: %+v", next)
	}
}
