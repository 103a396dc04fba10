package hosteddb_test

import (
	"context"
	"crypto/tls"
	"net/url"
	"strings"
	"testing"

	driver "github.com/go-sql-driver/mysql"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
	"github.com/ginrememberme/gin-rememberme/storage/postgres"
	"github.com/ginrememberme/gin-rememberme/storage/redis"
)

// wantOutcomes opens start plus each of the parameters. An empty cause means
// that the store must work.
func wantOutcomes[Store teststore.Closer, Option any](t *testing.T,
	open func(context.Context, string, ...Option) (Store, error), start string, causes map[string]string,
) {
	t.Helper()
	for params, cause := range causes {
		store, err := open(t.Context(), start+params)
		if err == nil {
			teststore.Create(t, store, "alice")
			must(t, store.Close())
		}
		if cause != "" {
			teststore.WantDiscreetError(t, params, err, cause)
		} else if err != nil {
			t.Errorf("%s: %v", params, err)
		}
	}
}

func TestMySQLOverTLS(t *testing.T) {
	t.Parallel()
	testserver.EachFlavor(t, testMySQLOverTLS)
}

func testMySQLOverTLS(t *testing.T, flavor *testserver.Flavor) {
	right, misnamed := testserver.NewCertificate(t, "127.0.0.1"), testserver.NewCertificate(t, "127.0.0.2")
	server := flavor.Start(t)
	admin := testserver.OpenDB(t, "mysql", server.DSN())
	testserver.Exec(t, admin, "CREATE USER app IDENTIFIED BY 'hunter2' REQUIRE SSL", "GRANT ALL ON test.* TO app")
	start := "mysql://app:hunter2@" + server.Addr + "/test?"
	restartWith := func(c testserver.Certificate) (ca string) {
		server.Stop()
		server.Argv = append(server.Argv, "--ssl-cert="+c.Cert, "--ssl-key="+c.Key)
		server.Start(t)
		return "&ssl-ca=" + url.QueryEscape(c.CA)
	}
	offersTLS := "YES" // MySQL makes itself a certificate, and so does MariaDB from 11.4 on
	if flavor == testserver.MariaDB {
		must(t, admin.QueryRowContext(t.Context(), "SELECT @@have_ssl").Scan(&offersTLS))
	}
	if offersTLS != "YES" {
		wantOutcomes(t, mysql.Open, start, map[string]string{"ssl-mode=REQUIRED": "does not support TLS"})
	}

	ca := restartWith(right)
	must(t, driver.RegisterTLSConfig("registered", &tls.Config{InsecureSkipVerify: true}))
	wantOutcomes(t, mysql.Open, start, map[string]string{
		"":                              "Access denied",
		"ssl-mode=REQUIRED":             "",
		"ssl-mode=VERIFY_IDENTITY" + ca: "",
		"tls=true" + ca:                 "",
		"tls=registered":                "",
		"tls=registered" + ca:           "alone",
		"sslaccept=strict":              "ssl-ca=FILE",
		"ssl-mode=VERIFY_CA&ssl-ca=" + misnamed.CA: "unknown authority",
	})

	ca = restartWith(misnamed)
	wantOutcomes(t, mysql.Open, start, map[string]string{
		"ssl-mode=VERIFY_CA" + ca:       "",
		"ssl-mode=VERIFY_IDENTITY" + ca: "not 127.0.0.1",
	})
}

func TestPostgresOverTLS(t *testing.T) {
	t.Parallel()
	right, other := testserver.NewCertificate(t, "127.0.0.1"), testserver.NewCertificate(t, "127.0.0.1")
	server := testserver.StartPostgres(t, "-c", "ssl=on", "-c", "ssl_cert_file="+right.Cert, "-c", "ssl_key_file="+right.Key)
	name := testserver.Forward(t, server.Addr)
	start := "postgresql+psycopg2://postgres:hunter@2@" + name.Addr + "/postgres?"
	wantOutcomes(t, postgres.Open, start, map[string]string{
		"sslmode=verify-full&sslrootcert=" + right.CA: "",
		"sslmode=verify-full&sslrootcert=" + other.CA: "unknown authority",
		"sslmode=verify-full&ssl=true":                "unknown authority",
	})

	store := teststore.Open(t, postgres.Open, start+"sslmode=require&application_name=store")
	fillPool(t, store, name)
	admin := testserver.OpenDB(t, "pgx", server.PostgresURL())
	var encrypted bool
	must(t, admin.QueryRowContext(t.Context(),
		"SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'store'").Scan(&encrypted))
	if !encrypted {
		t.Error("a connection is not encrypted")
	}
	testserver.Eventually(t, "the end of every connection", func() bool {
		testserver.Exec(t, admin, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'store'")
		return name.Open() == 0
	})
	wantWritesToWork(t, store, 1)
}

// startRedisWithTLS returns the server, and the address of its TLS port.
func startRedisWithTLS(t *testing.T, c testserver.Certificate) (*testserver.Server, string) {
	port := testserver.FreePort(t)
	flags := "--tls-port " + port + " --tls-auth-clients no --tls-cert-file " + c.Cert + " --tls-key-file " + c.Key
	return testserver.StartRedis(t, strings.Fields(flags)...), "127.0.0.1:" + port
}

func TestRedisOverTLS(t *testing.T) {
	t.Parallel()
	right, other := testserver.NewCertificate(t, "127.0.0.1"), testserver.NewCertificate(t, "127.0.0.1")
	_, addr := startRedisWithTLS(t, right)
	wantOutcomes(t, redis.Open, "rediss://"+addr+"?", map[string]string{
		"ssl_ca_certs=" + right.CA:          "",
		"skip_verify=true":                  "",
		"skip_verify=true&min_idle_conns=3": "",
		"ssl_ca_certs=" + other.CA:          "unknown authority",
		"":                                  "ssl_ca_certs=FILE",
	})
	wantOutcomes(t, redis.Open, "redis://"+addr, map[string]string{"": "rediss://"})
}
