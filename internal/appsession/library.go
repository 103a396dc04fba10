package appsession

import (
	"errors"
	"maps"
	"net/http"
	"reflect"
	"strings"

	"github.com/gin-contrib/sessions"
	"github.com/gin-gonic/gin"
	"github.com/google/uuid"
	gorilla "github.com/gorilla/sessions"

	"github.com/ginrememberme/gin-rememberme/internal/marker"
	"github.com/ginrememberme/gin-rememberme/internal/outbox"
)

// This file does what the session library has no call for: it intercepts Save, gives
// a session a new record, and deletes an old one.

// library is what gin-contrib/sessions gives to handlers. It loads the gorilla
// session beneath it on first use.
type library interface {
	sessions.Session
	Session() *gorilla.Session
	Written() bool
}

// Present reports whether a sessions middleware has run.
func Present(c *gin.Context) bool {
	_, ok := c.Get(sessions.DefaultKey)
	return ok
}

// Attach puts a Session in place of the app's, without loading it. name selects
// one under sessions.SessionsMany.
func Attach(c *gin.Context, name string, out *outbox.Outbox) (*Session, error) {
	value, _ := c.Get(sessions.DefaultKey)
	many, isMany := value.(map[string]sessions.Session)
	if isMany {
		if value = many[name]; value == nil {
			return nil, errors.New("under sessions.SessionsMany, set Config.SessionName to one of its names")
		}
	}
	lib, ok := value.(library)
	if !ok {
		return nil, errors.New("the session is not gin-contrib/sessions' own: put RememberMe before whatever replaces it")
	}
	s, attached := lib.(*Session) // by an earlier Manager on this route, from which this one takes over
	if !attached {
		s = &Session{library: lib, request: c.Request}
	}
	if s.out, s.contextValue = out, s; isMany {
		many[name], s.contextValue = s, many
	}
	s.Reattach(c)
	return s, nil
}

// Reattach puts the session back into a context that Engine.HandleContext has cleared.
func (s *Session) Reattach(c *gin.Context) {
	if c.Set(sessions.DefaultKey, s.contextValue); s.store != nil {
		s.intercept()
	}
}

// Name returns the name of the session's cookie. The library's methods tell it only by
// loading the session, which is the very cost that most requests avoid. So it is read from
// a private field, where this version of the library has that.
func (s *Session) Name() string {
	if lib := reflect.Indirect(reflect.ValueOf(s.library)); lib.Type().PkgPath() == sessions.DefaultKey {
		if name := lib.FieldByName("name"); name.Kind() == reflect.String {
			return name.String()
		}
	}
	if raw := s.Session(); raw != nil {
		return raw.Name()
	}
	return ""
}

// load returns the gorilla session, which saves through a guardedStore from then on.
func (s *Session) load() *gorilla.Session {
	if s.store == nil {
		s.intercept()
	}
	return s.Session()
}

// Save implements sessions.Session.
func (s *Session) Save() error {
	if s.Written() {
		s.intercept()
	}
	return s.library.Save()
}

// intercept makes the gorilla session save through a guardedStore. It is repeated because
// every Get on the app's session store undoes it.
func (s *Session) intercept() {
	raw := s.Session()
	if _, done := raw.Store().(guardedStore); done {
		return
	}
	if s.store == nil {
		s.outage = s.loadError(raw)
	}
	s.store, s.record.isNew = raw.Store(), raw.IsNew
	*raw = *s.visible().gorilla(guardedStore{s.store, s}, raw.Name(), raw.Options)
}

// A guardedStore is the session store as the handlers' session sees it.
type guardedStore struct {
	gorilla.Store
	s *Session
}

// Save implements gorilla.Store. It never saves a signed-in user's values without
// a marker, since an unmarked session is shown to anybody. The marker that it adds
// after Clear has no start: it names the owner without making the session live.
func (g guardedStore) Save(r *http.Request, _ http.ResponseWriter, raw *gorilla.Session) error {
	if g.s.frozen {
		return nil
	} else if g.s.outage != nil {
		return g.s.outage // what was not read must not be overwritten
	}
	d := g.s.visible()
	if g.s.owner != uuid.Nil && !d.marked() {
		d.values[markerKey] = marker.Marker{Login: g.s.owner}.Encode()
	}
	if err := g.s.write(r, &d, raw.Options); err != nil {
		return err
	}
	g.s.show(d, g.s.owner, false)
	g.s.send(&d)
	return nil
}

// A record says how the app's session store finds a draft. Most stores go by the
// session's ID, but some, such as gorm's, go by the request's cookie.
type record struct {
	// notInRequest says that the request's session cookie, or the first of several, names another
	// record.
	notInRequest bool
	isNew        bool
	// cookie is such a record's own cookie as name=value, once it is known.
	cookie string
}

// write saves a draft in the app's session store, and notes the store's answer.
func (s *Session) write(r *http.Request, d *Draft, options *gorilla.Options) error {
	name := s.load().Name()
	raw, answer := d.gorilla(s.store, name, options), headers{}
	if err := raw.Save(d.record.shownBy(r, name), answer); err != nil {
		return err
	}
	// If the record stayed new, some stores would insert it a second time.
	d.id, d.record.isNew, d.answer = raw.ID, false, answer
	for _, line := range answer["Set-Cookie"] {
		if strings.HasPrefix(line, name+"=") {
			d.record.cookie, _, _ = strings.Cut(line, ";")
		}
	}
	return nil
}

// send puts the store's answer to a draft's last write into the response.
func (s *Session) send(d *Draft) {
	others := maps.Clone(d.answer)
	delete(others, "Set-Cookie")
	maps.Copy(s.out.Header, others)
	for _, line := range d.answer["Set-Cookie"] {
		s.out.SetCookie(line)
	}
}

// delete removes a draft's record by saving it as expired.
func (s *Session) delete(r *http.Request, d Draft) error {
	if d.id == "" { // it was never saved, or lives in a cookie
		return nil
	}
	d.values, d.record.isNew = map[any]any{}, false
	return s.write(r, &d, s.expiredOptions())
}

// expiredOptions keeps the app's path and domain, without which the browser would
// not find the cookie to clear.
func (s *Session) expiredOptions() *gorilla.Options {
	var options gorilla.Options
	if app := s.Session().Options; app != nil {
		options = *app
	}
	options.MaxAge = -1
	return &options
}

func (d Draft) gorilla(store gorilla.Store, name string, options *gorilla.Options) *gorilla.Session {
	raw := gorilla.NewSession(store, name)
	raw.ID, raw.Values, raw.Options, raw.IsNew = d.id, d.values, options, d.record.isNew
	return raw
}

// shownBy returns r as it would be if its session cookie were this record's.
func (rec record) shownBy(r *http.Request, name string) *http.Request {
	if !rec.notInRequest {
		return r
	}
	cookies := []string{rec.cookie}
	for _, cookie := range r.Cookies() {
		if cookie.Name != name {
			cookies = append(cookies, cookie.Name+"="+cookie.Value)
		}
	}
	shown := r.WithContext(r.Context())
	shown.Header = r.Header.Clone()
	shown.Header.Set("Cookie", strings.Join(cookies, "; "))
	return shown
}

// headers is a response that keeps its headers and nothing else.
type headers http.Header

func (h headers) Header() http.Header       { return http.Header(h) }
func (headers) Write(p []byte) (int, error) { return len(p), nil }
func (headers) WriteHeader(int)             {}
