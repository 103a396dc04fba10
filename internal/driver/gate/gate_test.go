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

// A queue is Gate.Read or Gate.Write.
type queue func(context.Context) (gate.Turn, error)

func poolOf(size int) func() int { return func() int { return size } }

const plenty = 1000

// fill takes all the turns that are free, but no more than plenty.
func fill(t *testing.T, enter queue) (turns []gate.Turn) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	for range plenty {
		turn, err := enter(ctx)
		if err != nil {
			break
		}
		turns = append(turns, turn)
	}
	return turns
}

func TestEachKindGetsThreeQuartersOfThePool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for size, want := range map[int]int{1: 1, 2: 1, 3: 2, 4: 3, 16: 12, 100: 75, 0: plenty, math.MaxInt: plenty} {
			g := gate.New(poolOf(size), false)
			if writes, reads := len(fill(t, g.Write)), len(fill(t, g.Read)); writes != want || reads != want {
				t.Errorf("a pool of %d lets in %d writes and %d reads, want %d of each", size, writes, reads, want)
			}
		}
	})
}

func TestOneWriterLeavesReadsTheirShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for size, want := range map[int]int{16: 12, 0: plenty} {
			g := gate.New(poolOf(size), true)
			if writes, reads := len(fill(t, g.Write)), len(fill(t, g.Read)); writes != 1 || reads != want {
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
			turns := fill(t, g.Write)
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
		first := fill(t, g.Read)[0]
		var entered []int
		for i := range 50 {
			go func() {
				if turn, err := g.Read(t.Context()); err == nil {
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

func TestCallGivesUpWithAQuarterOfItsTimeLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := gate.New(poolOf(16), false)
		fill(t, g.Write)
		ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
		defer cancel()
		start := time.Now()
		_, err := g.Write(ctx)
		if !errors.Is(err, gate.ErrNoTurn) || !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != 3*time.Second {
			t.Errorf("got %v after %v, want ErrNoTurn after 3s", err, time.Since(start))
		}
	})
}

func TestCancelledCallGetsItsContextsError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := gate.New(poolOf(16), false)
		fill(t, g.Read)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		time.AfterFunc(time.Second, cancel)
		if _, err := g.Read(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v, want context.Canceled", err)
		}
	})
}
