package middleware

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ginrememberme/gin-rememberme/internal/request"
)

// Config configures a [Manager]. A field left zero takes its default.
type Config struct {
	// CookieName is by default "remember" with the strongest prefix that the
	// other attributes allow: "__Host-remember" unless they are changed. The
	// cookie is always HttpOnly.
	CookieName string
	// CookieDomain shares the cookie with a domain's subdomains. By default it
	// goes to one host.
	CookieDomain string
	// CookiePath is "/" by default. It must cover every URL that runs RememberMe,
	// and above all Logout's.
	CookiePath string
	// SameSite is Lax by default.
	SameSite http.SameSite
	// InsecureHTTP drops the cookie's Secure attribute and prefix, for
	// plain HTTP. Safari needs it on localhost too.
	InsecureHTTP bool
	// Partitioned gives every cookie of the library the Partitioned attribute, for an app
	// that runs in another site's frame, and lets that frame count as a page. It needs
	// SameSite None, and rules out InsecureHTTP and BindPath. gin-contrib/sessions cannot
	// partition its own cookie, so do without it there.
	Partitioned bool

	// IdleTimeout ends a ticked login this long after its last rotation.
	// Default: 30 days.
	IdleTimeout time.Duration
	// MaxLifetime ends a login this long after it began. Default: 90 days.
	MaxLifetime time.Duration
	// SessionLifetime is when an unticked login ends, and a ticked one is
	// restored from its cookie again. It is at most IdleTimeout/2. Default: 24
	// hours, or that bound.
	SessionLifetime time.Duration
	// SessionIdleTimeout also ends an unticked login this long after its last
	// request. SessionLifetime stays the cap. Requests are recorded at most once in a
	// tenth of this period, so the end can come up to a tenth sooner. Default: none.
	SessionIdleTimeout time.Duration
	// RecordActivity keeps [Device.LastSeenAt] up to date, by recording a login's requests at
	// most once in this period. It changes no expiry. Default: none are recorded for it.
	RecordActivity time.Duration
	// IsBackground marks requests that the user did not make, such as polling and
	// heartbeats. They are served as usual, but do not count as activity for
	// SessionIdleTimeout or RecordActivity. It runs before the user is known, and not
	// for every request.
	IsBackground func(c *gin.Context) bool
	// NotBefore signs everybody out, as after an incident or a restored backup: a login whose
	// [LoginTime] is earlier counts as expired. It must not be in the future. Set it on every
	// instance, and keep it for MaxLifetime, since such logins work again without it.
	NotBefore time.Time
	// FreshFor is how long a password satisfies RequireFresh. Default: 15 minutes.
	FreshFor time.Duration
	// Grace is how long a replaced token still serves requests that were already
	// on their way. It is at most IdleTimeout/2. Default: 60 seconds.
	Grace time.Duration
	// AcknowledgeAfter is how old a new token must be before showing it retires the
	// previous one. It is for WebViews, which may be killed before they have written
	// their cookies to disk. The price is that after a shorter visit, a copy of the
	// previous token still works once. It is at most IdleTimeout/2. Default: 0.
	AcknowledgeAfter time.Duration
	// Recheck is how long the answer for an accepted request is reused, and so
	// how long a revocation takes to reach other processes. A negative value asks
	// the store every time. Default: 1 second.
	Recheck time.Duration
	// StoreTimeout bounds the store work for one request. A logout and each revocation have a bound
	// of their own, and a long handler regains the time between its calls. Default: 3 seconds.
	StoreTimeout time.Duration
	// MaxDevices bounds one user's logins. A new one evicts unticked logins
	// first, then the least recently rotated. Default: 100.
	MaxDevices int

	// BindPath, such as "/remember/bind", binds logins to their devices in browsers that
	// have Device Bound Session Credentials, so that copied cookies stop working by
	// themselves. RememberMe answers POSTs to this path, so if it is on a route group and not
	// on the engine, give that group a POST route for it. It needs HTTPS, and rules out
	// CookieDomain. Browsers follow when it is renamed, and keep their keys while it is
	// unset. docs/binding.md says how to roll it out.
	BindPath string
	// ProofLifetime is how long a bound device's proof cookie lasts, and so, with Grace,
	// how long a copy of its cookies works. It is at least 5 minutes. Default: 10 minutes.
	ProofLifetime time.Duration

	// LoginURL, if set, is where the guards send a page that is signed out, with
	// the way back in a "next" parameter, and where Logout sends one.
	LoginURL string
	// ConfirmURL is where RequireFresh sends a page whose user is signed in but not
	// fresh. That page asks for the password and calls [Reauthenticate]. Default:
	// LoginURL, which must then ask for the password even if the visitor is signed in.
	ConfirmURL string
	// SessionName selects the session under sessions.SessionsMany. Leave it unset in any
	// other app.
	SessionName string

	// OnRestore runs before a cookie starts a session, and before any write.
	// Check the account here, and refill any session values, which are saved if the
	// restore succeeds. [ErrUserRejected] ends the login; any other error counts
	// as an outage. It must not write the response.
	OnRestore func(c *gin.Context, userID string) error
	// OnDenied writes the guards' refusal, in place of the default text and of
	// LoginURL. err is [ErrSignedOut], [ErrNotFresh], [ErrUnavailable] or
	// [ErrMisuse]. The status is already set and the chain aborted.
	OnDenied func(c *gin.Context, err error)
	// OnEvent receives the audit trail. The request waits for it. ctx has the
	// request's values, but outlives a client that hangs up.
	OnEvent func(ctx context.Context, e Event)

	// Logger gets failures, alarms and misuse. Default: slog.Default().
	Logger *slog.Logger
	// Now is the source of every time that is compared or stored. Default: time.Now.
	Now func() time.Time
}

