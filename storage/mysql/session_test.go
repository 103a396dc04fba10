package mysql_test

import (
	"reflect"
	"testing"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// wantBytesKept writes a login that is text in no character set, and reads it with a store on a plain connection.
func wantBytesKept(t *testing.T, store, plain storage.Store) {
	t.Helper()
	l := teststore.Login("zoë 😀")
	l.ID[0], l.CurrentHash[0], l.Extra = 0xff, 0xfe, []byte("\xbf\x27\xbf\\\x00\xff")
	must(t, store.Create(t.Context(), l))
	for _, reader := range []storage.Store{plain, store} {
		got, err := reader.Get(t.Context(), l.ID)
		if err != nil || !reflect.DeepEqual([]any{got.UserID, got.CurrentHash, got.Extra}, []any{l.UserID, l.CurrentHash, l.Extra}) {
			t.Errorf("stored %+v, read %+v (error %v)", l, got, err)
		}
	}
}

func TestCharacterSetOfTheConnectionChangesNoByte(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		server := flavor.Start(t)
		admin, plain := testserver.OpenDB(t, "mysql", server.DSN()), teststore.Open(t, mysql.Open, server.DSN())
		testserver.Exec(t, admin, "CREATE USER app", "GRANT ALL ON test.* TO app") // init_connect passes over root
		dsn := "app@tcp(" + server.Addr + ")/test?"

		for _, c := range []struct {
			initConnect, params string
			converts            bool
		}{
			{params: "collation_connection=utf8_general_ci", converts: true},
			{params: "character_set_client=latin1", converts: true},
			{initConnect: "SET collation_connection = utf8_general_ci", converts: true},
			{initConnect: "SET character_set_connection = latin1", converts: true},
			{params: "collation_connection=utf8mb4_unicode_ci"},
			{params: "charset=utf8"},
			{params: "character_set_connection=binary"},
			{initConnect: "SET NAMES gbk"},
		} {
			t.Run(c.initConnect+c.params, func(t *testing.T) {
				testserver.Exec(t, admin, "SET GLOBAL init_connect = '"+c.initConnect+"'")
				wantBytesKept(t, teststore.Open(t, mysql.Open, dsn+c.params), plain)
				wantBytesKept(t, teststore.Open(t, mysql.Open, dsn+c.params+"&interpolateParams=true"), plain)

				params := c.params
				if c.converts {
					_, err := mysql.New(t.Context(), testserver.OpenDB(t, "mysql", dsn+params))
					teststore.WantDiscreetError(t, "New", err, "character_set_connection is")
					params = "charset=utf8mb4"
					teststore.WantDiscreetError(t, "New", err, params)
				}
				wantBytesKept(t, teststore.Open(t, mysql.New, testserver.OpenDB(t, "mysql", dsn+params)), plain)
			})
		}
	})
}

func TestOpenShortensTheLockTimeoutsThatTheStringDoesNotSet(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn := flavor.DSN(t)
		admin := testserver.OpenDB(t, "mysql", dsn)
		teststore.Open(t, mysql.Open, dsn)
		testserver.Exec(t, admin, `CREATE TRIGGER report BEFORE INSERT ON remember_logins FOR EACH ROW
			SET NEW.user_agent = CONCAT(@@lock_wait_timeout, ' ', @@innodb_lock_wait_timeout)`)
		timeouts := func(store storage.Store) string {
			l, err := store.Get(t.Context(), teststore.Create(t, store, "alice").ID)
			must(t, err)
			return l.UserAgent
		}
		for params, want := range map[string]string{
			"": "1 1", "lock_wait_timeout=30": "30 1", "INNODB_LOCK_WAIT_TIMEOUT=20": "1 20", "@@session.lock_wait_timeout=9": "9 1",
		} {
			if got := timeouts(teststore.Open(t, mysql.Open, withParams(dsn, params))); got != want {
				t.Errorf("%q: the timeouts are %s, want %s", params, got, want)
			}
		}
		own := queryOne[string](t, admin, "SELECT CONCAT(@@lock_wait_timeout, ' ', @@innodb_lock_wait_timeout)")
		if got := timeouts(teststore.Open(t, mysql.New, admin)); got != own {
			t.Errorf("New changed the timeouts of the app's pool from %s to %s", own, got)
		}
	})
}

func TestWriteOutwaitsALockThatLastsLongerThanTheLockTimeout(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn, name := flavor.Forward(t)
		store, locker := teststore.Open(t, mysql.Open, dsn), testserver.OpenDB(t, "mysql", dsn)
		locker.SetMaxOpenConns(1)
		must(t, store.DeleteUser(t.Context(), "alice", uuid.Nil)) // prepares the statement
		teststore.Create(t, store, "alice")
		testserver.Exec(t, locker, "LOCK TABLES remember_logins READ")

		done, replies, connections := make(chan error, 1), name.Replies(), name.Accepted()
		go func() { done <- store.DeleteUser(t.Context(), "alice", uuid.Nil) }()
		testserver.Eventually(t, "the server to give up once", func() bool { return name.Replies() > replies })
		testserver.Exec(t, locker, "UNLOCK TABLES")
		must(t, <-done)
		teststore.WantLogins(t, store, "alice", 0)
		if made := name.Accepted() - connections; made != 0 {
			t.Errorf("the wait cost %d connections", made)
		}
	})
}
