package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"log/slog"
	"time"

	"github.com/ginrememberme/gin-rememberme/middleware"
)

// Ten tabs that reopen together are ten events. The unique key makes them one line.
// device_names is for the theft warning: by then the login is gone, and its name with it.
const activityTables = `
CREATE TABLE IF NOT EXISTS activity (
	user   TEXT NOT NULL,
	minute INTEGER NOT NULL,
	kind   TEXT NOT NULL,
	device TEXT NOT NULL,
	ip     TEXT NOT NULL,
	agent  TEXT NOT NULL,
	UNIQUE (user, minute, kind, device, ip)
);
CREATE TABLE IF NOT EXISTS device_names (
	device TEXT PRIMARY KEY,
	name   TEXT NOT NULL,
	noted  INTEGER NOT NULL
);`

const (
	keepActivity = 30 * 24 * time.Hour
	warnFor      = 7 * 24 * time.Hour
	linesPerPage = 10
)

// A line's kind is its event's reason, or else its event's kind, or one of these.
const (
	passwordChanged  = "password_changed"
	logoutEverywhere = "logout_everywhere"
)

// descriptions has the kinds of line that a user cares about.
var descriptions = map[string]string{
	passwordChanged:  "Password changed",
	logoutEverywhere: "Signed out on every device",

	string(middleware.ReasonPassword):       "Logged in with the password",
	string(middleware.ReasonReauthenticate): "Password confirmed",
	string(middleware.ReasonLogout):         "Signed out on one device",
	string(middleware.ReasonRevokeDevice):   "Signed out a device from the list",
	string(middleware.ReasonRevokeOthers):   "Signed out all other devices",
	string(middleware.ReasonMaxDevices):     "Too many devices, an older login ended",
	string(middleware.ReasonUserRejected):   "Account disabled, cookie refused",

	string(middleware.EventRestore):           "Signed in by cookie",
	string(middleware.EventBind):              "Login bound to the device",
	string(middleware.EventTheft):             "Copied cookie detected, login ended",
	string(middleware.EventNeverAcknowledged): "Cookie was never renewed, login ended",
	// For lines that were written without a reason.
	string(middleware.EventLogin):  "Password entered",
	string(middleware.EventRevoke): "Signed out one or more devices",
}

type activity struct{ db *sql.DB }

type line struct {
	ID              int64
	Kind, IP, Agent string
	At              time.Time
}

func (l line) Description() string { return descriptions[l.Kind] }

func (l line) Alarming() bool {
	return l.Kind == string(middleware.EventTheft) || l.Kind == string(middleware.EventNeverAcknowledged)
}

// record is the library's OnEvent.
func (a activity) record(ctx context.Context, e middleware.Event) {
	kind := cmp.Or(string(e.Reason), string(e.Kind))
	if e.Reason == middleware.ReasonLogout && e.DeviceID == "" {
		kind = logoutEverywhere
	}
	if descriptions[kind] == "" || e.UserID == "" {
		return
	}
	device := cmp.Or(e.DeviceID, rand.Text()) // an event that is not about one login is never a repeat
	a.exec(ctx, `INSERT OR IGNORE INTO activity VALUES (?, ?, ?, ?, ?, ?)`,
		e.UserID, e.Time.Truncate(time.Minute).Unix(), kind, device, e.IP, e.UserAgent)
	a.exec(ctx, `DELETE FROM activity WHERE user = ? AND minute < ?`, e.UserID, e.Time.Add(-keepActivity).Unix())
}

// noteName keeps a device's name for as long as a warning could need it.
func (a activity) noteName(ctx context.Context, device, name string) {
	a.exec(ctx, `INSERT OR REPLACE INTO device_names VALUES (?, ?, ?)`, device, name, time.Now().Unix())
	a.exec(ctx, `DELETE FROM device_names WHERE noted < ?`, time.Now().Add(-keepActivity-warnFor).Unix())
}

// exec records what has already happened, so neither a failure nor a client that hangs up undoes it.
func (a activity) exec(ctx context.Context, query string, args ...any) {
	if _, err := a.db.ExecContext(context.WithoutCancel(ctx), query, args...); err != nil {
		slog.ErrorContext(ctx, "cannot record activity", "error", err)
	}
}

// page returns the user's newest lines, or those before an ID that is not zero. If there
// are more, older is the ID to ask with next.
func (a activity) page(ctx context.Context, user string, before int64) (lines []line, older int64, err error) {
	rows, err := a.db.QueryContext(ctx, `SELECT rowid, kind, minute, ip, agent FROM activity
		WHERE user = ?1 AND (?2 = 0 OR rowid < ?2) ORDER BY rowid DESC LIMIT ?3`, user, before, linesPerPage+1)
	if err != nil {
		return nil, 0, err
	}
	defer rows.Close()
	for rows.Next() {
		var (
			l      line
			minute int64
		)
		if err := rows.Scan(&l.ID, &l.Kind, &minute, &l.IP, &l.Agent); err != nil {
			return nil, 0, err
		}
		l.At = time.Unix(minute, 0)
		lines = append(lines, l)
	}
	if len(lines) > linesPerPage {
		lines, older = lines[:linesPerPage], lines[linesPerPage-1].ID
	}
	return lines, older, rows.Err()
}

type theft struct {
	At time.Time
	// Device is the name of the device whose cookie was copied, or "".
	Device string
}

// openTheft returns the user's last theft, or nil if that is not recent or the password
// has been changed since. Other activity cannot push it out of sight.
func (a activity) openTheft(ctx context.Context, user string) (*theft, error) {
	var (
		kind, name string
		minute     int64
	)
	err := a.db.QueryRowContext(ctx, `SELECT kind, minute, COALESCE(name, '') FROM activity LEFT JOIN device_names USING (device)
		WHERE user = ? AND kind IN (?, ?) AND minute > ? ORDER BY activity.rowid DESC LIMIT 1`,
		user, middleware.EventTheft, passwordChanged, time.Now().Add(-warnFor).Unix()).Scan(&kind, &minute, &name)
	if errors.Is(err, sql.ErrNoRows) || kind == passwordChanged {
		return nil, nil
	}
	return &theft{time.Unix(minute, 0), name}, err
}
