# shellcheck shell=bash
# The mutants. mutants.sh reads this file, and says what the arguments mean.

rules=internal/rules login=internal/login
honest='SIGNED OUT|FALSE ALARM'

# The token rules.
mutant 'no tolerating' $rules/rules.go 'case «previous && young»:' false "$honest|NOT REVOKED"
mutant 'no reissue' $rules/rules.go '«0 < l.Pending» &&' false "$honest"
mutant 'no cap' $rules/rules.go '«l.Pending < MaxPending»' true 'THIEF STAYS'
mutant 'no theft rule' $rules/rules.go 'return «Theft»' Tolerate 'THIEF STAYS'
mutant 'AcknowledgeAfter is ignored' $rules/rules.go 'case «current && unsaved»:' false "$honest"

# Slow handlers.
mutant 'no slow-handler rule' $login/delivery.go '«now().After(d.Due)»' false "$honest"
mutant 'a slow page clears the token' $login/identify.go 'ClearToken: true, Due: «c.due(req.Arrived)»' 'time.Time{}' 'SIGNED OUT'
mutant 'a slow Save always goes out' middleware/delivery.go 'if «d.WithdrawSession» {' false 'SIGNED OUT'

# Revocation, sessions and the store.
mutant 'revocation spares the cache' internal/recheck/revoked.go '«stripe.Store(revoked.epoch.Add(1))»' '' 'REVOKED BUT SERVED'
mutant 'logout spares other devices' $login/revoke.go 'i >= 0 && «everywhere»' false 'NOT REVOKED'
mutant 'values are not hidden' internal/appsession/session.go 'return «s.owner == uuid.Nil && !s.own().marked() && s.outage == nil»' true LEAK
mutant 'a restore is fresh' $login/identify.go '«marker.Marker{Login: j.login.ID, Began: req.Arrived}»' \
	'marker.Marker{Login: j.login.ID, Began: req.Arrived, ByPassword: true}' FRESH
mutant 'a shared read is older than the question' $login/store.go 'if known.began > «asked» {' 0 'REVOKED BUT SERVED|SIGNED OUT'
mutant 'no write is settled' $login/store.go 'if «!applied(ctx)» {' true 'status 503'

# Freshness and lifetimes.
mutant 'no open-browser cookie is needed' $rules/session.go '&& «!reopened»' true FRESH
mutant 'WithoutPassword is ignored' middleware/login.go 'ByPassword: «!opts.WithoutPassword»' true FRESH
mutant 'own lifetimes are ignored' $rules/expiry.go 'if «l.MaxLifetime > 0» {' false 'EXPIRED BUT SERVED'
mutant 'Reauthenticate drops the own lifetime' $login/start.go 'MaxLifetime: «old.MaxLifetime»' 0 'EXPIRED BUT SERVED'
mutant 'no idle timeout' $rules/expiry.go '«!l.SeenAt.IsZero()»' false 'EXPIRED BUT SERVED'
mutant 'activity is recorded too seldom' $rules/activity.go 'p.SessionIdleTimeout / «10»' 'time.Duration(5)' 'SIGNED OUT'

# Session keys.
forged='FRESH|NO SESSION BUT SERVED'
mutant 'any session key counts' $rules/session.go '«!key.Proves(t)»' false "$forged"
mutant 'a session key is compared with the shown token alone' $rules/session.go '«t.Generation() == l.Generation && t.Matches(l.CurrentHash)»' true "$forged"
mutant "a session key's kind is not hashed" internal/token/sessionkey.go 'keyLabel + «k.Encode()»' 'k.Encode()[4:]' "$forged"
mutant "a rotation sends a password's key" $login/admit.go 'token.NewSessionKey(«false»)' true FRESH
mutant "a postponed reissue sends a password's key" $login/reissue.go 'token.NewSessionKey(«false»)' true FRESH
mutant "RevokeOthers sends a password's key" $login/start.go 'token.NewSessionKey(«current.Marker.ByPassword»)' true FRESH
mutant 'a session key outlives the browser' middleware/delivery.go 'v.m.cookie(suffix, value, «0»)' maxAge FRESH
mutant 'a late session key leaves without its token' middleware/delivery.go '«v.out.Withdraw(v.m.cfg.CookieName + suffix)»' '' 'KEY AND TOKEN APART'

