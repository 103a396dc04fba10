package redis

import (
	"context"

	goredis "github.com/redis/go-redis/v9"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
)

// A script touches one key, so it runs on a cluster, where a login and its
// user's index are in different slots.
type script struct {
	source, hash string
	repeat       repeatability
}

func newScript(repeat repeatability, source string) script {
	return script{source, goredis.NewScript(source).Hash(), repeat}
}

// runScript is goredis.Script.Run with the store's retries in place of the client's.
// After a lost reply the client would send any script again. The second try would
// be refused because of the first, and report a write that has applied as one
// that has not.
func (s *Store) runScript(ctx context.Context, sc script, key string, args ...any) *goredis.Cmd {
	cmd := goredis.NewCmd(ctx) // holds the error if nothing is sent
	send := func(command, body string) error {
		cmd = goredis.NewCmd(ctx, append([]any{command, body, 1, key}, args...)...)
		cmd.SetFirstKeyPos(3)
		return s.client.Process(ctx, once{cmd})
	}
	err := s.call(ctx, gate.Write, key, sc.repeat, func() error {
		if err := send("evalsha", sc.hash); !goredis.HasErrorPrefix(err, "NOSCRIPT") {
			return err
		}
		return send("eval", sc.source)
	})
	cmd.SetErr(err)
	return cmd
}

type once struct{ *goredis.Cmd }

func (once) NoRetry() bool { return true }

// indexScript keeps a login (ARGV[1]) in its user's sorted set for at least
// ARGV[2] milliseconds. Scores are deadlines by the server's clock: entries past
// theirs are dropped, and the set itself ends with the last.
var indexScript = newScript(repeatable, `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('ZADD', KEYS[1], 'GT', now + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - 1)
local last = redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2]
return redis.call('PEXPIREAT', KEYS[1], last)
`)

// writeScript stores a login (user ARGV[1], version ARGV[2], data ARGV[3]) for
// ARGV[4] milliseconds and returns 1, if the stored version is ARGV[5]. That is
// empty for a login that must not exist yet.
var writeScript = newScript(atMostOnce, `
local old = redis.call('HMGET', KEYS[1], 'user', 'version')
if (old[1] or ARGV[1]) ~= ARGV[1] or (old[2] or '') ~= ARGV[5] then return 0 end
redis.call('HSET', KEYS[1], 'user', ARGV[1], 'version', ARGV[2], 'data', ARGV[3])
return redis.call('PEXPIRE', KEYS[1], ARGV[4])
`)

// deleteScript deletes a login and returns its user. It runs DEL even if there is no
// such login: a demoted primary may have missed it, and only a write makes that server say so.
var deleteScript = newScript(atMostOnce, `
local user = redis.call('HGET', KEYS[1], 'user')
redis.call('DEL', KEYS[1])
return user
`)

// deleteOwnSource deletes a login unless it belongs to somebody other than ARGV[1], and
// returns 1 if there was one to delete. It is sent in pipelines, and so in full: by its
// hash, it would fail on each server that has not seen it yet.
const deleteOwnSource = `
if (redis.call('HGET', KEYS[1], 'user') or ARGV[1]) ~= ARGV[1] then return 0 end
return redis.call('DEL', KEYS[1])
`

// primaryIndexScript returns a user's index. It begins with a write that changes
// nothing, so that a demoted primary refuses it.
var primaryIndexScript = newScript(repeatable, `
redis.call('ZREM', KEYS[1], '')
return redis.call('ZRANGE', KEYS[1], 0, -1)
`)
