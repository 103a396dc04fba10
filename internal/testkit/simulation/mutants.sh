#!/usr/bin/env bash
# Breaks the library in one way at a time, through a build overlay, and checks
# that the simulation notices. The source tree is not changed.
set -euo pipefail
cd "$(dirname "$0")/../../.."
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT

# mutant NAME FILE SED-SCRIPT COMPLAINT
mutant() {
	sed -e "$3" "$2" >"$tmp/mutant.go"
	if cmp -s "$2" "$tmp/mutant.go"; then
		echo "$1: the edit no longer matches $2" >&2
		exit 1
	fi
	printf '{"Replace":{"%s":"%s"}}' "$PWD/$2" "$tmp/mutant.go" >"$tmp/overlay.json"
	go test -count=1 -cpu=1 -vet=off -overlay "$tmp/overlay.json" ./internal/testkit/simulation \
		-rapid.checks=5000 -rapid.shrinktime=1ms >"$tmp/out" 2>&1 || true
	if ! grep -E -m1 -o "after [0-9]+ tests: ($4)" "$tmp/out" >"$tmp/found"; then
		echo "$1: the simulation did not report $4" >&2
		head -c 2000 "$tmp/out" >&2
		exit 1
	fi
	echo "caught: $1 ($(cat "$tmp/found"))"
}

rules=internal/rules/rules.go
identify=internal/login/identify.go
start=internal/login/start.go
honest='SIGNED OUT|FALSE ALARM'
mutant 'no tolerating' $rules 's/case previous && young:/case false:/' "$honest"
mutant 'no reissue' $rules 's/case previous && 0 < l.Pending/case false \&\& 0 < l.Pending/' "$honest"
mutant 'no cap' $rules 's/MaxPending = 10/MaxPending = 1 << 30/' 'THIEF STAYS'
mutant 'no slow-handler rule' middleware/delivery.go 's/if v.delivery.Due.IsZero() ||/if true ||/' "$honest"
mutant 'a slow page clears the token' $identify 's/ClearToken: true, Due: c.due(req.Arrived)/ClearToken: true/' 'SIGNED OUT'
mutant 'a slow Save always goes out' middleware/delivery.go 's/if d.WithdrawSession {/if false {/' 'SIGNED OUT'
mutant 'no theft rule' $rules 's/return Theft$/return Tolerate/' 'THIEF STAYS'
mutant 'revocation spares the cache' internal/recheck/revoked.go 's/stripe.Store(revoked.epoch.Add(1))//' 'REVOKED BUT SERVED'
mutant 'logout spares other devices' internal/login/revoke.go 's/case i >= 0 && everywhere:/case false:/' 'NOT REVOKED'
mutant 'values are not hidden' internal/appsession/session.go 's/return s.owner == uuid.Nil && .*/return true/' 'LEAK'
mutant 'a restore is fresh' $identify 's/Began: req.Arrived}/Began: req.Arrived, ByPassword: true}/' 'FRESH'
mutant 'a shared read is older than the question' internal/login/store.go 's/if known.began > asked {/if known.began > asked*0 {/' 'REVOKED BUT SERVED'
mutant 'no write is settled' internal/login/store.go 's/if !applied(ctx) {/if !applied(ctx) || true {/' 'status 503'

session=internal/rules/session.go
expiry=internal/rules/expiry.go
mutant 'no open-browser cookie is needed' $session 's/ && !reopened$/ \&\& (true || reopened)/' 'FRESH'
mutant 'WithoutPassword is ignored' middleware/login.go 's/ByPassword: !opts.WithoutPassword/ByPassword: true/' 'FRESH'
mutant 'own lifetimes are ignored' $expiry 's/if l.MaxLifetime > 0 {/if false {/' 'EXPIRED BUT SERVED'
mutant 'Reauthenticate drops the own lifetime' $start 's/, MaxLifetime: old.MaxLifetime//' 'EXPIRED BUT SERVED'
mutant 'no idle timeout' $expiry 's/ && !l.SeenAt.IsZero() {/ \&\& false {/' 'EXPIRED BUT SERVED'
mutant 'activity is recorded too seldom' $expiry 's|p.SessionIdleTimeout / 10|p.SessionIdleTimeout / 5|' 'SIGNED OUT'
mutant 'AcknowledgeAfter is ignored' $rules 's/case current && unsaved:/case false \&\& unsaved:/' "$honest"