# Device binding.
mutant 'no proof is needed' $rules/binding.go 'case «proof != Proven && p.DemandsProof(l, now)»:' false 'NO PROOF BUT SERVED|THIEF OUTLIVES|SIGNED OUT: deleted'
mutant 'a proof never expires' $login/binding.go '«req.Arrived.Before(c.Policy.ProofEnds(proof.Expires()))»' true 'THIEF OUTLIVES'
mutant 'a forged proof counts' $login/binding.go '«proof.Genuine(dbsc.ForProof, l.Binding.Secret, l.ID)»' true 'NO PROOF BUT SERVED|REVOKED BUT SERVED'
mutant 'any key can refresh' internal/dbsc/answer.go '«!signedBy(signed, public)»' false 'PROOF WITHOUT THE KEY'
mutant 'a proof excuses no old token' $rules/binding.go 'case «outdated && proof == Proven»:' false "$honest"
mutant 'registration binds' $login/binding.go '«rules.Registered(l, key)»' 'rules.Bound(rules.Registered(l, key), now)' 'SIGNED OUT|status 503'
mutant 'RevokeOthers prolongs a proof' $login/binding_renew.go 'issued.Login, «j.proofExpiry»' 'issued.At.Add(c.Policy.ProofLifetime)' 'THIEF OUTLIVES'
mutant 'RevokeOthers leads out of a binding' $login/start.go 'if «c.Policy.IsBound(old)» &&' false 'THIEF OUTLIVES'
mutant 'a dead proof stays' $login/identify.go 'if «refusal.ClearProof» {' false 'SIGNED OUT again'
mutant 'a refresh is answered only on BindPath' middleware/binding.go '«r.Header.Get(dbsc.SessionHeader) == ""»' true 'KEY LOST'
mutant 'a refresh brings no instructions' middleware/binding.go $'now))\n\t\tc.Data(http.StatusOK, gin.MIMEJSON, «m.instructions(c.Request, result.Login)»)' nil 'REFRESHES FOR EVER'
mutant 'without BindPath, a failed refresh looks like theft' $rules/binding.go 'case «outdated && proof.Failed()» &&' false "$honest"
mutant 'there is no second offer' $login/identify.go 'if «who.MayBind» && req.Page' false 'NOT BOUND'
mutant 'any session is offered binding' $rules/binding.go '«session.Fresh(now, p.FreshFor)»' true 'COPY BINDS'

# Requests that cross a new login.
mutant 'a new login leaves no note' $login/plan.go 'range «p.outdates» {' nil CROSSING
mutant 'a second Login leaves no note' $login/start.go 'p.replaces = «req.Logins()»' nil CROSSING
mutant 'a renewal leaves no note' $login/binding_renew.go '«c.leaveNote(j.login.ID, j.login.Binding.Renewals+1)»' '' CROSSING
mutant "an earlier try's note stays as it is" $login/replaced.go 'return next, «true»' false CROSSING
mutant 'no note is read' $login/replaced.go '«len(req.Tokens) > maxTokensWithNotes»' true CROSSING
mutant 'a crossing browser is signed out' $rules/refusal.go 'TryAgain: «r.Browser»' false 'CROSSING: a browser got 401'
mutant 'a crossing session is not locked' $login/identify.go 'result.SessionAction = «LockSession»' FreezeSession 'CROSSING: the response changes the cookie'
mutant 'a page clears a replaced token' $rules/replaced.go 'return «Replaced»' Gone 'CROSSING: the response clears'
mutant 'a browser is told to try again for too long' $rules/replaced.go '< «CrossingPeriod»:' '5*CrossingPeriod' 'status 503'
mutant 'a script is told to try again' middleware/serve.go '«request.MayHaveTabs(r)»,' true 'status 503'
mutant 'a token that Login has replaced still signs in' $login/start.go ', «endable(old)»' nil 'NOT REVOKED'

