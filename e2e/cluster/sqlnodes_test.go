package cluster_test

import (
	"errors"
	"fmt"
	"log"
	"maps"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/apptest"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/middleware"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// This file has what Group Replication and Galera are both held to.

// instances opens a store on each node, with a plain connection string. They start
// together, and so create the schema together.
func instances(t *testing.T, nodes []*testserver.Server) []storage.Store {
	t.Helper()
	stores, table := make([]storage.Store, len(nodes)), mysql.WithTable(testserver.UniqueName())
	var wg sync.WaitGroup
	for i, node := range nodes {
		wg.Go(func() { stores[i] = teststore.Open(t, mysql.Open, node.DSN(), table) })
	}
	if wg.Wait(); t.Failed() {
		t.FailNow()
	}
	return stores
}

// hold takes a lock on a node until the function that it returns is called.
func hold(t *testing.T, node *testserver.Server, lock string) (release func()) {
	t.Helper()
	db := testserver.OpenDB(t, "mysql", node.DSN())
	db.SetMaxOpenConns(1)
	testserver.Exec(t, db, lock)
	return func() { testserver.Exec(t, db, "UNLOCK TABLES") }
}

// lockAll keeps a node from applying the others' writes, as a backup does.
func lockAll(t *testing.T, node *testserver.Server) (release func()) {
	t.Helper()
	return hold(t, node, "FLUSH TABLES WITH READ LOCK")
}

// A staleReadTest has browsers that logged in or out at one instance, and come to another.
type staleReadTest struct {
	t                 *testing.T
	first, second     *apptest.Site
	revoked, loggedIn []*apptest.Browser
}

const browsersOfEachKind = 4

// newStaleReadTest logs in the users that are to be revoked, and waits until both stores know them.
func newStaleReadTest(t *testing.T, first, second storage.Store) *staleReadTest {
	t.Helper()
	s := &staleReadTest{
		t:      t,
		first:  apptest.New(t, apptest.Options{Stores: []storage.Store{first}}),
		second: apptest.New(t, apptest.Options{Stores: []storage.Store{second}}),
	}
	for i := range browsersOfEachKind {
		b := s.first.SignedIn(fmt.Sprint("revoked", i))
		s.revoked = append(s.revoked, b)
		testserver.Eventually(t, "the login to replicate", func() bool {
			_, err := second.Get(t.Context(), b.LoginID())
			return err == nil
		})
	}
	return s
}

// write revokes and logs in at the first instance.
func (s *staleReadTest) write() {
	for i := range browsersOfEachKind {
		if err := s.first.Managers[0].RevokeUser(s.t.Context(), fmt.Sprint("revoked", i)); err != nil {
			s.t.Fatal(err)
		}
		s.loggedIn = append(s.loggedIn, s.first.SignedIn(fmt.Sprint("new", i)))
	}
}

// visit takes browsers to a restarted second instance, and counts the statuses that they get.
func (s *staleReadTest) visit(browsers []*apptest.Browser, storeTimeout time.Duration) map[int]int {
	s.second.Redeploy(0, middleware.Config{StoreTimeout: storeTimeout})
	statuses := map[int]int{}
	for _, b := range browsers {
		visitor := s.second.Browser()
		visitor.Jar = maps.Clone(b.Jar)
		statuses[visitor.Get("/account").Status]++
	}
	return statuses
}

// wantOutage is for a node that lags, where an outage is the only true answer.
func (s *staleReadTest) wantOutage() {
	s.t.Helper()
	s.want("new logins on a node that lags", s.visit(s.loggedIn, 200*time.Millisecond), http.StatusServiceUnavailable)
	s.want("revoked logins on a node that lags", s.visit(s.revoked, 200*time.Millisecond), http.StatusServiceUnavailable)
}

func (s *staleReadTest) wantCaughtUp() {
	s.t.Helper()
	s.want("new logins", s.visit(s.loggedIn, time.Minute), http.StatusOK)
	s.want("revoked logins", s.visit(s.revoked, time.Minute), http.StatusUnauthorized)
}

func (s *staleReadTest) want(who string, statuses map[int]int, status int) {
	s.t.Helper()
	if statuses[status] != browsersOfEachKind {
		s.t.Errorf("%s got these statuses so many times: %v, want only %d", who, statuses, status)
	}
}

// wantNoStaleRead checks that the second store's node, while it lags, neither signs out
// a new login nor serves a revoked one.
func wantNoStaleRead(t *testing.T, first, second storage.Store, lag func() (catchUp func())) {
	t.Helper()
	s := newStaleReadTest(t, first, second)
	catchUp := lag()
	s.write()
	s.wantOutage()
	catchUp()
	s.wantCaughtUp()
}

// defaultLogger is held by the test that has taken the default logger over.
var defaultLogger sync.Mutex

// wantAdviceFromNew checks that New logs param, and no advice once the pool has it.
func wantAdviceFromNew(t *testing.T, node *testserver.Server, param string) {
	t.Helper()
	defaultLogger.Lock()
	defer defaultLogger.Unlock()
	usual := log.Writer()
	defer log.SetOutput(usual)
	logOfNew := func(dsn string) string {
		var text strings.Builder
		log.SetOutput(&text)
		teststore.Open(t, mysql.New, testserver.OpenDB(t, "mysql", dsn), mysql.WithTable(testserver.UniqueName()))
		log.SetOutput(usual)
		return text.String()
	}
	if text := logOfNew(node.DSN()); !strings.Contains(text, param) {
		t.Errorf("the log does not name %s: %q", param, text)
	}
	if text := logOfNew(node.DSN() + "?" + param); strings.Contains(text, "rememberme/mysql") {
		t.Errorf("with %s, New logged %q", param, text)
	}
}

// wantStringToChoose checks that Open leaves param alone, which asks for reads that do not wait.
func wantStringToChoose(t *testing.T, first, second *testserver.Server, param string) {
	t.Helper()
	table := mysql.WithTable(testserver.UniqueName())
	writer := teststore.Open(t, mysql.Open, first.DSN(), table)
	teststore.Open(t, mysql.Open, second.DSN(), table) // waits for the table
	reader := teststore.Open(t, mysql.Open, second.DSN()+"?"+param, table)
	defer lockAll(t, second)()
	if _, err := reader.Get(t.Context(), teststore.Create(t, writer, "alice").ID); !errors.Is(err, storage.ErrNotFound) {
		t.Errorf("got %v, want a stale read", err)
	}
}
