package rules

import "time"

// A Step is what a verdict asks of the store.
type Step int

// The steps.
const (
	Serve    Step = iota + 1 // write nothing, and serve the request as its verdict says
	End                      // delete the login
	Record                   // write down an acknowledgement, or activity
	Issue                    // store a new secret
	Postpone                 // store a new secret when the response is about to leave
)

// postponeFrom is how many tokens must be missing before reissues are postponed. One or two
// are lost responses. More suggest that tokens do not leave at all.
const postponeFrom = 3

// StepFor returns the step for a request with the verdict v. canIssue says that its
// response can carry a token, and active that it counts as activity.
func (p Policy) StepFor(l Login, v Verdict, canIssue, active bool, now time.Time) Step {
	switch {
	case v == Theft || v == NeverAcknowledged:
		return End
	case v == Reissue && canIssue && l.Pending >= postponeFrom:
		return Postpone
	case (v == Rotate || v == Reissue) && canIssue:
		return Issue
	case v == Acknowledge, v.SignsIn() && active && p.RecordIsDue(l, now):
		return Record
	default:
		return Serve
	}
}