# Tokens that never left, and commits that land late.
mutant 'no reissue is postponed' $rules/step.go '«l.Pending >= postponeFrom»' false "$honest"
mutant 'a postponed reissue counts before the answer' $login/reissue.go 'return c.withClient(«l»), true' 'rules.Counted(l)' "$honest"
mutant 'a postponed reissue never counts' $login/reissue.go 'return «rules.Counted(l)», issued' l 'THIEF STAYS'
mutant 'a postponed reissue ignores newer tokens' $login/reissue.go '«!rules.SameSecrets(l, due.login)»' false "$honest"
mutant 'an alarm needs an answered deletion' $login/alarm.go '|| «err != nil»)' false 'ALARM LOST'

# A login's data, and recorded activity.
mutant 'a late token is confirmed by its version' $login/delivery.go '«issued.Token.Matches(l.CurrentHash)»' 'l.Version == issued.Login.Version' 'TOKEN DROPPED'
mutant 'an acknowledgement is not tried again' $login/admit.go '«j.shown.Matches(l.CurrentHash)» && l.Pending' 'l.Version == j.login.Version' 'ACKNOWLEDGEMENT DROPPED'
mutant 'SetLoginData is not tried again' $login/data.go 'return next, «!hasEnded(l)»' 'l.Version == verified.Version' 'WRONG DATA'
mutant 'no cookie misses the cached answers' middleware/data.go $'\t«v.missCachedAnswers()»' '' 'WRONG DATA'
mutant 'the cookie that misses cached answers keeps its value' middleware/data.go '«rand.Text()»' '"1"' 'WRONG DATA'
mutant 'Reauthenticate drops the data' $login/start.go 'Data: «old.Data»' '""' 'WRONG DATA'
mutant 'RevokeOthers drops the data' $login/start.go 'c.prolonged(«old», j)' 'func() rules.Login { l, _ := rules.WithData(old, ""); return l }()' 'WRONG DATA'
mutant 'a new Login takes over the data' $login/start.go 'p := c.planLogin(«who»)' \
	'func() Credential { next := who; next.Data = current.Data; return next }()' 'WRONG DATA'
mutant 'a rotation drops the data' $rules/changes.go 'return p.rotatedAt(«l», now), t' 'l.with(func(f *extra.Fields) { f.Data = "" })' 'WRONG DATA'
mutant 'binding drops the data' $rules/binding.go 'return «l».with(func(f *extra.Fields) { f.Binding.BoundAt' 'l.with(func(f *extra.Fields) { f.Data = "" })' 'WRONG DATA'
mutant 'recorded activity idles a ticked login out' $rules/activity.go 'case «p.IdlesOut(l)»:' 'p.IdlesOut(l) || p.RecordActivity > 0' 'SIGNED OUT'

