package docs_test

import (
	"regexp"
	"testing"
)

// The "must not" column of docs/architecture.md, as far as imports can show it.
func TestPackagesKeepToTheirLayer(t *testing.T) {
	t.Parallel()
	const frameworks = `gin-gonic|gin-contrib|gorilla`
	library := project{t, checkout(t), nil}
	for packages, forbidden := range map[string]string{
		"./middleware/...":      `internal/testkit`,
		"./storage/...":         `internal/testkit|` + frameworks,
		"./internal/dbsc":       frameworks,
		"./internal/request":    frameworks,
		"./internal/appsession": `internal/(token|login|rules)$|gin-rememberme/storage`,
		"./internal/outbox":     `gin-rememberme/(storage|internal/[^o])`,
	} {
		if found := regexp.MustCompile(`(?m)` + forbidden).FindString(library.run("go", "list", "-deps", packages)); found != "" {
			t.Errorf("%s depends on %s", packages, found)
		}
	}
}
