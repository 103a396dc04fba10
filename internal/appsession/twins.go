package appsession

import (
	"errors"
	"io"
	"net/http"
	"slices"

	"github.com/google/uuid"
)

// maxTwins bounds how many sessions one request can make the session store load.
const maxTwins = 4

// chooseTwin deals with a browser that has several cookies of the session's name, as
// after the app has changed the cookie's domain or path. The session store reads only
// the first, which may be stale. chooseTwin shows handlers the best one instead: the
// newest session of one of logins, or else a visitor's.
func (s *Session) chooseTwin(r *http.Request, twins []*http.Cookie, logins []uuid.UUID) {
	if len(twins) < 2 || s.record.notInRequest || s.owner != uuid.Nil {
		return
	}
	// Browsers send longer paths first, and then older cookies first. So of two equal
	// twins, the app writes the last one, unless it uses a longer path.
	options := s.Session().Options
	lastWins := options == nil || len(options.Path) <= 1

	best := s.visible()
	for _, cookie := range twins[1:min(len(twins), maxTwins)] {
		rec := record{notInRequest: true, cookie: cookie.Name + "=" + cookie.Value}
		raw, err := s.store.New(rec.shownBy(r, cookie.Name), cookie.Name)
		if isOutage(err) && !errors.Is(err, io.ErrUnexpectedEOF) { // a stale twin may well be in another format
			s.outage = err
		}
		if err != nil || raw == nil {
			continue
		}
		rec.isNew = raw.IsNew
		twin := Draft{values: raw.Values, id: raw.ID, record: rec}
		if order := slices.Compare(twin.rank(logins), best.rank(logins)); order > 0 || order == 0 && lastWins {
			best = twin
		}
	}
	s.show(best, uuid.Nil, false)
}

// rank orders twins from worst to best.
func (d Draft) rank(logins []uuid.UUID) []int64 {
	switch mark := d.marker(); {
	case slices.Contains(logins, mark.Login):
		return []int64{2, mark.Began.UnixMicro()}
	case !d.marked() && len(d.values) > 0:
		return []int64{1}
	}
	return nil
}