# What the simulation cannot reach, or seldom does.
mutant "a logout has no time of its own" $login/revoke.go 'c = «c.uncancelled().WithNewBudget()»' 'c.uncancelled()' TestLogoutDeletesTheLoginAfterAReadThatHung
mutant "a logout's read leaves no time for the deletion" $login/revoke.go '«c.charge(-c.StoreTimeout / 2)»' '' TestLogoutDeletesTheLoginAfterAReadThatHung
mutant 'RevokeUser has no time of its own' $login/revoke.go 'return «c.uncancelled().WithNewBudget()».revokeUser' 'c.uncancelled()' TestEachRevocationHasItsOwnTime
mutant 'a long handler gets no time back' $login/budget.go 'if «b.spent > 0» {' false TestLongHandlerGetsItsTimeBack
mutant 'eviction takes any time' $login/housekeeping.go '«c.timeLeft() < c.StoreTimeout/2»' false TestEvictionKeepsWithinStoreTimeoutHoweverManyLoginsThereAre
mutant 'parallel logins all try every eviction' $login/housekeeping.go 'else if «!ended» {' false TestParallelLoginsShareTheEvictions
mutant 'a page cache sees our cookies' internal/outbox/view.go 'if «o.hides(name, line)» {' false TestPageCacheKeepsNoCookieOfARestore
mutant 'a guarded file is kept for the next user' middleware/guards.go '«v.out.PreferPrivate()»' '' TestGuardedFileIsKeptOnlyForTheSameCookies
mutant 'binding answers for a guard' middleware/binding.go '«!slices.Contains(answeredOnAnyPath, result.Outcome)»' false TestNoRequestWithoutACredentialGetsA2xxFromAGuardedRoute
mutant "binding answers a proxy's question" middleware/binding.go '«request.IsForwardAuth(r)»' false TestSignedRefreshDoesNotAnswerAProxysQuestion
mutant 'NotBefore is ignored' $rules/expiry.go '«LoginTime(l).Before(p.NotBefore.Truncate(time.Microsecond))»' false TestNotBeforeSignsOutEveryEarlierLogin
mutant 'RevokeDevice succeeds for a device that has moved' $login/revoke.go 'err != nil || «ended» {' true TestRevokeDeviceDoesNotSucceedForADeviceThatHasMoved
mutant 'a crossing logout seems to succeed' $rules/logout.go 'c.Unread || «c.Verdict == Crossing»' false TestLogoutThatCrossesANewLoginDoesNotSayThatItSucceeded
mutant 'an unticked login with a new proof is signed out' $login/replaced.go '«j.login.Binding.Renewals > 0»' 'j.login.Binding.Renewals > 0 && j.Verdict == rules.NoProof' TestUntickedRequestThatCrossesRevokeOthersWithANewProofIsToldToTryAgain
mutant 'a logout without a proof seems to succeed' $rules/logout.go '«c.Verdict != Gone && c.Proof.Failed()»' false TestLogoutThatCanEndNothingSaysSo
mutant 'a crossing logout with a proof ends nothing' $rules/logout.go 'Replaced) && «c.Proof != Proven»' true TestLogoutWithANewProofEndsALoginThatHasJustBeenRenewed
mutant 'a purge takes the place of a note' $login/replaced.go 'if «errors.Is(err, storage.ErrNotFound)» { // a purge' false TestNoteIsLeftThoughAPurgeTakesAnEarlierOneMeanwhile
mutant 'RevokeOthers drops a postponed reissue' $login/reissue.go 'if «j.Verdict != rules.Reissue» {' true TestRevokeOthersInPlaceOfAPostponedReissueProlongsTheLogin
mutant 'an alarm is repeated while deletions fail' $login/alarm.go '«c.alarms.isFirst(l.ID)»' true TestAlarmIsRaisedOnceThoughItsDeletionGetsNoAnswer
mutant 'a stalled record of activity takes all the time' $login/admit.go '«c = c.withShortBudget()»' '' TestStalledRecordOfActivityLeavesTheRequestItsTime
mutant "the loser withdraws a note that the winner has written again" $login/replaced.go '«note.Version == 1»' 'note.Version > 0' TestLoserOfTwoNewLoginsLeavesTheNote
mutant "a note that is only found counts as one's own" $login/store.go 'return «inserted», err' 'inserted || err == nil' TestLoserOfTwoNewLoginsLeavesTheNote
mutant 'a note that is only found is not written again' $login/replaced.go '(«err == nil» || errors.Is' false TestLoserOfTwoNewLoginsLeavesTheNote
mutant 'an overtaken call is signed out' $login/replaced.go '«c.wasOvertaken(req, who.Marker.Login)»' false TestCallThatIsOvertakenByANewLoginIsToldToTryAgain
mutant 'eviction begins with the wrong logins' $login/housekeeping.go '«slices.Reverse(inOrder)»' '' TestEvictionThatIsCutShortHasTakenUntickedLoginsFirst
