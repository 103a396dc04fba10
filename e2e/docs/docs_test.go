package docs_test

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

func pages(t *testing.T) []string {
	t.Helper()
	docs, err := fs.Glob(os.DirFS(checkout(t)), "docs/*.md")
	must(t, err)
	recipes, err := fs.Glob(os.DirFS(checkout(t)), "docs/recipes/*.md")
	must(t, err)
	return slices.Concat(docs, recipes, []string{"README.md", "CHANGELOG.md", "CONTRIBUTING.md"})
}

// anchor returns the fragment under which a heading is linked.
func anchor(heading string) string {
	return strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
}

func anchors(page string) (all []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		all = append(all, anchor(heading[1]))
	}
	return all
}

func TestConfigurationListsEveryField(t *testing.T) {
	t.Parallel()
	page := read(t, "docs/configuration.md")
	for _, documented := range []reflect.Type{
		reflect.TypeFor[middleware.Config](), reflect.TypeFor[middleware.LoginOptions](),
		reflect.TypeFor[middleware.Device](), reflect.TypeFor[middleware.Event](),
	} {
		_, section, _ := strings.Cut(page, "\n## "+documented.Name()+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
		for _, field := range reflect.VisibleFields(documented) {
			if !strings.Contains(section, "\n| `"+field.Name+"` |") {
				t.Errorf("no row for %s.%s", documented.Name(), field.Name)
			}
		}
	}
}

func TestDocsNameTestsAndFilesThatExist(t *testing.T) {
	t.Parallel()
	var tests strings.Builder
	root := os.DirFS(checkout(t))
	must(t, fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, "_test.go") {
			tests.WriteString(read(t, path))
		}
		return err
	}))
	for _, r := range recipes(t) { // one of them is a test
		tests.WriteString(r.text)
	}
	for _, page := range pages(t) {
		for _, name := range regexp.MustCompile("`((?:Test|Fuzz)\\w+)`").FindAllStringSubmatch(read(t, page), -1) {
			if !strings.Contains(tests.String(), "\nfunc "+name[1]+"(") {
				t.Errorf("%s names %s", page, name[1])
			}
		}
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(read(t, page), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page)))
			if _, err := fs.Stat(root, target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if link[2] != "" && !slices.Contains(anchors(read(t, target)), link[2]) {
				t.Errorf("%s: %s has no heading for #%s", page, target, link[2])
			}
		}
	}
}
