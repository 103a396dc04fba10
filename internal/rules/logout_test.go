package rules_test

import (
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

func unbound(v rules.Verdict) rules.Claim { return rules.Claim{Verdict: v, Ordinary: v} }

func bound(v, ordinary rules.Verdict, proof rules.Proof) rules.Claim {
	return rules.Claim{Verdict: v, Ordinary: ordinary, Proof: proof, NeedsProof: true}
}

func TestLogoutTable(t *testing.T) {
	for _, c := range []struct {
		name  string
		claim rules.Claim
		reach rules.Reach
		// Whether LogoutDevice and Logout must report a failure.
		shortHere, shortEverywhere bool
	}{
		{"an open session", unbound(rules.Accept), rules.AllLogins, false, false},
		{"the token alone", unbound(rules.Rotate), rules.AllLogins, false, false},
		{"the previous token", unbound(rules.Reissue), rules.AllLogins, false, false},
		{"an unticked login's token alone", rules.Claim{Verdict: rules.Lapsed, Ordinary: rules.Lapsed, CurrentSecret: true}, rules.AllLogins, false, false},
		{"its series with another secret", unbound(rules.Lapsed), rules.ThisLogin, false, false},
		{"an old token", unbound(rules.Theft), rules.ThisLogin, false, false},
		{"an expired login", rules.Claim{Verdict: rules.Gone, Ordinary: rules.Gone, CurrentSecret: true, Proof: rules.Dead}, rules.ThisLogin, false, false},
		{"a token whose write was lost", unbound(rules.LostWrite), rules.ThisLogin, false, true},
		{"a token that a new login has just replaced", rules.Claim{Verdict: rules.Crossing, Ordinary: rules.Gone}, rules.NoLogin, true, true},
		{"an unread login", rules.Claim{Unread: true}, rules.ThisLogin, false, true},

		{"a bound login's newest token without a proof", bound(rules.NoProof, rules.Accept, rules.Unproven), rules.AllLogins, false, false},
		{"its old token with a proof", bound(rules.Reissue, rules.Theft, rules.Proven), rules.AllLogins, false, false},
		{"a proof without a session", bound(rules.Lapsed, rules.Lapsed, rules.Proven), rules.AllLogins, false, false},
		{"a proof for an expired login", bound(rules.Gone, rules.Gone, rules.Proven), rules.ThisLogin, false, false},
		{"its old token without a proof", bound(rules.NoProof, rules.Theft, rules.Unproven), rules.NoLogin, false, false},
		{"its old token with a dead proof", bound(rules.NoProof, rules.Theft, rules.Dead), rules.NoLogin, true, true},
		{"its old token after a skipped refresh", bound(rules.NoProof, rules.Theft, rules.Skipped), rules.NoLogin, true, true},
	} {
		claims := []rules.Claim{c.claim}
		reach, here, everywhere := c.claim.Reach(), rules.LogoutFallsShort(claims, false), rules.LogoutFallsShort(claims, true)
		if reach != c.reach || here != c.shortHere || everywhere != c.shortEverywhere {
			t.Errorf("%s: reach %d, falls short %t and %t; want %d, %t and %t", c.name, reach, here, everywhere, c.reach, c.shortHere, c.shortEverywhere)
		}
	}
}

func TestOneGoodCookieOfSeveralCompletesALogout(t *testing.T) {
	if rules.LogoutFallsShort([]rules.Claim{unbound(rules.LostWrite), {Unread: true}, unbound(rules.Accept)}, true) {
		t.Error("the logout falls short")
	}
}
