package simulation

import (
	"net/http"
	"slices"
	"time"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/token"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
)

type kind struct {
	method, path string
	edits        []apptest.Edit
	terms        terms     // of a request that logs in
	keyOf        *login    // the login that a registration or a refresh is for
	offeredAt    time.Time // when the request arrived whose offer a registration answers

	byPerson, navigates, saves, setsData, slow, upgrade, tokenless, registers, signed bool
}

var (
	fetch       = kind{method: "GET", path: "/account"}
	longPoll    = kind{method: "GET", path: "/account", slow: true}
	page        = kind{method: "GET", path: "/", navigates: true, edits: []apptest.Edit{apptest.Navigation}}
	slowPage    = kind{method: "GET", path: "/", navigates: true, slow: true, edits: []apptest.Edit{apptest.Navigation}}
	upload      = kind{method: "POST", path: "/", saves: true, slow: true}
	socket      = kind{method: "GET", path: "/account", upgrade: true, edits: []apptest.Edit{apptest.WebSocket}}
	note        = kind{method: "POST", path: "/", saves: true}
	setData     = kind{method: "POST", path: "/account", setsData: true}
	slowSetData = kind{method: "POST", path: "/account", setsData: true, slow: true}
	crossSite   = kind{method: "POST", path: "/", saves: true, tokenless: true, edits: []apptest.Edit{apptest.CrossSite, apptest.Without(apptest.TokenCookie), apptest.Without(apptest.KeyCookie)}}

	confirm      = kind{method: "POST", byPerson: true, path: "/confirm"}
	revokeOthers = kind{method: "POST", byPerson: true, path: "/revoke-others"}
	logOut       = kind{method: "POST", byPerson: true, path: "/logout"}
	logOutDevice = kind{method: "POST", byPerson: true, path: "/logout-device"}
)

func logIn(t terms) kind {
	return kind{method: "POST", byPerson: true, path: logInPath, terms: t}
}

type stage int

const (
	sent stage = iota
	inStore
	inHandler
	answered
	landed
)

// A flight is a request from the moment it leaves a browser until its response is back.
type flight struct {
	kind    kind
	from    *browser
	request *http.Request
	// What the browser had and believed when it sent the request.
	token  token.Token
	login  *login
	proof  *proof
	before belief

	stage    stage
	since    time.Time
	maxDelay time.Duration
	instance *instance
	runner

	// lost drops the response.
	lost bool
	faultPlan
	faulted bool
	// earlierRow, if set, is the answer to its first read.
	earlierRow *storage.Login
	// unanswered is the number of its last call, if that was a write that applied and then failed.
	unanswered int
	// skipped says that the browser has not waited for a proof, and that the request shows this.
	skipped bool
	// unknownRefresh is the login of a refresh that the middleware has passed on to the app.
	unknownRefresh *login

	sentAt, arrived time.Time
	// The state on arrival: whether login had to be refused as revoked or as expired,
	// whether its device had been given a proof, whether the instance had to demand
	// one, its renewals, and the user's logins that existed.
	dead, expired, afterFirstProof, bound bool
	renewalsOnArrival                     int
	earlier                               []*login
	// nearItsEnd says that login may have expired by then.
	nearItsEnd bool
	// replacedOnArrival is the request that had replaced its token by then, or nil.
	replacedOnArrival *flight
	// handled says that the request has reached its handler, and admitted that it was signed in there.
	handled, admitted bool
	// late says that the handler took more than a second, and warned that the
	// login had been replaced by its end, so the middleware could have known.
	late, warned bool
	// made is the login that the request created. renewal counts from 1 if it renewed its own.
	made    *login
	renewal int
	// issued is the generation of the token that it has stored, or zero. acknowledges says that it
	// came with a token that was pending.
	issued       int64
	acknowledges bool
	dataUse
	response *apptest.Response
}

func (f *flight) is(k kind) bool { return f.kind.path == k.path }

func (f *flight) logsOut() bool { return f.is(logOut) || f.is(logOutDevice) }