forged='FRESH|NO SESSION BUT SERVED'
mutant 'any session key counts' $session 's/ || !key.Proves(t) {/ {/' "$forged"
mutant 'a session key is compared with the shown token alone' $session 's/current := t.LoginID() == l.ID .*/current := t.LoginID() == l.ID/' "$forged"
mutant "a session key's kind is not hashed" internal/token/key.go 's/keyLabel + k.Encode()/keyLabel + k.Encode()[4:]/' "$forged"
mutant "a rotation sends a password's key" internal/login/admit.go 's/token.NewKey(false)/token.NewKey(true)/' 'FRESH'
mutant "RevokeOthers sends a password's key" $start 's/token.NewKey(current.Marker.ByPassword)/token.NewKey(true)/' 'FRESH'
mutant 'a session key outlives the browser' middleware/delivery.go 's/v.m.cookie(suffix, value, 0)/v.m.cookie(suffix, value, maxAge)/' 'FRESH'
mutant 'a late session key leaves without its token' middleware/delivery.go 's/v.out.Withdraw(v.m.cfg.CookieName + suffix)/_ = suffix/' 'KEY AND TOKEN APART'

judge=internal/login/judge.go
bind=internal/login/bind.go
binding=internal/rules/binding.go
mutant 'no proof is needed' $binding 's/case proof != Proven && p.DemandsProof(l, now):/case false:/' 'NO PROOF BUT SERVED|THIEF OUTLIVES'
mutant 'a proof never expires' $judge 's/ && req.Arrived.Before(c.Policy.ProofEnds(proof.Expires()))//' 'THIEF OUTLIVES'
mutant 'a forged proof counts' $judge 's/if proof.Genuine(dbsc.ForProof, l.Binding.Secret, l.ID) && /if dbsc.ForProof != "" \&\& /' 'NO PROOF BUT SERVED|REVOKED BUT SERVED'
mutant 'any key can refresh' internal/dbsc/answer.go 's/err != nil || !signedBy(signed, public)/err != nil || !signedBy(signed, public) \&\& false/' 'PROOF WITHOUT THE KEY'
mutant 'a proof excuses no old token' $binding 's/case outdated && proof == Proven:/case false:/' "$honest"
mutant 'registration binds' $bind 's/rules.Registered(l, key))/rules.Bound(rules.Registered(l, key), now))/' 'SIGNED OUT'
mutant 'RevokeOthers prolongs a proof' internal/login/renew.go 's/issued.Login, j.proofExpiry)/issued.Login, issued.At.Add(c.Policy.ProofLifetime))/' 'THIEF OUTLIVES'
mutant 'RevokeOthers leads out of a binding' $start 's/if c.Policy.IsBound(old) &&/if false \&\&/' 'THIEF OUTLIVES'
mutant 'a dead proof stays' $identify 's/DeadProof: best.login.ID, //' 'SIGNED OUT again'
mutant 'a refresh is answered only on BindPath' middleware/bind.go 's/!onPath && r.Header.Get(dbsc.SessionHeader) == ""/!onPath/' 'KEY LOST'
mutant 'a refresh brings no instructions' middleware/bind.go '/m.proofCookie(result.Ticket, now))$/{n;s/c.Data(.*/c.AbortWithStatus(http.StatusOK)/}' 'REFRESHES FOR EVER'
mutant 'without BindPath, a failed refresh looks like theft' $binding 's/case outdated && proof.Failed() &&/case false \&\&/' "$honest"
mutant 'there is no second offer' $identify 's/if who.MayBind && req.Page/if false \&\& req.Page/' 'NOT BOUND'
mutant 'any session is offered binding' $binding 's/ && session.Fresh(now, p.FreshFor)//' 'COPY BINDS'
mutant 'a logout without a proof seems to succeed' $judge 's/ || j.verdict != rules.Gone && j.proof.Failed()//' 'NOT REVOKED'
