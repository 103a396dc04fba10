package sqlstore

import (
	"database/sql"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/ginrememberme/gin-rememberme/storage"
)

// A row has only bytes, integers and a boolean, so that no character set,
// collation or time zone setting has a say in it. Times are Unix microseconds.
const (
	columns = `persistent, current_hash, previous_hash, generation, pending,
		created_at, rotated_at, expires_at, user_agent, ip, extra, id, user_id, version`

	insertSQL = `INSERT INTO {logins} (` + columns + `) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`
	getSQL    = `SELECT ` + columns + ` FROM {logins} WHERE id = ?`
	listSQL   = `SELECT ` + columns + ` FROM {logins} WHERE user_id = ?`
	// The version always changes, so rows matched and rows changed are the same
	// number, whichever of them the connection reports.
	updateSQL = `UPDATE {logins} SET persistent = ?, current_hash = ?, previous_hash = ?, generation = ?, pending = ?,
		created_at = ?, rotated_at = ?, expires_at = ?, user_agent = ?, ip = ?, extra = ?, version = version + 1
		WHERE id = ? AND user_id = ? AND version = ?`
	deleteSQL     = `DELETE FROM {logins} WHERE id = ?`
	deleteUserSQL = `DELETE FROM {logins} WHERE user_id = ? AND id <> ?`
)

// values returns l in the order of columns, which is also that of updateSQL.
func values(l storage.Login) []any {
	rotatedAt := sql.NullInt64{Int64: l.RotatedAt.UnixMicro(), Valid: !l.RotatedAt.IsZero()}
	return []any{
		l.Persistent, l.CurrentHash[:], l.PreviousHash[:], l.Generation, l.Pending,
		l.CreatedAt.UnixMicro(), rotatedAt, l.ExpiresAt.UnixMicro(), []byte(l.UserAgent), []byte(l.IP), l.Extra,
		l.ID[:], []byte(l.UserID), l.Version,
	}
}

func scan(rows *sql.Rows) (storage.Login, error) {
	var r struct { // one allocation, where each variable would be one of its own
		login                                storage.Login
		id, current, previous, userAgent, ip sql.RawBytes
		createdAt, expiresAt                 int64
		rotatedAt                            sql.NullInt64
	}
	l := &r.login
	err := rows.Scan(&l.Persistent, &r.current, &r.previous, &l.Generation, &l.Pending,
		&r.createdAt, &r.rotatedAt, &r.expiresAt, &r.userAgent, &r.ip, &l.Extra, &r.id, &l.UserID, &l.Version)
	if err != nil {
		return storage.Login{}, err
	}
	if len(r.id) != len(l.ID) || len(r.current) != len(l.CurrentHash) || len(r.previous) != len(l.PreviousHash) {
		return storage.Login{}, errors.New("a row's ID or hash has the wrong length")
	}
	l.ID, l.CurrentHash, l.PreviousHash = uuid.UUID(r.id), [32]byte(r.current), [32]byte(r.previous)
	l.UserAgent, l.IP = string(r.userAgent), string(r.ip)
	l.CreatedAt, l.ExpiresAt = time.UnixMicro(r.createdAt).UTC(), time.UnixMicro(r.expiresAt).UTC()
	if r.rotatedAt.Valid {
		l.RotatedAt = time.UnixMicro(r.rotatedAt.Int64).UTC()
	}
	return *l, nil
}