const day = 24 * time.Hour

func (cfg Config) withDefaults() Config {
	switch {
	case cfg.CookieName != "":
	case cfg.InsecureHTTP:
		cfg.CookieName = "remember"
	case cfg.hostOnly():
		cfg.CookieName = "__Host-remember"
	default:
		cfg.CookieName = "__Secure-remember"
	}
	cfg.CookiePath = cmp.Or(cfg.CookiePath, "/")
	if cfg.SameSite == 0 || cfg.SameSite == http.SameSiteDefaultMode {
		cfg.SameSite = http.SameSiteLaxMode
	}
	cfg.IdleTimeout = cmp.Or(cfg.IdleTimeout, 30*day)
	cfg.MaxLifetime = cmp.Or(cfg.MaxLifetime, 90*day)
	cfg.SessionLifetime = cmp.Or(cfg.SessionLifetime, min(day, cfg.IdleTimeout/2))
	cfg.FreshFor = cmp.Or(cfg.FreshFor, 15*time.Minute)
	cfg.Grace = cmp.Or(cfg.Grace, min(time.Minute, cfg.IdleTimeout/2))
	cfg.Recheck = cmp.Or(cfg.Recheck, time.Second)
	cfg.StoreTimeout = cmp.Or(cfg.StoreTimeout, 3*time.Second)
	cfg.MaxDevices = cmp.Or(cfg.MaxDevices, 100)
	cfg.ProofLifetime = cmp.Or(cfg.ProofLifetime, 10*time.Minute)
	cfg.ConfirmURL = cmp.Or(cfg.ConfirmURL, cfg.LoginURL)
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	return cfg
}

func (cfg Config) hostOnly() bool {
	return cfg.CookieDomain == "" && cmp.Or(cfg.CookiePath, "/") == "/"
}

