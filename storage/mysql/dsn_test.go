package mysql_test

import (
	"net/url"
	"testing"

	"github.com/ginrememberme/gin-rememberme/internal/testkit/testserver"
	"github.com/ginrememberme/gin-rememberme/internal/testkit/teststore"
	"github.com/ginrememberme/gin-rememberme/storage/mysql"
)

func read(dsn string) (teststore.Reading, error) {
	cfg, err := mysql.ParseDSN(dsn)
	if err != nil {
		return teststore.Reading{}, err
	}
	settings := url.Values{}
	for name, value := range cfg.Params {
		settings.Set(name, value)
	}
	addr := cfg.Addr
	if cfg.Net != "tcp" {
		addr = cfg.Net + "(" + addr + ")"
	}
	return teststore.Reading{
		Addr: addr, User: cfg.User, Password: cfg.Passwd, Database: cfg.DBName,
		TLS: teststore.DescribeTLS(cfg.TLS, cfg.AllowFallbackToPlaintext), Settings: settings.Encode(),
	}, nil
}

func TestStringsFromHostingProviders(t *testing.T) {
	ca := url.QueryEscape(testserver.NewCertificate(t, "127.0.0.1").CA)
	teststore.WantReadings(t, read, map[string]string{
		// Aiven and DigitalOcean
		"mysql://avnadmin:AVNS_pw@aiven.example:12345/defaultdb?ssl-mode=REQUIRED": "avnadmin:AVNS_pw aiven.example:12345 defaultdb encrypted",
		"mysql://doadmin:AVNS_pw@do.example:25060/defaultdb?ssl-mode=REQUIRED":     "doadmin:AVNS_pw do.example:25060 defaultdb encrypted",
		// PlanetScale, for Go, Prisma and Node.js
		"id:pscale_pw@tcp(psdb.example)/shop?tls=true&interpolateParams=true":    "id:pscale_pw psdb.example:3306 shop verified",
		"mysql://id:pscale_pw@psdb.example/shop?sslaccept=strict":                "id:pscale_pw psdb.example:3306 shop verified",
		`mysql://id:pscale_pw@psdb.example/shop?ssl={"rejectUnauthorized":true}`: "id:pscale_pw psdb.example:3306 shop verified",
		// RDS, with its CA bundle and with an IAM token
		"mysql://admin:pw@rds.example:3306/shop?ssl-mode=VERIFY_IDENTITY&ssl-ca=" + ca:                          "admin:pw rds.example:3306 shop verified",
		"iam:rds.example:3306/?Action=connect&X=a%2Fb@tcp(rds.example)/shop?tls=true&allowCleartextPasswords=1": "iam:rds.example:3306/?Action=connect&X=a%2Fb rds.example:3306 shop verified",
		// Heroku's add-ons, and Railway
		"mysql://b1d2:pw@cleardb.example/heroku_27?reconnect=true": "b1d2:pw cleardb.example:3306 heroku_27 plain",
		"mysql://root:pw@proxy.railway.example:41234/railway":      "root:pw proxy.railway.example:41234 railway plain",
	})
	teststore.WantRefusals(t, read, map[string]string{
		"jdbc:mysql://aiven.example:12345/defaultdb?sslMode=REQUIRED&user=avnadmin&password=hunter2": "jdbc:",
		"mysql://admin:hunter2@rds.example/shop?ssl=Amazon+RDS":                                      "tls=true",
	})
}

func TestTLSIsNeverDroppedOrWeakened(t *testing.T) {
	ca := "&ssl-ca=" + url.QueryEscape(testserver.NewCertificate(t, "127.0.0.1").CA)
	for _, start := range []string{"mysql://app:hunter2@db.example/shop?", "app:hunter2@tcp(db.example)/shop?"} {
		for params, want := range map[string]string{
			"tls=true": "verified", "tls=skip-verify": "encrypted", "tls=preferred": "optional", "tls=false": "plain", "tls=": "plain",

			"ssl-mode=DISABLED": "plain", "ssl-mode=PREFERRED": "optional", "ssl-mode=REQUIRED": "encrypted",
			"ssl-mode=VERIFY_CA" + ca: "signed", "ssl-mode=VERIFY_IDENTITY": "verified",
			"sslMode=REQUIRED": "encrypted", "ssl_mode=required": "encrypted", "sslmode=require": "encrypted",
			"sslMode=trust": "encrypted", "sslMode=verify-full": "verified", "TLS=true": "verified",
			"ssl=true": "verified", "ssl=1": "verified", "useSSL=true": "verified", "useSSL=false": "plain",
			"useSSL=true&requireSSL=false": "verified", "sslaccept=accept_invalid_certs": "encrypted",

			// Of several requests, the strictest holds.
			ca[1:]: "verified", "tls=true" + ca: "verified", "ssl-mode=REQUIRED" + ca: "signed", "tls=preferred" + ca: "signed",
			"ssl-mode=REQUIRED&tls=false": "encrypted", "ssl-mode=REQUIRED&tls=preferred": "encrypted",
			"ssl-mode=DISABLED&tls=true": "verified", "ssl-mode=REQUIRED&allowFallbackToPlaintext=true": "encrypted",
		} {
			teststore.WantReadings(t, read, map[string]string{start + params: "app:hunter2 db.example:3306 shop " + want})
		}
		for params, cause := range map[string]string{
			"ssl-mode=REQUERIDO": "tls=true", "ssl-mode=": "tls=true", "ssl": "needs a value", "tls": "needs a value",
			"sslcert=ca.pem": "tls=true", "verifyServerCertificate=true": "tls=true", "encrypt=true": "tls=true",
			"enabledTLSProtocols=TLSv1.2": "tls=true", "tls=required": "tls=true",
			"ssl-mode=VERIFY_CA": "ssl-ca", "ssl-ca=missing.pem": "missing.pem", "ssl-ca=dsn.go": "no PEM certificate",
			"charset=utf8?tls=true": "inside another", "reconnect=true?useSSL=true": "inside another",
			"charset=utf8;requireSSL=true": "inside another", "reconnect=true ssl-mode=REQUIRED": "inside another",
			"ssl-mode=VERIFY_IDENTITY&ssl-mode=DISABLED": "twice",
		} {
			teststore.WantRefusals(t, read, map[string]string{start + params: cause})
		}
	}
	teststore.WantRefusals(t, read, map[string]string{
		"mysql://app:hunter2@db.example/shop&tls=true":   "inside another",
		"app:hunter2@tcp(db.example)/shop&tls=true":      "inside another",
		"mysql+ssl://app:hunter2@db.example/shop":        "scheme",
		"app:hunter2@tcp(db.example)/shop?ssl-ca=/a.pem": "%2F",
	})
}