// send puts a request on the network. A browser with a key first gets a proof if it needs one.
func (w *world) send(b *browser, k kind) *flight {
	b.jar.Header(w.now) // drops the cookies that have run out
	var skipped []*login
	if k.keyOf == nil {
		skipped = w.ensureProofs(b)
	}
	if _, has := b.jar[apptest.TokenCookie]; !has {
		b.login = nil
	}

	f := &flight{kind: k, from: b, before: b.belief, sentAt: w.now, since: w.now, maxDelay: maxDelay}
	if !k.tokenless {
		f.token = tokenOf(b.jar)
		f.login = w.loginByID(f.token.LoginID())
	}
	if l := f.login; l != nil {
		f.proof = w.proofs[b.jar[proofCookie(l)].Value]
		f.skipped = slices.Contains(skipped, l) || k.keyOf != nil
		if w.surelyBound(l) && !k.byPerson && k.keyOf == nil {
			f.maxDelay = maxBoundDelay
		}
	}

	var err error
	if f.request, err = http.NewRequestWithContext(&flightContext{w, f}, k.method, k.path, http.NoBody); err != nil {
		w.t.Fatal(err)
	}
	if cookies := b.jar.Header(w.now); cookies != "" {
		f.request.Header.Set("Cookie", cookies)
	}
	if !b.script {
		apptest.SameOrigin(f.request)
	}
	for _, l := range skipped {
		f.request.Header.Add("Secure-Session-Skipped", `server_error;session_identifier="`+l.id.String()+`"`)
	}
	for _, edit := range k.edits {
		edit(f.request)
	}
	apptest.During(func(c *gin.Context) { w.handle(f, c) })(f.request)
	w.flights = append(w.flights, f)
	return f
}

// handle is the app's own work.
func (w *world) handle(f *flight, c *gin.Context) {
	f.handled, f.admitted = true, middleware.UserID(c) != ""
	if f.replaces() {
		f.login.attempts = append(f.login.attempts, f)
	}
	if f.logsOut() && f.login != nil && w.serverSideSessions && !f.instance.sessionKeys {
		f.login.sessionDeleted = true
	}
	w.useData(f, c)
	if f.kind.slow {
		began := w.now
		f.pause(inHandler)
		f.late = w.now.Sub(began) > time.Second
		f.warned = f.late && f.login != nil && (!f.login.goneAt.IsZero() || f.login.renewals > f.renewalsOnArrival)
	}
	if f.kind.saves && !f.instance.sessionKeys {
		s := sessions.Default(c)
		if user := middleware.UserID(c); user != "" {
			s.Set("note", user)
		}
		s.Set("visited", "yes")
		_ = s.Save() // plainSessions cannot fail
	}
}

// step moves a flight on to its next stop. If it is waiting for its turn at the
// store, whatever it is waiting for moves instead.
func (w *world) step(f *flight) {
	before := f.stage
	switch {
	case f.waiting:
		w.unblock(f)
		return
	case before == sent:
		w.arrive(f)
		fallthrough
	case before < answered:
		w.run(f)
		w.checkStep(f)
	default:
		f.stage = landed
		w.flights = slices.DeleteFunc(w.flights, func(other *flight) bool { return other == f })
		w.land(f)
	}
	if f.stage != before {
		f.since = w.now
	}
}

func (w *world) arrive(f *flight) {
	f.arrived = w.now
	if f.instance == nil {
		f.instance = pick(w, "instance", w.instances...)
	}
	if l := f.kind.keyOf; l != nil {
		w.bindingArrives(f, l)
	}
	// A message of the binding protocol is an ordinary request too, if it may be passed on.
	if l := f.login; l != nil && (f.kind.keyOf == nil || f.kind.path != f.instance.bindPath && (f.kind.registers || f.kind.keyOf != l)) {
		f.dead = !l.deadAt.IsZero() && !w.now.Before(l.deadAt) || f.renewedAway()
		f.afterFirstProof, f.bound, f.renewalsOnArrival = !l.provenAt.IsZero(), w.surelyBound(l) && f.instance.bindPath != "", l.renewals
		f.dataOnArrival, f.acknowledges = len(l.data)-1, l.row.Pending > 0 && f.token.Generation() == l.row.Generation
		f.nearItsEnd, f.replacedOnArrival = w.mayHaveExpired(l), w.replacer(f)
		if f.expired = !w.now.Before(w.overBy(l)); !f.expired {
			l.askedAt = w.now
		}
		f.earlier = slices.DeleteFunc(slices.Clone(w.logins), func(other *login) bool { return other.user != l.user })
	}
}

// runUntil moves a flight on until it reaches a stage or has landed.
func (w *world) runUntil(f *flight, goal stage) {
	for f.stage != landed {
		if w.step(f); f.stage == goal {
			return
		}
	}
}

func (w *world) finish(f *flight) *apptest.Response {
	w.runUntil(f, landed)
	return f.response
}
