package chromium

import (
	"os"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// Shared is one Chromium process for many tests, each with profiles of its own. That is
// much cheaper than a process each. The zero value is ready, and starts on first use.
type Shared struct {
	// Options are those of the process, and so of every profile.
	Options []Option

	mu      sync.Mutex
	holders int
	process *Browser
	dir     string
}

// Hold keeps the process until t ends. Call it before t.Parallel, and the process
// lasts until the last of the parallel tests has ended.
func (s *Shared) Hold(t *testing.T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.holders++
	t.Cleanup(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.holders--; s.holders == 0 && s.process != nil {
			s.process.quit()
			s.process = nil
			_ = os.RemoveAll(s.dir)
		}
	})
}

// Profile opens a window with cookies of its own. They are kept in memory, so
// Restart and Crash need a browser from Start.
func (s *Shared) Profile(t *testing.T, url string) *Browser {
	t.Helper()
	s.Hold(t)
	return s.running(t).open(t, url, chromedp.WithNewBrowserContext())
}

func (s *Shared) running(t *testing.T) *Browser {
	t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.process == nil {
		b := &Browser{t: t, options: commandLine(t, s.Options...)}
		dir, err := os.MkdirTemp("", "chromium-") //nolint:usetesting // it outlives this test
		b.must(err)
		b.options = append(b.options, chromedp.UserDataDir(dir))
		b.launch()
		s.process, s.dir = b, dir
	}
	return s.process
}

// SetUserAgent replaces the User-Agent header of this tab's requests.
func (b *Browser) SetUserAgent(header string) *Browser {
	b.t.Helper()
	Call(b, emulation.SetUserAgentOverride, emulation.SetUserAgentOverrideParams{UserAgent: header})
	return b
}
