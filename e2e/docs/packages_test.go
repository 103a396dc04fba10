package docs_test

import (
	"os/exec"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/storage"
)

// runGo runs the go command in the library's module.
func runGo(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir = "../.."
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("go %v: %v\n%s", args, err, out)
	}
	return string(out)
}

func TestGoDocShowsEveryStoresMethods(t *testing.T) {
	t.Parallel()
	for _, driver := range []string{"memory", "mysql", "postgres", "redis", "sqlite", "sqlitedb"} {
		doc, methods := runGo(t, "doc", "./storage/"+driver, "Store"), reflect.TypeFor[storage.Store]()
		for i := range methods.NumMethod() {
			if name := methods.Method(i).Name; !strings.Contains(doc, "*Store) "+name+"(") {
				t.Errorf("go doc shows no %s for %s", name, driver)
			}
		}
	}
}

func TestSQLiteDBBringsNoDriver(t *testing.T) {
	t.Parallel()
	linked := runGo(t, "list", "-deps", "./storage/sqlitedb")
	if drivers := regexp.MustCompile(`.*(modernc|mattn|glebarez).*`).FindAllString(linked, -1); drivers != nil {
		t.Errorf("storage/sqlitedb links %q", drivers)
	}
	if drivers := regexp.MustCompile(`go-sqlite3|glebarez|lib/pq`).FindAllString(runGo(t, "mod", "edit", "-print"), -1); drivers != nil {
		t.Errorf("go.mod requires %q", drivers)
	}
}
