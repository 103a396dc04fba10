package simulation

import (
	"net/http"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
)

// This file has what the model knows about device binding. device_test.go has the browser's side.

// A binding is what the model knows about a login's device.
type binding struct {
	// signedAt is when the device's first signed refresh arrived, so that the login may
	// be bound, and provenAt when it was first given a proof, so that it must be.
	signedAt, provenAt time.Time
	// registrations counts those that have arrived.
	registrations int
	// renewals counts how often RevokeOthers has renewed the login in place, and
	// reportedRenewals is the last of those that it reported as a success.
	renewals, reportedRenewals int
}

// A proof is what the model knows about a proof cookie.
type proof struct {
	// signedAt is when the device signed for it, or for the one that it replaces.
	signedAt time.Time
	// It was made when its login had had between minRenewals and maxRenewals renewals.
	minRenewals, maxRenewals int
}

func proofCookie(l *login) string { return apptest.TokenCookie + "-" + l.id.String()[:8] }

// surelyBound reports whether every instance with a BindPath must demand a proof for l.
func (w *world) surelyBound(l *login) bool {
	return !l.provenAt.IsZero() && w.now.Sub(l.provenAt) >= grace+maxSkew
}

// mayLackProof reports whether a request may be refused for want of a proof: its refresh
// failed, it was held up until its proof ran out, or RevokeOthers has replaced its cookies.
func (f *flight) mayLackProof() bool {
	l, p := f.login, f.proof
	if l == nil || l.signedAt.IsZero() {
		return false
	}
	// Requests that were on their way when the login was bound need none, except for RevokeOthers.
	if l.renewals == 0 && f.arrived.Sub(l.signedAt) < grace-maxSkew && !f.is(revokeOthers) && !f.claimsKeyInVain() {
		return false
	}
	ownRenewal := f.renewal > 0 && f.renewal == l.renewals
	return p == nil || p.minRenewals < l.renewals && !ownRenewal || f.arrived.Sub(p.signedAt) >= proofLifetime+grace-maxSkew
}

// claimsKeyInVain reports whether an old token came with a failed refresh. That is refused
// even where no proof is demanded, since the ordinary rules might call it theft.
func (f *flight) claimsKeyInVain() bool {
	return f.skipped && f.token.Generation() != f.login.row.Generation
}

// renewedAway reports whether RevokeOthers has promised that the request's cookies are dead.
func (f *flight) renewedAway() bool {
	reported := f.login.reportedRenewals
	return reported > 0 && f.instance.bindPath != "" && (f.proof == nil || f.proof.maxRenewals < reported)
}

// checkOffer checks that a login and its fresh pages are offered binding, and nothing else is.
// l is the request's login afterwards.
func (w *world) checkOffer(f *flight, l *login) {
	r := f.response
	binds, loggedIn := f.instance.bindPath != "", f.made != nil && r.Status == http.StatusOK && !f.is(revokeOthers)
	again := binds && f.kind.navigates && !f.kind.slow && r.Fresh && l.madeOn.bindPath != "" && l.registrations == 0 &&
		f.arrived.Sub(l.beganAt) >= offerAgainAfter+maxSkew
	// A late login that has been revoked meanwhile sends neither its token nor its offer.
	withdrawn := loggedIn && !l.goneAt.IsZero() && r.Cookie(apptest.TokenCookie) == nil
	switch offered := r.Offer() != ""; {
	case !offered && (binds && loggedIn && !withdrawn || again):
		w.failf(f, "NOT BOUND: there is no offer")
	case offered && !loggedIn && (r.Remembered || r.User == "" || f.arrived.Sub(l.beganAt) > freshFor+slack):
		w.failf(f, "COPY BINDS: a session that is not fresh was offered binding")
	}
	w.count("binding was offered again", again && f.from.canBind)
}

func (w *world) bindingArrives(f *flight, l *login) {
	f.renewalsOnArrival = l.renewals
	if f.kind.registers {
		l.registrations++
	}
	if f.kind.signed && f.from.thief == honest && l.signedAt.IsZero() {
		l.signedAt = w.now
	}
}

// checkBindingAnswer checks that the device, and nobody else, gets what it asks for.
func (w *world) checkBindingAnswer(f *flight) {
	r, l := f.response, f.kind.keyOf
	cookie := r.Cookie(proofCookie(l))
	if cookie != nil {
		if !f.kind.signed || f.from.thief != honest {
			w.failf(f, "PROOF WITHOUT THE KEY")
		}
		w.proofs[cookie.Value] = &proof{f.arrived, f.renewalsOnArrival, l.renewals}
		if l.provenAt.IsZero() {
			l.provenAt = w.now
		}
	}
	if f.from.thief != honest || f.faulted || !w.alive(l) || f.login != l {
		return
	}
	// A renewal voids the challenges that are open.
	challenged := r.Challenge() != "" && (!f.kind.signed || l.renewals > 0)
	offerOpen := l.renewals == 0 && f.arrived.Sub(f.kind.offeredAt) < challengeLifetime-maxSkew
	if f.kind.registers && offerOpen && r.Status != http.StatusOK || !f.kind.registers && cookie == nil && !challenged {
		w.failf(f, "SIGNED OUT: the device's key got %d %s", r.Status, r.Body)
	}
}

// noteRenewal records the proof that RevokeOthers has sent in place of the one shown.
func (w *world) noteRenewal(f *flight) {
	l := f.login
	if f.proof == nil {
		w.failf(f, "NO PROOF BUT SERVED: it renewed the login")
	}
	if cookie := f.response.Cookie(proofCookie(l)); cookie != nil {
		w.proofs[cookie.Value] = &proof{f.proof.signedAt, f.renewal, f.renewal}
	}
	l.reportedRenewals = max(l.reportedRenewals, f.renewal)
	w.count("an owner renewed", f.from.thief == honest)
	w.count("a thief renewed", f.from.thief != honest)
}