// validate checks a Config that has its defaults. It is strict about the cookie
// because net/http and browsers both drop a bad one without a word.
func (cfg Config) validate() error {
	const negative, halfIdle = "must not be negative", "must be at most IdleTimeout/2, or active users would expire"
	name := strings.ToLower(cfg.CookieName) // browsers match the prefixes in any case
	hostPrefix, securePrefix := strings.HasPrefix(name, "__host-"), strings.HasPrefix(name, "__secure-")
	_, errLoginURL := url.Parse(cfg.LoginURL)
	_, errConfirmURL := url.Parse(cfg.ConfirmURL)
	binds := cfg.BindPath != ""

	for _, check := range []struct {
		bad            bool
		field, problem string
	}{
		{!validCookie(cfg.CookieName, "", ""), "CookieName", "is no valid cookie name"},
		{!validCookie("n", cfg.CookieDomain, ""), "CookieDomain", "must be a domain name, without scheme or port"},
		{!validCookie("n", "", cfg.CookiePath) || cfg.CookiePath[0] != '/', "CookiePath", "must be an ASCII path that starts with /"},
		{hostPrefix && !cfg.hostOnly(), "CookieName", "has the __Host- prefix, which rules out CookieDomain and CookiePath"},
		{(hostPrefix || securePrefix) && cfg.InsecureHTTP, "CookieName", "has a prefix that rules out InsecureHTTP"},
		{cfg.SameSite < http.SameSiteLaxMode || cfg.SameSite > http.SameSiteNoneMode, "SameSite", "must be one of the http.SameSite modes"},
		{cfg.Partitioned && cfg.InsecureHTTP, "Partitioned", "rules out Config.InsecureHTTP"},
		{cfg.SameSite == http.SameSiteNoneMode && cfg.InsecureHTTP, "SameSite", "is None, which rules out InsecureHTTP"},
		{cfg.Partitioned && cfg.SameSite != http.SameSiteNoneMode, "Partitioned", "needs Config.SameSite to be http.SameSiteNoneMode"},
		{cfg.Partitioned && binds, "Partitioned", "rules out Config.BindPath"},
		{cfg.IdleTimeout < 0, "IdleTimeout", negative},
		{cfg.MaxLifetime < 0, "MaxLifetime", negative},
		{cfg.SessionLifetime < 0, "SessionLifetime", negative},
		{cfg.SessionLifetime > cfg.IdleTimeout/2, "SessionLifetime", halfIdle},
		{cfg.SessionIdleTimeout < 0, "SessionIdleTimeout", negative},
		{cfg.RecordActivity < 0, "RecordActivity", negative},
		{!cfg.NotBefore.IsZero() && cfg.NotBefore.After(cfg.Now()), "NotBefore", "is in the future, so nobody could log in until then"},
		{cfg.FreshFor < 0, "FreshFor", negative},
		{cfg.Grace < 0, "Grace", negative},
		{cfg.Grace > cfg.IdleTimeout/2, "Grace", halfIdle},
		{cfg.AcknowledgeAfter < 0, "AcknowledgeAfter", negative},
		{cfg.AcknowledgeAfter > cfg.IdleTimeout/2, "AcknowledgeAfter", halfIdle},
		{cfg.StoreTimeout < 0, "StoreTimeout", negative},
		{cfg.MaxDevices < 0, "MaxDevices", negative},
		{binds && (!request.IsPlainPath(cfg.BindPath) || strings.Contains(cfg.BindPath, "%") || path.Clean(cfg.BindPath) != cfg.BindPath || cfg.BindPath == "/"),
			"BindPath", "must be a plain path such as /remember/bind"},
		{binds && cfg.CookieDomain != "", "BindPath", "rules out CookieDomain"},
		{binds && cfg.InsecureHTTP, "BindPath", "rules out InsecureHTTP"},
		{cfg.ProofLifetime < 5*time.Minute, "ProofLifetime", "must be at least 5 minutes, or browsers run out of signatures"},
		{errLoginURL != nil, "LoginURL", "is no valid URL"},
		{errConfirmURL != nil, "ConfirmURL", "is no valid URL"},
	} {
		if check.bad {
			return fmt.Errorf("%w: Config.%s %s", ErrMisuse, check.field, check.problem)
		}
	}
	return nil
}

// tinyDurations lists the durations that are so short that they were probably meant
// as seconds or milliseconds.
func (cfg Config) tinyDurations() (tiny []string) {
	for _, d := range []struct {
		field        string
		value, least time.Duration
	}{
		{"IdleTimeout", cfg.IdleTimeout, time.Second},
		{"MaxLifetime", cfg.MaxLifetime, time.Second},
		{"SessionLifetime", cfg.SessionLifetime, time.Second},
		{"SessionIdleTimeout", cfg.SessionIdleTimeout, time.Second},
		{"RecordActivity", cfg.RecordActivity, time.Second},
		{"FreshFor", cfg.FreshFor, time.Second},
		{"Grace", cfg.Grace, time.Millisecond},
		{"AcknowledgeAfter", cfg.AcknowledgeAfter, time.Millisecond},
		{"Recheck", cfg.Recheck, time.Millisecond},
		{"StoreTimeout", cfg.StoreTimeout, time.Millisecond},
	} {
		if 0 < d.value && d.value < d.least {
			tiny = append(tiny, fmt.Sprintf("Config.%s is %v", d.field, d.value))
		}
	}
	return tiny
}

// checkPeriod refuses an argument that is negative, zero, or a number of seconds that
// was taken for a Duration.
func checkPeriod(what string, d time.Duration) error {
	if d < time.Millisecond {
		return fmt.Errorf("%w: %s is %v: give a positive time.Duration, such as 5*time.Minute", ErrMisuse, what, d)
	}
	return nil
}

func validCookie(name, domain, cookiePath string) bool {
	return (&http.Cookie{Name: name, Domain: domain, Path: cookiePath}).Valid() == nil //nolint:gosec // never sent
}
