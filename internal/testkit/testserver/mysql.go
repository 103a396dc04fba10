package testserver

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/go-sql-driver/mysql"
)

// A Flavor is one of the two servers that storage/mysql is for.
type Flavor struct {
	// Name is "MySQL" or "MariaDB".
	Name string

	// install fills a new server's data directory, and returns the start of its command line.
	install func(testing.TB, *Server) []string
	shared  shared
}

// The two flavors.
var (
	MySQL   = &Flavor{Name: "MySQL", install: installMySQL}
	MariaDB = &Flavor{Name: "MariaDB", install: installMariaDB}
)

// EachFlavor runs a subtest for MySQL, and then one for MariaDB.
func EachFlavor(t *testing.T, test func(*testing.T, *Flavor)) {
	t.Helper()
	for _, flavor := range []*Flavor{MySQL, MariaDB} {
		t.Run(flavor.Name, func(t *testing.T) { test(t, flavor) })
	}
}

// New returns a server for this test alone, which is not started yet. Its commits
// survive Kill, but do not wait for the disk. flags override the defaults.
func (f *Flavor) New(t testing.TB, flags ...string) *Server {
	t.Helper()
	s := f.newServer(t, flags...)
	t.Cleanup(s.remove)
	return s
}

// Start is New, and starts the server.
func (f *Flavor) Start(t testing.TB, flags ...string) *Server {
	t.Helper()
	s := f.New(t, flags...)
	s.Start(t)
	return s
}

// DSN returns the DSN of a new, empty database on a server that the package's tests
// share. For MySQL, REMEMBERME_TEST_MYSQL may name that server, with an account that
// may create databases and users.
func (f *Flavor) DSN(t testing.TB) string {
	t.Helper()
	dsn := os.Getenv("REMEMBERME_TEST_MYSQL")
	if dsn == "" || f != MySQL {
		dsn = f.shared.get(func() *Server {
			s := f.newServer(t, "--innodb-flush-log-at-trx-commit=0")
			s.Start(t)
			return s
		}).DSN()
	}
	cfg, err := mysql.ParseDSN(dsn)
	check(t, err)
	admin := OpenDB(t, "mysql", dsn)
	cfg.DBName = UniqueName()
	Exec(t, admin, "CREATE DATABASE "+cfg.DBName)
	t.Cleanup(func() { Exec(t, admin, "DROP DATABASE "+cfg.DBName) })
	return cfg.FormatDSN()
}

// Forward is DSN with a Forwarder in front of the server.
func (f *Flavor) Forward(t testing.TB) (dsn string, name *Forwarder) {
	t.Helper()
	cfg, err := mysql.ParseDSN(f.DSN(t))
	check(t, err)
	if cfg.Net != "tcp" {
		Skip(t, "tests that forward MySQL connections: give REMEMBERME_TEST_MYSQL a tcp address")
	}
	name = Forward(t, cfg.Addr)
	cfg.Addr = name.Addr
	return cfg.FormatDSN(), name
}

// MySQLDSN is MySQL.DSN.
func MySQLDSN(t testing.TB) string {
	t.Helper()
	return MySQL.DSN(t)
}

// ForwardMySQL is MySQL.Forward.
func ForwardMySQL(t testing.TB) (dsn string, name *Forwarder) {
	t.Helper()
	return MySQL.Forward(t)
}

// NewMariaDB is MariaDB.New.
func NewMariaDB(t testing.TB, flags ...string) *Server {
	t.Helper()
	return MariaDB.New(t, flags...)
}

// DSN returns the administrator's DSN for the database "test" of a MySQL or MariaDB server.
func (s *Server) DSN() string { return "root@tcp(" + s.Addr + ")/test" }

func (f *Flavor) newServer(t testing.TB, flags ...string) *Server {
	t.Helper()
	s := newServer(t, syscall.SIGKILL)
	defer func() {
		if s.Argv == nil { // the test was skipped, or has failed
			s.remove()
		}
	}()
	s.Argv = slices.Concat(f.install(t, s), []string{
		"--bind-address=127.0.0.1", "--port=" + s.Port, "--socket=" + filepath.Join(s.Dir, "socket"),
		"--skip-name-resolve", "--max-connections=500", "--innodb-buffer-pool-size=64M", "--innodb-flush-log-at-trx-commit=2",
	}, flags)
	s.ready = answers("mysql", s.DSN())
	return s
}

// findMySQL passes over a mysqld that is MariaDB's, as Debian's is.
func findMySQL(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("REMEMBERME_TEST_MYSQLD"); path != "" && !testing.Short() {
		return path
	}
	paths := slices.DeleteFunc(installed("mysqld", "/usr/sbin/mysqld", condaPath("mysqld")), func(path string) bool {
		return strings.Contains(versionOf(t, path), "MariaDB")
	})
	return findOrSkip(t, "MySQL's mysqld", ".ci/install-servers, or name it in REMEMBERME_TEST_MYSQLD", paths)
}

func installMySQL(t testing.TB, s *Server) []string {
	t.Helper()
	daemon := findMySQL(t)
	// Some builds have another character set than MySQL's own default.
	argv := []string{
		daemon, "--no-defaults", "--datadir=" + s.dataDir(), "--innodb-redo-log-capacity=8M",
		"--character-set-server=utf8mb4", "--collation-server=utf8mb4_0900_ai_ci",
	}
	const setUp = "CREATE DATABASE test;\nCREATE USER root@'127.0.0.1';\nGRANT ALL ON *.* TO root@'127.0.0.1' WITH GRANT OPTION;\n"
	s.copyData(t, versionOf(t, daemon), func() {
		s.Run(t, append(argv, "--initialize-insecure", "--skip-log-bin", "--init-file="+s.writeFile(t, "init.sql", setUp))...)
		check(t, os.Remove(filepath.Join(s.dataDir(), "auto.cnf"))) // each copy needs a UUID of its own
	})
	return append(argv, "--mysqlx=OFF", "--skip-log-bin", "--performance-schema=OFF")
}

func installMariaDB(t testing.TB, s *Server) []string {
	t.Helper()
	daemon := Find(t, "mariadb-server", "mariadbd", "/usr/sbin/mariadbd")
	install := Find(t, "mariadb-server", "mariadb-install-db")
	flags := []string{"--no-defaults", "--datadir=" + s.dataDir(), "--innodb-log-file-size=32M"}
	s.copyData(t, versionOf(t, daemon), func() {
		s.Run(t, slices.Concat([]string{install}, flags, []string{"--auth-root-authentication-method=normal", "--skip-name-resolve"})...)
	})
	return append([]string{daemon}, flags...)
}
