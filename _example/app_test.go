package main

import (
	"database/sql"
	"errors"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
)

// A visitor keeps cookies and follows redirects. The e2e module drives the same
// app in a real browser, and on every store.
type visitor struct {
	t      *testing.T
	app    *app
	base   string
	client *http.Client
}

func newVisitor(t *testing.T) visitor {
	t.Helper()
	return visitApp(t, options{data: filepath.Join(t.TempDir(), "my data?")})
}

func visitApp(t *testing.T, o options) visitor {
	t.Helper()
	gin.SetMode(gin.TestMode)
	a, err := openApp(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(a.close)
	server := httptest.NewServer(a.handler)
	t.Cleanup(server.Close)
	jar, _ := cookiejar.New(nil)
	return visitor{t, a, server.URL, &http.Client{Jar: jar}}
}

// post sends a form, with headers as names and values in turn, and checks the page that it leads to.
func (v visitor) post(target, form string, status int, text string, headers ...string) {
	v.t.Helper()
	request, _ := http.NewRequestWithContext(v.t.Context(), http.MethodPost, v.base+target, strings.NewReader(form))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := v.client.Do(request)
	if err != nil {
		v.t.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != status || !strings.Contains(string(body), text) {
		v.t.Fatalf("POST %s: got %d, want %d and %q in:\n%s", target, response.StatusCode, status, text, body)
	}
}

const alice = "username=alice&password=remember+me&remember=on"

func TestLoginForm(t *testing.T) {
	v := newVisitor(t)
	v.post("/login", "username=alice&password=wrong", 401, "Wrong username or password")
	v.post("/login", "username=%22%3E%3Cb%3E&password=remember+me", 401, `value="&#34;&gt;&lt;b&gt;"`)
	v.post("/login", "username=+%C2%A0ALICE%09&password=remember+me&next=//other.test", 200, "Hello, alice")
	v.post("/login", alice+"&next=/devices", 200, "From 127.0.0.1", "X-Forwarded-For", "192.0.2.1")
}

func TestCrossSiteFormsAreRefused(t *testing.T) {
	v := newVisitor(t)
	v.post("/login", alice, 403, "cross-origin", "Sec-Fetch-Site", "cross-site")
	v.post("/login", alice, 200, "Hello")
	v.post("/logout", "", 403, "cross-origin", "Origin", "https://other.test")
	v.post("/close-browser", "", 200, "You came in by cookie")
}

func TestNewPasswordIsChecked(t *testing.T) {
	v := newVisitor(t)
	v.post("/login", alice, 200, "Hello")
	long := strings.Repeat("x", maxPassword)
	v.post("/account/password", "password=short&repeat=short", 422, "at least 8")
	v.post("/account/password", "password=long+enough&repeat=other", 422, "differ")
	v.post("/account/password", "password=x"+long+"&repeat=x"+long, 422, "at most 72")
	v.post("/account/password", "password="+long+"&repeat="+long, 200, "Your password is changed")
	v.post("/confirm", "password="+long+"x", 401, "Wrong password")
	v.post("/confirm", "password="+long, 200, "New password")
}

func TestLoginDoesNotOutrunAPasswordChange(t *testing.T) {
	v := newVisitor(t)
	// The login's own row in the activity table marks the moment after the password was checked.
	if _, err := v.app.db.ExecContext(t.Context(),
		`CREATE TRIGGER change AFTER INSERT ON activity BEGIN UPDATE users SET password_hash = x'00'; END`); err != nil {
		t.Fatal(err)
	}
	v.post("/login", alice, 401, "Wrong username or password")
	if logins, err := v.app.logins.List(t.Context(), "alice"); err != nil || len(logins) > 0 {
		t.Errorf("%d logins are left, error %v", len(logins), err)
	}
}

func TestDisabledAccountIsRefused(t *testing.T) {
	v := newVisitor(t)
	v.post("/login", alice, 200, "Hello")
	v.post("/disable", "", 200, "its cookie was refused")
	v.post("/login", alice, 403, "This account is disabled")
}

func TestLastUseFollowsPagesButNotTheEventStream(t *testing.T) {
	start := time.Now()
	var elapsed atomic.Int64
	v := visitApp(t, options{data: t.TempDir(), now: func() time.Time { return start.Add(time.Duration(elapsed.Load())) }})
	other := v
	other.client = &http.Client{}
	other.client.Jar, _ = cookiejar.New(nil)

	v.post("/login", alice, 200, "Hello")
	elapsed.Store(int64(5 * time.Minute))
	v.get("/account")
	elapsed.Store(int64(10 * time.Minute))
	v.get("/events")
	other.post("/login", alice+"&next=/devices", 200, "Last used <time>"+when(start.Add(5*time.Minute)))
}

// get asks for a page, and does not wait for its body.
func (v visitor) get(target string) {
	v.t.Helper()
	request, _ := http.NewRequestWithContext(v.t.Context(), http.MethodGet, v.base+target, nil)
	response, err := v.client.Do(request)
	if err != nil {
		v.t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK || response.Request.URL.Path != target {
		v.t.Fatalf("GET %s: got %d at %s", target, response.StatusCode, response.Request.URL)
	}
}

func TestActivityWithoutReasonsIsStillShown(t *testing.T) {
	o := options{data: t.TempDir()}
	db, err := sql.Open("sqlite", filepath.Join(o.data, "app.db"))
	if err != nil {
		t.Fatal(err)
	}
	_, err = db.ExecContext(t.Context(), `
		CREATE TABLE activity (user TEXT NOT NULL, minute INTEGER NOT NULL, kind TEXT NOT NULL, device TEXT NOT NULL,
			ip TEXT NOT NULL, agent TEXT NOT NULL, UNIQUE (user, minute, kind, device, ip));
		INSERT INTO activity SELECT 'alice', unixepoch() / 60 * 60, value, '', '', '' FROM json_each('["login", "revoke", "theft"]')`)
	if err := errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
	v := visitApp(t, o)
	for _, text := range []string{"Password entered", "Signed out one or more devices", "the cookie of one of your devices"} {
		v.post("/login", alice+"&next=/devices", 200, text)
	}
}

func TestDeviceName(t *testing.T) {
	for header, want := range map[string]string{
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0": "Firefox on Windows",
		"":                       "Unknown browser",
		"<b>hi":                  "<b>hi",
		strings.Repeat("é", 200): strings.Repeat("é", 60),
	} {
		if got := deviceName(header); got != want {
			t.Errorf("deviceName(%q) = %q, want %q", header, got, want)
		}
	}
}

func (v visitor) page(target string) string {
	v.t.Helper()
	request, _ := http.NewRequestWithContext(v.t.Context(), http.MethodGet, v.base+target, nil)
	response, err := v.client.Do(request)
	if err != nil {
		v.t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func TestAddressAloneTellsOfNoDroppedForm(t *testing.T) {
	v := newVisitor(t)
	change := "user=alice&password=long+enough&repeat=long+enough"
	v.post("/account/password", change, 200, "was not carried out")
	v.post("/login", alice+"&dropped=alice&next=/account", 200, "Nothing has changed yet")
	v.post("/account/password", change, 200, "Your password is changed")
	for _, target := range []string{"/login?dropped=alice&next=/account", "/confirm?dropped=alice", "/confirm?dropped=bob"} {
		if page := v.page(target); strings.Contains(page, "Nothing has changed yet") || strings.Contains(page, "was not carried out") {
			t.Errorf("%s tells of a dropped form", target)
		}
	}
}

func TestSamePasswordIsNoChange(t *testing.T) {
	v := newVisitor(t)
	v.post("/login", alice, 200, "Hello")
	v.post("/account/password", "user=alice&password=remember+me&repeat=remember+me", 422, "That is your password already. If an earlier try failed, sign out your other devices")
}

func TestConfirmationThatEndsTheLoginSaysSo(t *testing.T) {
	v := newVisitor(t)
	v.post("/login", alice, 200, "Hello")
	// From the next line of the activity log on, reading the password's hash fails.
	if _, err := v.app.db.ExecContext(t.Context(), `ALTER TABLE users RENAME TO stored; CREATE TABLE broken (x);
		CREATE VIEW users AS SELECT name, disabled_until,
			CASE WHEN EXISTS (SELECT 1 FROM broken) THEN json('{') ELSE password_hash END AS password_hash FROM stored;
		CREATE TRIGGER breaks AFTER INSERT ON activity BEGIN INSERT INTO broken VALUES (1); END`); err != nil {
		t.Fatal(err)
	}
	v.post("/confirm", "user=alice&password=remember+me", 503, "this browser is signed out")
}
