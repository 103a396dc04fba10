package login

import (
	"errors"

	"github.com/ginrememberme/gin-rememberme/internal/rules"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A login ends after rules.MaxPending tokens that did not come back. A token that never left the
// server must not count towards that. One stays behind if its write gets no answer and applies
// later, or if its handler is so slow that another request reissues first. So once a few are
// missing, a reissue waits until its response is about to leave, and counts only when it is known
// to be stored.

// A PostponedReissue is a reissue that is due when the response's headers leave.
type PostponedReissue struct {
	login rules.Login // as it was when the request was judged
	shown token.Token
}

// reissue carries out a postponed reissue. It returns nil if no token is to go out, as when
// another request has sent or acknowledged one meanwhile.
func (c Call) reissue(due PostponedReissue) *Issued {
	issued := Issued{SessionKey: token.NewSessionKey(false), At: c.Now()}
	l, stored, err := c.amend(due.login, func(l rules.Login) (rules.Login, bool) {
		if !rules.SameSecrets(l, due.login) || c.Policy.Expired(l, issued.At) {
			return l, false
		}
		l, issued.Token = c.Policy.IssueUncounted(l, due.shown, issued.SessionKey, issued.At)
		return c.withClient(l), true
	})
	if stored {
		issued.Login, _, err = c.amend(l, func(l rules.Login) (rules.Login, bool) {
			return rules.Counted(l), issued.Token.Matches(l.CurrentHash)
		})
	}
	if errors.Is(err, storage.ErrNotFound) {
		return nil
	} else if err != nil {
		_ = c.failed(due.login, "reissue", err)
	}
	if !issued.Token.Matches(issued.Login.CurrentHash) {
		return nil
	}
	c.emit(EventReissue, issued.Login)
	return &issued
}

// prolonged returns l with the expiry that a reissue would give it, if one is due. RevokeOthers
// needs that, because its own token takes the place of a postponed reissue.
func (c Call) prolonged(l rules.Login, j judgement) rules.Login {
	if j.Verdict != rules.Reissue {
		return l
	}
	return c.Policy.IssuedLate(l, c.Now())
}
