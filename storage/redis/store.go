package redis

import (
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/google/uuid"
	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
	"github.com/ginrememberme/gin-rememberme/storage"
)

// A login and its user's index cannot change in one step on a cluster. Two
// rules keep every login findable whatever crashes or races in between:
//
//   - The index entry is written, or extended, before the login.
//   - An entry is removed only by the caller who has just deleted its login, or
//     when its time is up. An entry without a login may be a Create half done.
//
// So the worst leftover is an entry that points at nothing, until it expires.

func (s *Store) loginKey(id uuid.UUID) string { return s.prefix + "login:" + id.String() }

// userKey encodes the user ID, which could otherwise choose its cluster slot
// with braces.
func (s *Store) userKey(userID string) string {
	return s.prefix + "user:" + base64.RawURLEncoding.EncodeToString([]byte(userID))
}

// Create implements [storage.Store].
func (s *Store) Create(ctx context.Context, l storage.Login) error {
	return s.write(ctx, l, "")
}

// Update implements [storage.Store].
func (s *Store) Update(ctx context.Context, l storage.Login) error {
	stored := strconv.FormatInt(l.Version, 10)
	l.Version++
	return s.write(ctx, l, stored)
}

func (s *Store) write(ctx context.Context, l storage.Login, storedVersion string) error {
	if err := l.Validate(); err != nil {
		return err
	}
	data, err := encode(l)
	if err != nil {
		return failed("encode", err)
	}
	ttl := timeToLive(l).Milliseconds()
	if err := s.runScript(ctx, indexScript, s.userKey(l.UserID), l.ID.String(), ttl).Err(); err != nil {
		return failed("index", err)
	}
	written, err := s.runScript(ctx, writeScript, s.loginKey(l.ID),
		l.UserID, l.Version, data, ttl, storedVersion).Bool()
	if err == nil && !written {
		return storage.ErrConflict
	}
	return failed("write", err)
}

// Get implements [storage.Store].
func (s *Store) Get(ctx context.Context, id uuid.UUID) (storage.Login, error) {
	var fields map[string]string
	key := s.loginKey(id)
	err := s.call(ctx, gate.Read, key, repeatable, func() (err error) {
		fields, err = s.client.HGetAll(ctx, key).Result()
		return err
	})
	if err != nil {
		return storage.Login{}, failed("read", err)
	}
	if len(fields) == 0 {
		return storage.Login{}, storage.ErrNotFound
	}
	l, err := decode(id, fields)
	return l, failed("read", err)
}

// List implements [storage.Store].
func (s *Store) List(ctx context.Context, userID string) ([]storage.Login, error) {
	ids, err := s.readIndex(ctx, userID)
	if err != nil {
		return nil, err
	}
	replies := make([]*goredis.MapStringStringCmd, len(ids))
	err = s.call(ctx, gate.Read, severalKeys, repeatable, func() error {
		pipe := s.client.Pipeline()
		for i, id := range ids {
			replies[i] = pipe.HGetAll(ctx, s.loginKey(id))
		}
		_, err := pipe.Exec(ctx)
		return err
	})
	if err != nil {
		return nil, failed("list", err)
	}
	var logins []storage.Login
	for i, reply := range replies {
		if reply.Val()["user"] != userID {
			continue
		}
		l, err := decode(ids[i], reply.Val())
		if err != nil {
			return nil, failed("list", err)
		}
		logins = append(logins, l)
	}
	return logins, nil
}

// Delete implements [storage.Store].
func (s *Store) Delete(ctx context.Context, id uuid.UUID) error {
	userID, err := s.runScript(ctx, deleteScript, s.loginKey(id)).Text()
	if errors.Is(err, goredis.Nil) {
		return storage.ErrNotFound
	}
	if err != nil {
		return failed("delete", err)
	}
	s.unindex(ctx, userID, []string{id.String()})
	return nil
}

// DeleteUser implements [storage.Store].
func (s *Store) DeleteUser(ctx context.Context, userID string, except uuid.UUID) error {
	left, err := parseIndex(s.runScript(ctx, primaryIndexScript, s.userKey(userID)).StringSlice())
	if err != nil {
		return err
	}
	left = slices.DeleteFunc(left, func(id uuid.UUID) bool { return id == except })

	// One pipeline costs one round trip, however many logins there are. A cluster
	// client sends each master its share at the same time.
	var deleted []string
	err = s.call(ctx, gate.Write, severalKeys, repeatable, func() error {
		pipe, replies := s.client.Pipeline(), map[uuid.UUID]*goredis.Cmd{}
		for _, id := range left {
			replies[id] = pipe.Eval(ctx, deleteOwnSource, []string{s.loginKey(id)}, userID)
		}
		_, err := pipe.Exec(ctx)
		left = nil
		for id, reply := range replies {
			if wasThere, err := reply.Bool(); err != nil {
				left = append(left, id)
			} else if wasThere {
				deleted = append(deleted, id.String())
			}
		}
		return err
	})
	s.unindex(ctx, userID, deleted)
	return failed("delete", err)
}

// Purge implements [storage.Store]. It has nothing to do: Redis expires the keys.
func (s *Store) Purge(ctx context.Context, _ time.Time, _ int) (int, error) {
	return 0, ctx.Err()
}

// unindex removes the entries of logins that the caller has just deleted. It reports
// no error: the logins are gone, and an entry that stays behind expires.
func (s *Store) unindex(ctx context.Context, userID string, ids []string) {
	if len(ids) > 0 {
		key := s.userKey(userID)
		_ = s.call(ctx, gate.Write, key, atMostOnce, func() error { return s.client.ZRem(ctx, key, ids).Err() })
	}
}

func (s *Store) readIndex(ctx context.Context, userID string) ([]uuid.UUID, error) {
	var members []string
	key := s.userKey(userID)
	err := s.call(ctx, gate.Read, key, repeatable, func() (err error) {
		members, err = s.client.ZRange(ctx, key, 0, -1).Result()
		return err
	})
	return parseIndex(members, err)
}

// parseIndex takes the result of reading a user's index.
func parseIndex(members []string, err error) ([]uuid.UUID, error) {
	if err != nil {
		return nil, failed("read the index", err)
	}
	ids := make([]uuid.UUID, len(members))
	for i, member := range members {
		if ids[i], err = uuid.Parse(member); err != nil {
			return nil, failed("read the index", err)
		}
	}
	return ids, nil
}
