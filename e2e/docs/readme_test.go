package docs_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/e2e/internal/chromium"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
)

// The README's app is installed in the README's first way, and built once for each driver.
func TestReadmeApp(t *testing.T) {
	t.Parallel()
	p := newProject(t)
	p.write("main.go", readmeApp(t))
	for _, driver := range []string{"memory", "mysql", "postgres", "redis"} {
		p.write(driver+"/main.go", withDriver(readmeApp(t), driver))
	}
	p.install("-replace", checkout(t))
	p.run("go", "build", "-o", "bin/", "./...")
	program := func(name string) string { return filepath.Join(p.dir, "bin", name) }
	elsewhere := func(t *testing.T) project { return project{t, t.TempDir(), os.Environ()} }

	t.Run("in Chromium", func(t *testing.T) {
		wantStoryInChromium(chromium.Start(t, "http://"+elsewhere(t).start(program("app"), readmeFlags(t)...)))
	})
	t.Run("without the flag its cookies are Secure", func(t *testing.T) {
		app := elsewhere(t)
		headers := app.run(testserver.Find(t, "curl", "curl"), "--noproxy", "*", "-i", "-d", "password=demo", app.start(program("app"))+"/login")
		if cookies := strings.Count(headers, "Set-Cookie:"); cookies == 0 || strings.Count(headers, "; Secure") != cookies {
			t.Errorf("the login answered\n%s", headers)
		}
	})

	for _, driver := range []struct {
		name, program, library string
		source                 func(testing.TB) string
	}{
		{"sqlite", "app", "modernc.org/sqlite", nil},
		{"memory", "memory", "", nil},
		{"mysql", "mysql", "go-sql-driver/mysql", testserver.MySQLDSN},
		{"postgres", "postgres", "jackc/pgx", testserver.PostgresURL},
		{"redis", "redis", "redis/go-redis", func(t testing.TB) string { return testserver.StartRedis(t).RedisURL() }},
	} {
		t.Run("with curl on "+driver.name, func(t *testing.T) {
			app := elsewhere(t)
			if driver.source != nil {
				app.env = append(app.env, "SOURCE="+driver.source(t))
			}
			app.wantCurlStory(program(driver.program))
		})
		t.Run("on "+driver.name+" it links no other driver and no test library", func(t *testing.T) {
			modules := elsewhere(t).run("go", "version", "-m", program(driver.program))
			linked := regexp.MustCompile(`modernc.org/sqlite|go-sql-driver/mysql|jackc/pgx|redis/go-redis|goleak|rapid`).FindAllString(modules, -1)
			if strings.Join(linked, " ") != driver.library {
				t.Errorf("it links %q", linked)
			}
		})
	}
}

// withDriver returns the README's app with another driver, which connects to $SOURCE.
func withDriver(app, driver string) string {
	open, imports := driver+`.Open(context.Background(), os.Getenv("SOURCE"))`, `"context"; "os"`
	if driver == "memory" {
		open, imports = "memory.New(), error(nil)", ""
	}
	return strings.NewReplacer("storage/sqlite", "storage/"+driver, `"context"`, imports, `sqlite.Open(context.Background(), "logins.db")`, open).Replace(app)
}

func wantStoryInChromium(b *chromium.Browser) {
	const byPassword, byCookie, signedOut = "alice, by cookie: false", "alice, by cookie: true", "signed out"
	logIn := func() { b.Press("[name=password]").Submit("demo").WantPage("/me", byPassword) }
	changePassword := func() *chromium.Browser { return b.Open("/").Click(`[formaction="/password"]`) }

	b.Open("/").Press("[name=remember]")
	logIn()
	changePassword().WantPage("/password", "you may change it")
	b.Restart().Open("/").Click("a").WantPage("/me", byCookie)
	changePassword().WantPage("/password", "password confirmation required").WantFetch("POST", "/password", "", http.StatusForbidden)

	b.Open("/").Press(`[formaction="/logout"]`).Await("the logout", func() bool { return len(b.Cookies()) == 0 })
	b.Open("/me").WantPage("/me", signedOut).Restart().Open("/me").WantPage("/me", signedOut)

	b.Open("/")
	logIn()
	b.Restart().Open("/me").WantPage("/me", signedOut)
}

// The go command packs what git gives it as it would a published module, so a file that
// a release would lack is missing here too.
func TestReadmeAppFromAGitURL(t *testing.T) {
	t.Parallel()
	testserver.Find(t, "git", "git")
	repo := project{t, t.TempDir(), os.Environ()} // the checkout as it is now, committed or not
	repo.run("git", "init", "--initial-branch=main")
	repo.run("git", "--work-tree="+checkout(t), "add", "--all")
	repo.run("git", "-c", "user.name=test", "-c", "user.email=test@app.test", "-c", "commit.gpgsign=false", "commit", "--message=snapshot")

	// The test's version stays out of the machine's module cache, which is the source of
	// everything else, and the README's git setting stays out of the user's own.
	goEnv := func(name string) string { return repo.run("go", "env", name) }
	p := newProject(t, "GOMODCACHE="+t.TempDir(), "GOSUMDB=off", "GOFLAGS="+os.Getenv("GOFLAGS")+" -modcacherw -trimpath -buildvcs=false",
		"GOPROXY=file://"+goEnv("GOMODCACHE")+"/cache/download,"+goEnv("GOPROXY"), "GIT_CONFIG_GLOBAL="+filepath.Join(t.TempDir(), "gitconfig"))
	p.write("main.go", readmeApp(t))
	p.install("insteadOf", repo.dir)
	p.run("go", "build", "-o", "app", ".")
	p.wantCurlStory("./app")
}
