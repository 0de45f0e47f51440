package perm

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"provisioner/internal/paper/vectors"
)

func TestWorkedExample(t *testing.T) {
	k := parse(t, Bits128, vectors.ExampleKey)
	for i, want := range []string{
		"4C98BA2B5284CBE3BD1BC73D4860DBFF", "1B5E8C2B4C3D649F28BC7D0BABBD438F", "04A56B88243B2719FDCB384DFBBDCECB",
		"234F061C3ABC82CF49B5DD48BBBDB78E", "180BD48B42BBB3C43C6F589BECD72FDA",
	} {
		k = NoShuffle.Next(k)
		if k.Reveal() != want {
			t.Fatalf("k(%d) = %s, want %s", i+1, k.Reveal(), want)
		}
	}
}

func TestStepsMatchThePlainOnes(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 1000 {
		k := randomKey(r)
		for _, step := range []Step{NoShuffle, Original} {
			if plainOf(step.Next(k)) != plainOf(k).next(step, 16) {
				t.Fatalf("step %d differs on %s", step, k.Reveal())
			}
		}
	}
}

// checkBoundary requires a pass just short of the repeat, and the repeat from
// there on.
func checkBoundary(t *testing.T, step Step, k Key, want Repeat, beyond ...int) {
	t.Helper()
	for _, offset := range append(beyond, -1, 0) {
		horizon, want := want.Tail+want.Cycle+offset, want
		if offset < 0 {
			want = Repeat{}
		}
		if horizon == 0 {
			continue
		}
		if got, err := step.FindRepeat(t.Context(), k, horizon); err != nil || got != want {
			t.Fatalf("step %d, %s at horizon %d: got %v, %v; want %v", step, k.Reveal(), horizon, got, err, want)
		}
	}
}

func TestAppendixKeys(t *testing.T) {
	if testing.Short() {
		t.Skip("its walks are too long for -short")
	}
	t.Parallel()
	for _, w := range vectors.Appendix() {
		k := parse(t, Bits48, w.Key)
		checkBoundary(t, NoShuffle, k, Repeat{w.Tail, w.Cycle})
		checkBoundary(t, Original, k, Repeat{w.OriginalTail, w.OriginalCycle}, 10_000)
	}
}

func TestShort128BitKeys(t *testing.T) {
	for _, w := range vectors.Short() {
		checkBoundary(t, NoShuffle, parse(t, Bits128, w.Key), Repeat{w.Tail, w.Cycle}, 1, 10_000)
	}
}

func TestEvery16BitKey(t *testing.T) {
	if testing.Short() {
		t.Skip("too many keys for -short")
	}
	t.Parallel()
	for n := range int64(1 << 16) {
		k := parse(t, Bits16, fmt.Sprintf("%08s", strconv.FormatInt(n, 4)))
		for _, step := range []Step{NoShuffle, Original} {
			checkBoundary(t, step, k, plainRepeat(step, k, 1<<16), 1)
		}
	}
}

func TestUncheckedIsAnError(t *testing.T) {
	k := parse(t, Bits128, vectors.ExampleKey)
	for _, horizon := range []int{0, -1, MaxHorizon + 1} {
		if _, err := FindRepeats(t.Context(), []Key{k}, horizon); err == nil {
			t.Errorf("horizon %d was taken", horizon)
		}
	}
	if _, err := FindRepeats(t.Context(), []Key{{}}, 10); !errors.Is(err, errZeroKey) {
		t.Errorf("the zero key: %v", err)
	}
	for _, n := range []int{1, 600} {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		if _, err := FindRepeats(ctx, slices.Repeat([]Key{k}, n), MaxHorizon); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%d keys, cancelled: %v", n, err)
		}
		cancel()
	}
}
