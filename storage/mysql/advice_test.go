package mysql_test

import (
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

// wantAdviceToWork checks that dsn is refused with advice, and that cured, which follows it, works.
func wantAdviceToWork(t *testing.T, dsn, advice, cured string) {
	t.Helper()
	_, err := mysql.Open(t.Context(), dsn)
	teststore.WantDiscreetError(t, dsn, err, advice)
	teststore.Create(t, teststore.Open(t, mysql.Open, cured), "alice")
}

func TestAdviceOnMySQLsOwnCertificate(t *testing.T) {
	t.Parallel()
	server := testserver.MySQL.Start(t)
	testserver.Exec(t, testserver.OpenDB(t, "mysql", server.DSN()), "SET GLOBAL require_secure_transport = ON")
	ca := url.QueryEscape(filepath.Join(server.Dir, "data", "ca.pem"))
	const advice = "ssl-mode=VERIFY_CA&ssl-ca=FILE"
	for _, params := range []string{"", "?tls=true", "?tls=true&ssl-ca=" + ca, "?ssl-ca=" + ca} {
		wantAdviceToWork(t, server.DSN()+params, advice, server.DSN()+"?"+strings.Replace(advice, "FILE", ca, 1))
	}
}

func TestAdviceOnTooManyPreparedStatements(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn := flavor.Start(t, "--max-prepared-stmt-count=0").DSN()
		wantAdviceToWork(t, dsn, "interpolateParams=true", dsn+"?interpolateParams=true")
	})
}

func TestAdviceOnAValueWithoutItsQuotes(t *testing.T) {
	t.Parallel()
	const advice = "group_replication_consistency=%27BEFORE%27"
	dsn := testserver.MySQL.DSN(t)
	wantAdviceToWork(t, withParams(dsn, "group_replication_consistency=BEFORE"), advice, withParams(dsn, advice))
}

func TestUnknownParameterIsExplained(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, func(t *testing.T, flavor *testserver.Flavor) {
		dsn := flavor.DSN(t)
		for _, param := range []string{"cachePrepStmts=true", "pool-size=5"} {
			wantAdviceToWork(t, withParams(dsn, param), "another client", dsn)
		}
	})
}
