package mysql

import (
	"crypto/tls"
	"errors"
	"regexp"
	"slices"

	driver "github.com/go-sql-driver/mysql"

	"github.com/ginrememberme/gin-rememberme/internal/driver/sqlstore"
)

// errorNumber returns the number of a server's error, or 0.
func errorNumber(err error) uint16 {
	var server *driver.MySQLError
	if errors.As(err, &server) {
		return server.Number
	}
	return 0
}

// Some errors wrap one of the storage engine's, whose number is only in their text.
var (
	engineConflict = regexp.MustCompile(`\b(146|149)\b`) // HA_ERR_LOCK_WAIT_TIMEOUT, HA_ERR_LOCK_DEADLOCK
	engineReadOnly = regexp.MustCompile(`\b165\b`)       // HA_ERR_TABLE_READONLY
)

// classify knows MySQL's and MariaDB's errors. From 4000 on the two give a number different
// meanings, but none of the store's statements can cause MariaDB's 4031 or 4094.
func classify(err error) sqlstore.Fault {
	if errors.Is(err, driver.ErrInvalidConn) {
		return sqlstore.Lost
	}
	var server *driver.MySQLError
	if !errors.As(err, &server) {
		return sqlstore.Other
	}
	switch server.Number {
	case 1020, // ER_CHECKREAD, under MariaDB's innodb_snapshot_isolation
		1205, // ER_LOCK_WAIT_TIMEOUT
		1213, // ER_LOCK_DEADLOCK, which is also how Galera reports a certification conflict
		1412, // ER_TABLE_DEF_CHANGED
		1615, // ER_NEED_REPREPARE: the server prepares it again at the next try
		1637, // ER_TOO_MANY_CONCURRENT_TRXS
		1689, // ER_LOCK_ABORTED
		3101, // ER_TRANSACTION_ROLLBACK_DURING_COMMIT: a group's certification conflict
		3781, // ER_GR_HOLD_WAIT_TIMEOUT: a new primary is still catching up
		4094: // ER_OPERATION_NOT_ALLOWED_WHILE_PRIMARY_CHANGE_IS_RUNNING
		return sqlstore.Busy
	case 1180: // ER_ERROR_DURING_COMMIT. With any other cause, the write may have happened.
		if engineConflict.MatchString(server.Message) {
			return sqlstore.Busy
		}

	case 1036, // ER_OPEN_AS_READONLY
		1290,       // ER_OPTION_PREVENTS_STATEMENT, where the option is read_only
		1792,       // ER_CANT_EXECUTE_IN_READ_ONLY_TRANSACTION
		1836,       // ER_READ_ONLY_MODE
		1874,       // ER_INNODB_READ_ONLY
		3989,       // ER_SCHEMA_READ_ONLY
		1047,       // ER_UNKNOWN_COM_ERROR: a Galera node is not in the cluster's majority
		3782, 3783, // ER_GR_HOLD_…: a new primary has left its group
		3796, 3797, 3798, 3799, // ER_GRP_TRX_CONSISTENCY_…: a member cannot catch up with its group
		4031: // ER_CLIENT_INTERACTION_TIMEOUT, which the server sent before it got the statement
		return sqlstore.Stale
	case 1015: // ER_CANT_LOCK
		if engineReadOnly.MatchString(server.Message) {
			return sqlstore.Stale
		}

	case 1053, // ER_SERVER_SHUTDOWN
		1152, 1184, // ER_ABORTING_CONNECTION, ER_NEW_ABORTING_CONNECTION
		1158, 1159, 1160, 1161, // ER_NET_…
		1317, // ER_QUERY_INTERRUPTED
		1927, // MariaDB's ER_CONNECTION_KILLED
		3032, // ER_SERVER_OFFLINE_MODE
		3100, // ER_RUN_HOOK_ERROR: a member is leaving its group, which may have got the write
		3169: // ER_SESSION_WAS_KILLED
		return sqlstore.Lost

	case 1050, 1062: // ER_TABLE_EXISTS_ERROR, ER_DUP_ENTRY
		return sqlstore.Duplicate
	case 1146: // ER_NO_SUCH_TABLE
		return sqlstore.NoTable
	}
	return sqlstore.Other
}

// isUnsupported reports whether a statement was refused for what it is, as a proxy or
// a server that only resembles MySQL may do.
func isUnsupported(err error) bool {
	// ER_PARSE_ERROR, ER_UNKNOWN_ERROR, ER_TABLEACCESS_DENIED_ERROR, ER_SPECIFIC_ACCESS_DENIED_ERROR, ER_NOT_SUPPORTED_YET
	return slices.Contains([]uint16{1064, 1105, 1142, 1227, 1235}, errorNumber(err))
}

func advise(err error) string {
	const (
		ownCertificate = "ssl-mode=VERIFY_CA&ssl-ca=FILE, where FILE is a copy of ca.pem from the server's data directory"
		sentAsSet      = "a DSN parameter that the driver does not know is sent as SET name = value, so "
	)
	var unverified *tls.CertificateVerificationError
	if errors.As(err, &unverified) {
		if leaf := unverified.UnverifiedCertificates[0]; len(leaf.DNSNames)+len(leaf.IPAddresses) == 0 {
			return "the certificate names no host, like those that MySQL makes for itself: in place of other TLS parameters, give Open " + ownCertificate
		}
		return "check the host name, and give Open the provider's CA certificate with ssl-ca=FILE"
	}
	switch errorNumber(err) {
	case 3159: // ER_SECURE_TRANSPORT_REQUIRED
		return "add tls=true to the DSN or, if MySQL has made its own certificate, give Open " + ownCertificate
	case 1461: // ER_MAX_PREPARED_STMT_COUNT_REACHED
		return "raise that limit, or give Open a DSN with interpolateParams=true, which prepares nothing"
	case 1064: // ER_PARSE_ERROR
		return sentAsSet + "put a text value in quotes, as in group_replication_consistency=%27BEFORE%27 (%27 is a quote), " +
			"and remove any parameter that is meant for another client"
	case 1193: // ER_UNKNOWN_SYSTEM_VARIABLE
		return sentAsSet + "remove any that is meant for another client or another server"
	}
	return ""
}
