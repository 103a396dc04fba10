package rules_test

import (
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/extra"
	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage"
)

const day = 24 * time.Hour

var (
	policy = rules.Policy{Grace: time.Minute, IdleTimeout: 30 * day, MaxLifetime: 90 * day, SessionLifetime: day}
	start  = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

func newKey() token.SessionKey { return token.NewSessionKey(false) }

func TestTable(t *testing.T) {
	first, oldest := policy.Start("alice", rules.Terms{Persistent: true}, newKey(), start)
	unticked, untickedToken := policy.Start("alice", rules.Terms{}, newKey(), start)
	second, previous := policy.Issue(first, oldest, rules.Rotate, newKey(), start)
	rotated, current := policy.Issue(second, previous, rules.Rotate, newKey(), start)
	pending := func(n int) rules.Login {
		l := rotated
		l.Pending = n
		return l
	}
	renamed, renamedToken := rules.Policy{Name: extra.NameOf("admin"), IdleTimeout: day, MaxLifetime: day}.Start("alice", rules.Terms{Persistent: true}, newKey(), start)
	const young, old = time.Minute - 1, time.Minute

	for _, c := range []struct {
		name  string
		login rules.Login
		shown token.Token
		live  bool
		age   time.Duration
		want  rules.Verdict
	}{
		{"no row", rules.Login{}, current, true, 0, rules.Gone},
		{"expired", rotated, current, true, 30 * day, rules.Gone},
		{"expired, so no alarm", rotated, oldest, true, 30 * day, rules.Gone},
		{"another cookie name", renamed, renamedToken, true, 0, rules.OtherName},
		{"unticked without a session", unticked, untickedToken, false, 0, rules.Lapsed},
		{"generation ahead", second, current, true, old, rules.LostWrite},
		{"unticked with a session", unticked, untickedToken, true, old, rules.Accept},
		{"live", pending(0), current, true, 30*day - 1, rules.Accept},
		{"young", pending(0), current, false, young, rules.Accept},
		{"live and pending", pending(10), current, true, old, rules.Acknowledge},
		{"young and pending", pending(1), current, false, young, rules.Acknowledge},
		{"no session", pending(0), current, false, old, rules.Rotate},
		{"no session and pending", pending(10), current, false, old, rules.Rotate},
		{"never rotated is not young", first, oldest, false, 0, rules.Rotate},
		{"acknowledged", pending(0), previous, false, young, rules.Tolerate},
		{"at the cap", pending(10), previous, true, young, rules.Tolerate},
		{"another instance's clock is ahead", pending(0), previous, false, -time.Second, rules.Tolerate},
		{"first loss", pending(1), previous, false, old, rules.Reissue},
		{"ninth loss", pending(9), previous, true, old, rules.Reissue},
		{"tenth loss", pending(10), previous, true, old, rules.NeverAcknowledged},
		{"acknowledged elsewhere", pending(0), previous, true, old, rules.Theft},
		{"older secret, even if young", pending(1), oldest, true, 0, rules.Theft},
		{"unknown secret", first, oldest.Successor(1, newKey()), true, 0, rules.Theft},
	} {
		if got := policy.Judge(c.login, c.shown, c.live, start.Add(c.age)); got != c.want {
			t.Errorf("%s: verdict %d, want %d", c.name, got, c.want)
		}
	}
}

func TestIssue(t *testing.T) {
	l, a := policy.Start("alice", rules.Terms{Persistent: true}, newKey(), start)
	l.Pending = 4
	l, b := policy.Issue(l, a, rules.Rotate, newKey(), start.Add(day))
	if l.PreviousHash != a.Hash() || l.CurrentHash != b.Hash() || l.Pending != 1 || l.Generation != 2 || b.Generation() != 2 ||
		!l.RotatedAt.Equal(start.Add(day)) || !l.ExpiresAt.Equal(start.Add(31*day)) {
		t.Errorf("after rotating: %+v", l)
	}
	l, c := policy.Issue(l, a, rules.Reissue, newKey(), start.Add(70*day))
	if l.PreviousHash != a.Hash() || l.CurrentHash != c.Hash() || l.Pending != 2 || l.Generation != 3 || c.Generation() != 3 ||
		!l.RotatedAt.Equal(start.Add(70*day)) || !l.ExpiresAt.Equal(start.Add(90*day)) {
		t.Errorf("after reissuing: %+v", l)
	}
}

func TestOptionalRules(t *testing.T) {
	p := policy
	p.AcknowledgeAfter, p.SessionIdleTimeout = 5*time.Minute, 100*time.Minute
	first, previous := p.Start("alice", rules.Terms{Persistent: true}, newKey(), start)
	rotated, current := p.Issue(first, previous, rules.Rotate, newKey(), start)
	unticked, untickedToken := p.Start("alice", rules.Terms{}, newKey(), start)
	older, olderToken := policy.Start("alice", rules.Terms{}, newKey(), start)
	brief, briefToken := p.Start("alice", rules.Terms{Persistent: true, MaxLifetime: time.Hour}, newKey(), start)

	for _, c := range []struct {
		name  string
		login rules.Login
		shown token.Token
		live  bool
		age   time.Duration
		want  rules.Verdict
	}{
		{"a token that may be unsaved", rotated, current, true, 5*time.Minute - 1, rules.Accept},
		{"the same without a session", rotated, current, false, 5*time.Minute - 1, rules.Accept},
		{"a token that is saved", rotated, current, true, 5 * time.Minute, rules.Acknowledge},
		{"not yet idle", unticked, untickedToken, true, 100*time.Minute - 1, rules.Accept},
		{"idle", unticked, untickedToken, true, 100 * time.Minute, rules.Gone},
		{"from before the idle timeout", older, olderToken, true, 5 * time.Hour, rules.Accept},
		{"ticked logins do not idle", first, previous, true, 5 * time.Hour, rules.Accept},
		{"its own lifetime is over", brief, briefToken, true, time.Hour, rules.Gone},
	} {
		if got := p.Judge(c.login, c.shown, c.live, start.Add(c.age)); got != c.want {
			t.Errorf("%s: verdict %d, want %d", c.name, got, c.want)
		}
	}

	for _, c := range []struct {
		name  string
		login rules.Login
		age   time.Duration
		want  bool
	}{
		{"recently seen", unticked, 10*time.Minute - 1, false},
		{"seen a tenth ago", unticked, 10 * time.Minute, true},
		{"from before the idle timeout", older, 0, true},
		{"ticked", first, 5 * time.Hour, false},
	} {
		if got := p.StepFor(c.login, rules.Accept, true, true, start.Add(c.age)) == rules.Record; got != c.want {
			t.Errorf("%s: needing a record is %t", c.name, got)
		}
	}
}

func TestBoundTable(t *testing.T) {
	p := policy
	p.Binds, p.ProofLifetime = true, 10*time.Minute
	offered, first := p.Start("alice", rules.Terms{Persistent: true}, newKey(), start)
	registered := rules.Registered(offered, []byte("key"))
	bound := rules.Bound(registered, start)
	renewed, _ := rules.Renew(bound, first, newKey())
	const young, old = time.Minute - 1, time.Minute

	for _, c := range []struct {
		name     string
		policy   rules.Policy
		login    rules.Login
		ordinary rules.Verdict
		proof    rules.Proof
		age      time.Duration
		want     rules.Verdict
	}{
		{"offered", p, offered, rules.Theft, rules.Unproven, day, rules.Theft},
		{"registered", p, registered, rules.Accept, rules.Unproven, day, rules.Accept},
		{"just bound", p, bound, rules.Accept, rules.Unproven, young, rules.Accept},
		{"no proof", p, bound, rules.Accept, rules.Unproven, old, rules.NoProof},
		{"no proof, so no alarm", p, bound, rules.Theft, rules.Unproven, old, rules.NoProof},
		{"no proof, just renewed", p, renewed, rules.Theft, rules.Unproven, 0, rules.NoProof},
		{"no proof, expired", p, bound, rules.Gone, rules.Unproven, old, rules.Gone},
		{"no proof, binding turned off", policy, renewed, rules.Rotate, rules.Unproven, old, rules.Rotate},
		{"a dead proof", p, bound, rules.Accept, rules.Dead, old, rules.NoProof},
		{"binding off, a dead proof", policy, bound, rules.Accept, rules.Dead, old, rules.Accept},
		{"binding off, old token", policy, bound, rules.Theft, rules.Unproven, old, rules.Theft},
		{"binding off, old token and a dead proof", policy, bound, rules.Theft, rules.Dead, old, rules.NoProof},
		{"binding off, old token and no refresh", policy, bound, rules.Theft, rules.Skipped, old, rules.NoProof},
		{"binding off, old token and a proof", policy, bound, rules.Theft, rules.Proven, old, rules.Reissue},
		{"never bound, so no claim stops the alarm", p, registered, rules.Theft, rules.Skipped, old, rules.Theft},
		{"proof", p, bound, rules.Rotate, rules.Proven, old, rules.Rotate},
		{"proof, unticked without a session", p, bound, rules.Lapsed, rules.Proven, old, rules.Lapsed},
		{"proof, another cookie name", p, bound, rules.OtherName, rules.Proven, old, rules.OtherName},
		{"proof, lost write", p, bound, rules.LostWrite, rules.Proven, old, rules.Reissue},
		{"proof, never acknowledged", p, bound, rules.NeverAcknowledged, rules.Proven, old, rules.Reissue},
		{"proof, old token", p, bound, rules.Theft, rules.Proven, old, rules.Reissue},
	} {
		if got := c.policy.JudgeBound(c.login, c.ordinary, c.proof, start.Add(c.age)); got != c.want {
			t.Errorf("%s: verdict %d, want %d", c.name, got, c.want)
		}
	}
}

func TestSteps(t *testing.T) {
	p := policy
	p.SessionIdleTimeout = time.Hour
	ticked, _ := p.Start("alice", rules.Terms{Persistent: true}, newKey(), start)
	due, _ := p.Start("alice", rules.Terms{}, newKey(), start.Add(-p.SessionIdleTimeout/2))
	for _, c := range []struct {
		name             string
		login            rules.Login
		verdict          rules.Verdict
		canIssue, active bool
		want             rules.Step
	}{
		{"theft", ticked, rules.Theft, false, false, rules.End},
		{"never acknowledged", ticked, rules.NeverAcknowledged, true, true, rules.End},
		{"rotate", ticked, rules.Rotate, true, false, rules.Issue},
		{"reissue", due, rules.Reissue, true, true, rules.Issue},
		{"rotate, on a WebSocket", ticked, rules.Rotate, false, true, rules.Serve},
		{"reissue, on a WebSocket, is still activity", due, rules.Reissue, false, true, rules.Record},
		{"acknowledge, in the background", ticked, rules.Acknowledge, true, false, rules.Record},
		{"accept", ticked, rules.Accept, true, true, rules.Serve},
		{"accept, as activity", due, rules.Accept, true, true, rules.Record},
		{"accept, in the background", due, rules.Accept, true, false, rules.Serve},
		{"a refusal is no activity", due, rules.NoProof, true, true, rules.Serve},
	} {
		if got := p.StepFor(c.login, c.verdict, c.canIssue, c.active, start); got != c.want {
			t.Errorf("%s: step %d, want %d", c.name, got, c.want)
		}
	}
}

func TestKeySession(t *testing.T) {
	password, remembered, madeUp := token.NewSessionKey(true), newKey(), token.NewSessionKey(true)
	first, firstToken := policy.Start("alice", rules.Terms{Persistent: true}, password, start)
	rotated, rotatedToken := policy.Issue(first, firstToken, rules.Rotate, remembered, start.Add(day))
	for _, c := range []struct {
		name  string
		login rules.Login
		shown token.Token
		key   token.SessionKey
		want  marker.Marker
	}{
		{"a password's", first, firstToken, password, marker.Marker{Login: first.ID, Began: start, ByPassword: true}},
		{"a rotation's", rotated, rotatedToken, remembered, marker.Marker{Login: first.ID, Began: start.Add(day)}},
		{"an older key", rotated, rotatedToken, password, marker.Marker{}},
		{"an older pair", rotated, firstToken, password, marker.Marker{}},
		{"a made-up key", first, firstToken, madeUp, marker.Marker{}},
		{"another generation", first, firstToken.Successor(2, password), password, marker.Marker{}},
		{"another series", first, token.New(password), password, marker.Marker{}},
		{"a made-up pair", first, firstToken.Successor(1, madeUp), madeUp, marker.Marker{}},
	} {
		if got, ok := rules.KeySession(c.login, c.shown, c.key); got != c.want || ok != (c.want != marker.Marker{}) {
			t.Errorf("%s: session %+v, %t, want %+v", c.name, got, ok, c.want)
		}
	}
}

func TestForeignExtraIsNeverChanged(t *testing.T) {
	const foreign = `{"tenant":7}`
	p := policy
	p.Binds, p.SessionIdleTimeout = true, time.Hour
	l, _ := p.NewSeries(p.Seen(rules.Decode(storage.Login{Extra: []byte(foreign)}), start), newKey())
	if string(l.Extra) != foreign || p.AwaitsKey(l) || !l.SeenAt.IsZero() {
		t.Errorf("it became %+v", l)
	}
}
