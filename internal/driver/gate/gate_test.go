package gate_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ginrememberme/gin-rememberme/internal/driver/gate"
)

func poolOf(size int) func() int { return func() int { return size } }

const plenty = 1000

// fill takes all the turns that are free, but no more than plenty.
func fill(t *testing.T, g *gate.Gate, kind gate.Kind) (turns []gate.Turn) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	for range plenty {
		turn, err := g.Await(ctx, kind)
		if err != nil {
			break
		}
		turns = append(turns, turn)
	}
	return turns
}

func TestEachKindLeavesTheOtherAQuarterOfThePool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for size, want := range map[int][2]int{
			1: {1, 0}, 2: {1, 1}, 3: {2, 1}, 4: {3, 1}, 16: {12, 4}, 100: {75, 25}, 0: {plenty, plenty}, math.MaxInt: {plenty, plenty},
		} {
			for _, kinds := range [][2]gate.Kind{{gate.Read, gate.Write}, {gate.Write, gate.Read}} {
				g := gate.New(poolOf(size), false)
				if got := [2]int{len(fill(t, g, kinds[0])), len(fill(t, g, kinds[1]))}; got != want {
					t.Errorf("a pool of %d lets in %v of the kinds %v, want %v", size, got, kinds, want)
				}
			}
		}
	})
}

func TestWritesGoAheadOfWaitingReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := gate.New(poolOf(16), false)
		running := fill(t, g, gate.Write)
		// Leave room in the writes' share, or the write would race the second read to the pool.
		running[0].End()
		running = slices.Concat(running[1:], fill(t, g, gate.Read))
		entered := make(chan gate.Kind, 100)
		for _, kind := range append(slices.Repeat([]gate.Kind{gate.Read}, 50), gate.Write) {
			go func() {
				if _, err := g.Await(t.Context(), kind); err == nil {
					entered <- kind
				}
			}()
			synctest.Wait()
		}
		for i, want := range []gate.Kind{gate.Read, gate.Write, gate.Read} {
			running[i].End()
			if synctest.Wait(); len(entered) != 1 || <-entered != want {
				t.Fatalf("free connection %d did not go to one call of the kind %v", i, want)
			}
		}
	})
}

func TestCallThatGivesUpLeavesNothingTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := gate.New(poolOf(16), false)
		running := fill(t, g, gate.Write)
		for range 20 { // each ends with a read that has its share, and waits in vain for the pool
			running = append(running, fill(t, g, gate.Read)...)
		}
		for _, turn := range running {
			turn.End()
		}
		if reads, writes := len(fill(t, g, gate.Read)), len(fill(t, g, gate.Write)); reads != 12 || writes != 4 {
			t.Errorf("afterwards it lets in %d reads and %d writes, want 12 and 4", reads, writes)
		}
	})
}

func TestOneWriterLeavesReadsTheirShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for size, want := range map[int]int{16: 12, 0: plenty} {
			g := gate.New(poolOf(size), true)
			if writes, reads := len(fill(t, g, gate.Write)), len(fill(t, g, gate.Read)); writes != 1 || reads != want {
				t.Errorf("a pool of %d lets in %d writes and %d reads, want 1 and %d", size, writes, reads, want)
			}
		}
	})
}

func TestShareFollowsAResizedPool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var size int
		g := gate.New(func() int { return size }, false)
		for _, step := range []struct{ size, want int }{{4, 3}, {40, 30}, {0, plenty}, {1, 1}, {16, 12}} {
			size = step.size
			turns := fill(t, g, gate.Write)
			if len(turns) != step.want {
				t.Errorf("resized to %d, it lets in %d, want %d", size, len(turns), step.want)
			}
			size = 7 // a turn gives back what it took, whatever the size is by then
			for _, turn := range turns {
				turn.End()
			}
		}
	})
}

func TestCallsEnterInTheOrderOfArrival(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := gate.New(poolOf(1), false)
		first := fill(t, g, gate.Read)[0]
		var entered []int
		for i := range 50 {
			go func() {
				if turn, err := g.Await(t.Context(), gate.Read); err == nil {
					entered = append(entered, i)
					turn.End()
				}
			}()
			synctest.Wait()
		}
		time.Sleep(time.Hour) // a call without a deadline does not give up
		first.End()
		synctest.Wait()
		if len(entered) != 50 || !slices.IsSorted(entered) {
			t.Errorf("they entered as %v", entered)
		}
	})
}

func TestCallGivesUpBeforeItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for kind, want := range map[gate.Kind]time.Duration{gate.Read: 2400 * time.Millisecond, gate.Write: 2 * time.Second} {
			g := gate.New(poolOf(16), false)
			fill(t, g, kind)
			ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
			start := time.Now()
			_, err := g.Await(ctx, kind)
			cancel()
			waited := time.Since(start).Round(time.Millisecond)
			if !errors.Is(err, gate.ErrNoTurn) || !errors.Is(err, context.DeadlineExceeded) || waited != want {
				t.Errorf("got %v after %v, want ErrNoTurn after %v", err, waited, want)
			}
		}
	})
}

func TestCancelledCallGetsItsContextsError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := gate.New(poolOf(16), false)
		fill(t, g, gate.Read)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		time.AfterFunc(time.Second, cancel)
		if _, err := g.Await(ctx, gate.Read); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v, want context.Canceled", err)
		}
	})
}

func TestCallWhoseContextHasEndedGetsNoFreeTurn(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := gate.New(poolOf(16), false).Await(ctx, gate.Read); !errors.Is(err, context.Canceled) {
		t.Errorf("got error %v", err)
	}
}
