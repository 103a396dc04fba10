package middleware

import (
	"net/http"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// This file owns what a response takes to the browser. A response has one delivery at a time, and a
// later one takes its place. If it is late when the headers leave, package login says what is left
// of it.

// deliver puts a delivery into the response, in place of the earlier one.
func (v *visit) deliver(r *http.Request, d login.Delivery) {
	v.withdraw()
	v.delivery = d
	if d.WithdrawSession {
		v.out.Withdraw(v.session.name())
	}
	switch {
	case d.Issued != nil:
		v.sendToken(*d.Issued)
	case d.Reissue != nil:
		v.out.AskBeforeSend()
	case d.ClearToken:
		v.clearToken(r)
	case d.DeadProof != uuid.Nil:
		v.setCookie(v.m.cookie(proofSuffix(d.DeadProof), "", -1))
	}
	if d.Offer != nil {
		v.sendOffer(r, *d.Offer)
	}
}

// BeforeSend runs just before the headers leave. It takes back the cookies of a slow handler
// if they could overwrite newer ones in the browser, and carries out a postponed reissue.
func (v *visit) BeforeSend() {
	if !v.delivery.NeedsConfirming(v.m.cfg.Now) {
		return
	}
	if next := v.call(v.context).Confirm(v.delivery); next.Issued != nil && v.delivery.Issued != nil {
		v.delivery = next // its cookies are in the response already
	} else {
		v.deliver(v.context.Request, next)
	}
}

// withdraw takes back the delivery, and leaves another Manager's alone. A new proof
// may stay, since it is worth nothing without a token.
func (v *visit) withdraw() {
	if v.delivery.Issued != nil || v.delivery.ClearToken {
		suffix, _ := v.session.companion(login.Issued{})
		v.out.Withdraw(v.m.cfg.CookieName)
		v.out.Withdraw(v.m.cfg.CookieName + suffix)
	}
	if v.delivery.DeadProof != uuid.Nil {
		v.out.Withdraw(v.m.cfg.CookieName + proofSuffix(v.delivery.DeadProof))
	}
	if v.delivery.Offer != nil {
		v.withdrawOffer()
	}
}

// sendToken sets the token cookie, and what goes with it. The cookie lasts as long as a
// ticked login, or as long as the browser runs.
func (v *visit) sendToken(issued login.Issued) {
	maxAge := 0
	if issued.Login.Persistent {
		maxAge = secondsUntil(v.m.logins.Policy.Expiry(issued.Login), issued.At)
	}
	v.setCookie(v.m.cookie("", issued.Token.Encode(), maxAge))
	if suffix, value := v.session.companion(issued); value != "" {
		v.setCookie(v.m.cookie(suffix, value, 0))
	}
	if issued.Proof != nil {
		v.setCookie(v.m.proofCookie(*issued.Proof, issued.At))
	}
}

// clearToken clears the token cookie, and those that the browser has with it.
func (v *visit) clearToken(r *http.Request) {
	v.setCookie(v.m.cookie("", "", -1))
	if suffix, _ := v.session.companion(login.Issued{}); len(r.CookiesNamed(v.m.cfg.CookieName+suffix)) > 0 {
		v.setCookie(v.m.cookie(suffix, "", -1))
	}
	for _, proof := range v.shown.Proofs {
		v.setCookie(v.m.cookie(proofSuffix(proof.Login()), "", -1))
	}
}

// spoilBackCache keeps Chromium's Back button from showing a private page after a logout.
// Chromium keeps even a no-store page unless it has counted a change of cookies since, and
// it subtracts the cookies that were set on the way to the page. A logout clears just as
// many as the login had set. Setting and clearing one more cookie breaks that tie.
func (v *visit) spoilBackCache(r *http.Request) {
	if request.IsBrowser(r) {
		v.out.Header.Add("Set-Cookie", v.m.cookie("-out", "1", 0))
		v.out.Header.Add("Set-Cookie", v.m.cookie("-out", "", -1))
		v.out.KeepPrivate()
	}
}

func (v *visit) setCookie(line string) {
	v.out.SetCookie(line)
	v.out.KeepPrivate()
}
