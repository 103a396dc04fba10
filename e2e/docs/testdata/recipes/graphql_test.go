package recipes_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/middleware"

	graphql "app/recipes/graphql"
)

// wantGraphQL sends an operation, and checks that the answer has the text in it.
func (b *browser) wantGraphQL(operation, text string) *browser {
	b.t.Helper()
	tab := b.with("Content-Type", "application/json").want(fmt.Sprintf(`POST /graphql {"query":%q}`, operation), "200")
	if !strings.Contains(tab.body, text) {
		b.t.Fatalf("%s answered %s, want %s in it", operation, tab.body, text)
	}
	return b
}

func TestResolverRefusesARememberedUser(t *testing.T) {
	const change = `mutation { changePassword(pageUser: "alice", password: "new") }`
	inBothModes(t, func(t *testing.T, s *site) {
		s.remember(middleware.Config{}).addConfirm()
		saved := 0
		graphql.Routes(s.Engine, graphql.Resolver{Logins: s.manager, SetPassword: func(context.Context, string, string) error {
			saved++
			return nil
		}})
		s.browser().wantGraphQL("{ me }", `"code":"LOGIN_REQUIRED"`).wantGraphQL(change, `"code":"LOGIN_REQUIRED"`)
		s.signedIn("bob").wantGraphQL(change, `"code":"OTHER_USER"`)

		b, phone := s.signedIn("alice"), s.signedIn("alice")
		b.with("Content-Type", "text/plain").want(fmt.Sprintf(`POST /graphql {"query":%q}`, change), "400")
		s.duringOutage(func() { b.wantGraphQL("{ me }", `"code":"TRY_AGAIN"`).wantGraphQL(change, `"code":"TRY_AGAIN"`) })
		b.restart().wantGraphQL(change, `"code":"PASSWORD_REQUIRED"`)
		s.wait(48 * time.Hour)
		const me = `200 {"data":{"me":"alice"}}`
		b.restart().with("Content-Type", "application/json").wantInTabs(`POST /graphql {"query":"{ me }"}`, me, me, me)
		s.wait(time.Hour)
		b.wantGraphQL(change, `"code":"PASSWORD_REQUIRED"`)
		if saved != 0 {
			t.Fatal("a refused mutation saved the password")
		}

		b.want("POST /confirm", "200")
		s.store.readOnly.Store(true)
		b.wantGraphQL(change, `{"changePassword":false}`)
		s.store.readOnly.Store(false)
		b.wantGraphQL(change, `{"changePassword":true}`).wantGraphQL("{ me }", `"code":"LOGIN_REQUIRED"`)
		phone.want("GET /me", "401")
		if saved != 2 {
			t.Errorf("the password was saved %d times, want 2", saved)
		}
	})
}
