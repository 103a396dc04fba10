package docs_test

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const recipeIndex = "docs/recipes/README.md"

// recipeHeader is the first paragraph of a recipe.
var recipeHeader = regexp.MustCompile("^[^\n]+\n\nNeeds gin-contrib/sessions: (yes|no)\\. Tested by `Test")

// A recipe is a section of a page, or a whole page if that starts with a recipeHeader.
type recipe struct {
	// link is how the index refers to it, and name is its package's directory.
	link, name, text string
}

func isRecipePage(page string) bool {
	return path.Dir(page) == path.Dir(recipeIndex) && page != recipeIndex
}

func recipes(t *testing.T) (all []recipe) {
	t.Helper()
	for _, page := range pages(t) {
		text, file := read(t, page), path.Base(page)
		switch {
		case !isRecipePage(page):
		case recipeHeader.MatchString(text):
			all = append(all, recipe{file, strings.TrimSuffix(file, ".md"), text})
		default:
			for _, section := range strings.Split(text, "\n## ")[1:] {
				heading, _, _ := strings.Cut(section, "\n")
				all = append(all, recipe{file + "#" + anchor(heading), anchor(heading), section})
			}
		}
	}
	return all
}

func TestEveryRecipeIsListedAndSaysWhatItNeeds(t *testing.T) {
	t.Parallel()
	index := read(t, recipeIndex)
	for _, r := range recipes(t) {
		if !strings.Contains(index, "]("+r.link+")") {
			t.Errorf("the index lacks %s", r.link)
		}
		usesSessions := strings.Contains(r.text, `"github.com/gin-contrib/sessions"`)
		if header := recipeHeader.FindStringSubmatch(r.text); header == nil {
			t.Errorf("%s does not start with what it needs and its test", r.link)
		} else if usesSessions != (header[1] == "yes") {
			t.Errorf("%s says %q to gin-contrib/sessions, unlike its imports", r.link, header[1])
		}
	}
}

// The example's tests run its script in Chromium, and so they test the recipe.
func TestFormsRecipeIsTheExamplesScript(t *testing.T) {
	t.Parallel()
	script := read(t, "_example/static/forms.js")
	for line := range strings.Lines(codeBlocks("js", read(t, "docs/recipes/front-ends.md"))[0]) {
		if !strings.HasPrefix(line, "//") && !strings.Contains(script, line) {
			t.Errorf("the example lacks %q", line)
		}
	}
}

// asFile returns a block as a Go file. One that is only some lines gets a function around it.
func asFile(block string) string {
	if strings.HasPrefix(block, "package ") {
		return block
	}
	return `package app
		import ("github.com/gin-contrib/sessions"; "github.com/gin-gonic/gin"; "` + modulePath + `/middleware"; "` + modulePath + `/storage")
		var _ = middleware.Logout
		func _(r *gin.Engine, c *gin.Context, store storage.Store, sessionStore sessions.Store,
			userID string, ticked bool, showAccount, changePassword gin.HandlerFunc, err error) error {
		` + block + "return err\n}\n"
}

// gqlgen is a version that builds with Go 1.25, and with the golang.org/x/net that Gin has here.
const gqlgen = "github.com/99designs/gqlgen@v0.17.89"

// generateGraphQL runs gqlgen on the schema and the configuration in the GraphQL recipe.
func generateGraphQL(p project) {
	p.t.Helper()
	page := read(p.t, "docs/recipes/graphql.md")
	p.dir = filepath.Join(p.dir, "recipes", "graphql")
	p.write("schema.graphqls", codeBlocks("graphql", page)[0])
	p.write("gqlgen.yml", codeBlocks("yaml", page)[0]+"skip_mod_tidy: true\nskip_validation: true\n") // the caller does both
	p.run("go", "run", gqlgen, "generate")
}

// Each recipe becomes a package, and so does each Go block of the other pages. The tests in
// testdata/recipes import the recipes, so that only one program has to be linked for them all.
func TestCodeInTheDocsCompilesAndItsTestsPass(t *testing.T) {
	t.Parallel()
	p, tested := newProject(t), []string{"./tests"}
	must(t, os.CopyFS(filepath.Join(p.dir, "tests"), os.DirFS("testdata/recipes")))
	for _, r := range recipes(t) {
		for i, block := range codeBlocks("go", r.text) {
			dir, file := "./recipes/"+r.name, fmt.Sprintf("block%d.go", i)
			if strings.Contains(block, "\nfunc Test") {
				file, tested = fmt.Sprintf("block%d_test.go", i), append(tested, dir)
			}
			p.write(path.Join(dir, file), asFile(block))
		}
	}
	for _, page := range slices.DeleteFunc(pages(t), isRecipePage) {
		for i, block := range codeBlocks("go", read(t, page)) {
			p.write(fmt.Sprintf("%s/%d/block.go", strings.TrimSuffix(page, ".md"), i), asFile(block))
		}
	}
	// These come in the versions that this module tests with.
	for _, library := range []string{"gorm.io/gorm", "github.com/coder/websocket", "github.com/golang-jwt/jwt/v5"} {
		p.run("go", "mod", "edit", "-require", project{t, "", nil}.run("go", "list", "-m", "-f", "{{.Path}}@{{.Version}}", library))
	}
	// gqlgen is required only here, so that it moves none of this module's versions. Its newer
	// protobuf is excluded, or Gin and all that imports it would be compiled once more.
	p.run("go", "mod", "edit", "-require", gqlgen, "-exclude", "google.golang.org/protobuf@v1.36.11")
	p.useCheckout()
	generateGraphQL(p)
	p.run("go", "vet", "./...")
	out := p.run(append([]string{"go", "test", "-vet=off"}, tested...)...)
	if strings.Count(out, "ok ") != len(tested) || strings.Contains(out, "no test") {
		t.Errorf("too few packages were tested:\n%s", out)
	}
}