func TestPastedStringsMeanWhatTheCleanOneDoes(t *testing.T) {
	const clean = "mysql://app:pw@db.example/shop"
	for _, source := range []string{
		clean + "\n", " " + clean + "\r\n", `"` + clean + `"`, "'" + clean + "'\n", "'app:pw@tcp(db.example)/shop'\n",
		"mariadb://app:pw@db.example/shop", "mysql2://app:pw@db.example/shop", "MySQL://app:pw@db.example/shop",
		"mysql+pymysql://app:pw@db.example/shop", "mysql://db.example/shop?user=app&password=pw",
		clean + "?useUnicode=true&characterEncoding=UTF-8&serverTimezone=UTC&allowPublicKeyRetrieval=true",
		clean + "?connection_limit=5&pool_timeout=2&connect_timeout=10",
	} {
		teststore.WantReadings(t, read, map[string]string{source: "app:pw db.example:3306 shop plain"})
	}
	teststore.WantReadings(t, read, map[string]string{
		"mysql://app:pw@[::1]/shop":             "app:pw [::1]:3306 shop plain",
		"app:pw@tcp([::1])/shop":                "app:pw [::1]:3306 shop plain",
		clean + "?socket=/somewhere/mysql.sock": "app:pw unix(/somewhere/mysql.sock) shop plain",

		"mysql+pymysql://app:pw@/shop?unix_socket=%2Fmysql.sock": "app:pw unix(/mysql.sock) shop plain",
	})
	teststore.WantRefusals(t, read, map[string]string{
		"DATABASE_URL=mysql://app:hunter2@db.example/shop": "before the URL",
		"mysql://app:hunter2@tcp(db.example:3306)/shop":    "remove mysql://",
		"mariadb://app:hunter2@tcp(db.example)/shop":       "remove mysql://",
		"mysql://app:hunter2@a.example,b.example/shop":     "one host",
		"postgres://app:hunter2@db.example/shop":           "scheme",
		"mysql://db.example/shop?user=app&pwd=hunter2":     "before the @",
	})
}

func TestReleasedStringsKeepTheirMeaning(t *testing.T) {
	teststore.WantReadings(t, read, map[string]string{
		"app:p@:/?#% 'w@tcp(db.example:1)/shop":                  "app:p@:/?#% 'w db.example:1 shop plain",
		"app://pw@tcp(db.example)/shop":                          "app://pw db.example:3306 shop plain",
		"mariadb://pw@tcp(db.example)/shop":                      "mariadb://pw db.example:3306 shop plain",
		"app:p://w@/shop":                                        "app:p://w 127.0.0.1:3306 shop plain",
		"app:pw@cloudsql(project:region:name)/shop":              "app:pw cloudsql(project:region:name) shop plain",
		"app:pw@tcp(db.example)/shop@primary":                    "app:pw db.example:3306 shop@primary plain",
		"mysql://me@corp:p@w@db.example/a%2Fb":                   "me@corp:p@w db.example:3306 a/b plain",
		"mysql://app@[fe80::1%25eth0]:1/shop":                    "app: [fe80::1%eth0]:1 shop plain",
		"mysql://app@db.example/shop?wsrep_sync_wait=3":          "app: db.example:3306 shop plain wsrep_sync_wait=3",
		"mysql://app@db.example/shop?sql_mode=@@GLOBAL.sql_mode": "app: db.example:3306 shop plain sql_mode=%40%40GLOBAL.sql_mode",
	})
}

func TestNoPasswordReachesAnError(t *testing.T) {
	open := func(dsn string) error {
		_, err := mysql.Open(t.Context(), dsn)
		return err
	}
	teststore.WantNoPasswordInErrors(t, read, open,
		"app:PASSWORD@tcp(127.0.0.1:PORT)/shop?tls=true",
		"app:PASSWORD@tcp(127.0.0.1:PORT)",
		"app:PASSWORD@127.0.0.1:PORT/shop",
		"mysql://app:PASSWORD@127.0.0.1:PORT/shop?ssl-mode=REQUIRED",
		"'mariadb://app:PASSWORD@127.0.0.1:PORT/shop'",
		"mysql://app:PASSWORD@127.0.0.1:PORT",
		"mysql://127.0.0.1:PORT/shop?user=app&password=PASSWORD&tls=true",
		"tcp(127.0.0.1:PORT)/shop?user=app&password=PASSWORD",
		"jdbc:mysql://app:PASSWORD@127.0.0.1:PORT/shop",
		"postgres://app:PASSWORD@127.0.0.1:PORT/shop",
	)
}
