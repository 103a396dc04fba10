package example_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

// A client keeps cookies and follows redirects.
type client struct {
	*app
	jar   *cookiejar.Jar
	agent string
}

func (a *app) client() client {
	jar, _ := cookiejar.New(nil)
	return client{app: a, jar: jar}
}

// visit GETs target, or POSTs form to it, and checks where it lands and what that says.
func (c client) visit(target string, form url.Values, lands, says string) string {
	c.t.Helper()
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	request, _ := http.NewRequestWithContext(c.t.Context(), method, c.url+target, strings.NewReader(form.Encode()))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("User-Agent", c.agent)
	request.Close = true
	response, err := (&http.Client{Jar: c.jar, Transport: c.transport}).Do(request)
	must(c.t, err)
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	if response.Request.URL.Path != lands || !strings.Contains(string(body), says) {
		c.t.Fatalf("%s %s: want %q at %s, got %d at %s:\n%s", method, target, says, lands, response.StatusCode, response.Request.URL, body)
	}
	return string(body)
}

func (c client) logIn(password, lands, says string) {
	c.t.Helper()
	c.visit("/login", url.Values{"username": {"alice"}, "password": {password}, "remember": {"on"}}, lands, says)
}

func (c client) dropSession() (token string) {
	home, _ := url.Parse(c.url)
	c.jar.SetCookies(home, []*http.Cookie{{Name: "session", MaxAge: -1}})
	return c.jar.Cookies(home)[0].Value
}

func TestStoryOnEveryStore(t *testing.T) {
	t.Parallel()
	for name, store := range map[string]func(testing.TB) string{
		"sqlite":    func(testing.TB) string { return "" },
		"mysql DSN": testserver.MySQL.DSN,
		"mariadb":   testserver.MariaDB.DSN,
		"mysql URL": func(t testing.TB) string {
			return "mysql://" + strings.NewReplacer("tcp(", "", ")", "").Replace(testserver.MySQL.DSN(t))
		},
		"postgres": testserver.PostgresURL,
		"redis":    func(t testing.TB) string { return testserver.StartRedis(t).RedisURL() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := startApp(t, "-store", store(t))
			laptop, phone := a.client(), a.client()
			laptop.visit("/", nil, "/login", "Remember me")
			laptop.logIn(password, "/", "You came in with your password")
			phone.logIn(password, "/", "You came in with your password")

			first := laptop.dropSession()
			laptop.visit("/", nil, "/", "You came in by cookie")
			if laptop.dropSession() == first {
				t.Error("the token was not replaced")
			}
			change := url.Values{"password": {"a new password"}, "repeat": {"a new password"}}
			laptop.visit("/account/password", change, "/confirm", `name="next" value="/account"`)
			laptop.visit("/confirm", url.Values{"password": {password}, "next": {"/account"}}, "/account", "New password")
			laptop.visit("/account/password", change, "/account", "Your password is changed")
			phone.visit("/", nil, "/login", "Log in")

			laptop.visit("/devices/rename", url.Values{"name": {"Café 💻"}}, "/devices", "<bdi>Café 💻</bdi>")

			a.restart()
			laptop.visit("/", nil, "/", "You came in with your password") // so the session key is the same
			phone.logIn(password, "/login", "Wrong username or password")
			phone.logIn("a new password", "/", "Hello, alice")

			phone.visit("/steal", url.Values{}, "/steal", "The thief is in")
			phone.visit("/", nil, "/login", "Log in")
			laptop.visit("/devices", nil, "/devices", "Copied cookie detected")
			phone.logIn("a new password", "/", "Someone may have copied your login cookie")

			laptop.visit("/logout", url.Values{}, "/login", "signed out on every device")
			phone.visit("/", nil, "/login", "Log in")
			if _, err := os.Stat(filepath.Join(a.argv[4], "logins.db")); (err == nil) != (name == "sqlite") {
				t.Errorf("the SQLite file for logins: %v", err)
			}
		})
	}
}

func TestOutageShowsNoLoginForm(t *testing.T) {
	t.Parallel()
	server := testserver.NewMariaDB(t)
	server.Start(t)
	a := startApp(t, "-store", server.DSN())
	c, leaving := a.client(), a.client()
	c.logIn(password, "/", "Hello")
	leaving.logIn(password, "/", "Hello")
	c.dropSession()

	server.Kill()
	for _, path := range []string{"/", "/devices", "/login"} {
		if page := c.visit(path, nil, path, "Please try again"); strings.Contains(page, "password") {
			t.Errorf("%s asks for a password", path)
		}
	}
	leaving.visit("/logout", url.Values{}, "/logout", "Signed out here only")
	server.Start(t)
	c.visit("/", nil, "/", "You came in by cookie")
}

func TestBadFlagsGetAClearError(t *testing.T) {
	t.Parallel()
	binary, err := build()
	must(t, err)
	for flag, says := range map[string]string{
		"-store=mysql://app:hunter2@127.0.0.1:" + testserver.FreePort(t) + "/db": "connection refused",
		"-store=mongodb://app:hunter2@127.0.0.1/db":                              "want user:password@",
		"-addr=8080":        "-addr",
		"-proxy=nginx":      "-proxy",
		"-cert=missing.pem": "-cert and -key",
		"-key=missing.pem":  "-cert and -key",
		"-fresh=-1s":        "FreshFor",
		"-grace=-1s":        "Grace",
	} {
		out, err := exec.CommandContext(t.Context(), binary, "-addr", "127.0.0.1:0", "-data", t.TempDir(), flag).CombinedOutput()
		if err == nil || !strings.Contains(string(out), says) || strings.Contains(string(out), "hunter") {
			t.Errorf("%s: %v, %s", flag, err, out)
		}
	}
}
