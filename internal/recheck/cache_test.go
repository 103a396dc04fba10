package recheck_test

import (
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/login"
	"github.com/ginrememberme/gin-rememberme/internal/recheck"
	"github.com/ginrememberme/gin-rememberme/storage"
)

func heapBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAMillionCookiesStayWithinTheBound(t *testing.T) {
	const cookies, bound = 1_000_000, 16 << 20
	key := func(i int) recheck.Fingerprint {
		return recheck.FingerprintOf("app.test", "app", []string{"remember=" + strconv.Itoa(i)})
	}
	longest := func(i int) string {
		return (strconv.Itoa(i) + strings.Repeat("u", storage.MaxUserID))[:storage.MaxUserID]
	}
	now, before := time.Now(), heapBytes()

	cache := new(recheck.Cache[login.Identity])
	for i := range cookies {
		user := strings.Clone(longest(i))
		cache.Put(key(i), login.Identity{UserID: user}, recheck.Validity{UserID: user, From: now, Until: now.Add(time.Second)})
	}
	grown := heapBytes() - before
	t.Logf("a full cache holds %.1f MiB", float64(grown)/(1<<20))
	if grown > bound {
		t.Errorf("the cache holds %d bytes, want at most %d", grown, bound)
	}

	hits := 0
	for i := cookies - 50_000; i < cookies; i++ {
		if a, ok := cache.Get(key(i), now); ok && a.UserID != longest(i) {
			t.Fatalf("cookie %d got another's answer", i)
		} else if ok {
			hits++
		}
	}
	if hits < 10_000 {
		t.Errorf("only %d recent cookies are remembered", hits)
	}
}
