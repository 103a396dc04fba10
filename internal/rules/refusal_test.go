package rules_test

import (
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
)

func TestRefusalTable(t *testing.T) {
	type request = rules.Refused
	const grace = time.Minute
	plain, frozen := rules.Refusal{}, rules.Refusal{Freeze: true}

	for _, c := range []struct {
		name    string
		request request
		want    rules.Refusal
	}{
		{"a visitor's page", request{Verdict: rules.Gone, Page: true}, plain},
		{"a dead token on a fetch", request{Verdict: rules.Gone, HasCookie: true}, plain},
		{"a dead token on a page", request{Verdict: rules.Gone, HasCookie: true, Page: true}, rules.Refusal{ClearToken: true}},
		{"a lapsed token on a page", request{Verdict: rules.Lapsed, HasCookie: true, Page: true}, plain},
		{"another Manager's token on a page", request{Verdict: rules.OtherName, HasCookie: true, Page: true}, plain},

		{"a browser's poll that crosses a new login", request{Verdict: rules.Crossing, HasCookie: true, Browser: true}, rules.Refusal{TryAgain: true, Lock: true}},
		{"its page", request{Verdict: rules.Crossing, HasCookie: true, Browser: true, Page: true}, rules.Refusal{TryAgain: true, Lock: true}},
		{"a script's page", request{Verdict: rules.Crossing, HasCookie: true, Page: true}, rules.Refusal{Lock: true}},
		{
			"a bound browser's poll", request{Verdict: rules.Crossing, Proof: rules.Dead, HasCookie: true, Browser: true},
			rules.Refusal{TryAgain: true, Lock: true, ClearProof: true},
		},
		{"a page that was under way for longer", request{Verdict: rules.Replaced, HasCookie: true, Browser: true, Page: true}, plain},

		{"a withheld token", request{Verdict: rules.Gone, Withheld: true, SessionAge: 100 * day}, frozen},
		{"a dead token that was not withheld after all", request{Verdict: rules.Gone, Withheld: true, HasCookie: true}, plain},
		{"an unread session", request{Verdict: rules.Gone, HasCookie: true, Page: true, SessionUnread: true}, frozen},

		{"a lost write on a fetch", request{Verdict: rules.LostWrite, HasCookie: true, SessionAge: day - 1}, frozen},
		{"the same, once the session is over", request{Verdict: rules.LostWrite, HasCookie: true, SessionAge: day}, plain},
		{"a lost write on a page", request{Verdict: rules.LostWrite, HasCookie: true, Page: true, SessionAge: grace - 1}, frozen},
		{"the same, when the login form must work", request{Verdict: rules.LostWrite, HasCookie: true, Page: true, SessionAge: grace}, plain},

		{"no proof", request{Verdict: rules.NoProof, HasCookie: true, SessionAge: grace}, frozen},
		{"no proof on a page", request{Verdict: rules.NoProof, HasCookie: true, Page: true, SessionAge: grace}, plain},
		{"a dead proof", request{Verdict: rules.NoProof, Proof: rules.Dead, HasCookie: true, SessionAge: day}, rules.Refusal{Freeze: true, ClearProof: true}},
		{
			"a skipped refresh on a page", request{Verdict: rules.NoProof, Proof: rules.Skipped, HasCookie: true, Page: true, SessionAge: day - 1},
			rules.Refusal{TryAgain: true, Freeze: true},
		},
		{
			"the same, once the session is over", request{Verdict: rules.NoProof, Proof: rules.Skipped, HasCookie: true, Page: true, SessionAge: day},
			rules.Refusal{TryAgain: true},
		},
	} {
		if got := policy.Refuse(c.request); got != c.want {
			t.Errorf("%s: got %+v, want %+v", c.name, got, c.want)
		}
	}
}
