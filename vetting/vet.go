package vetting

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"provisioner/perm"
)

// MaxKeys is the most keys that one run takes.
const MaxKeys = 20_000_000

// Options tune a run. The zero value uses every core.
type Options struct {
	// Blocklist holds keys to reject as [KnownKey], whatever the policy.
	Blocklist []perm.Key
	// Workers caps the goroutines that vet at once.
	Workers int
	// Progress is told how many more keys have been through the cycle test.
	// Calls don't overlap.
	Progress func(keys int)

	// Files says where the keys came from. Without it they are one column of one
	// file, in the order in which they were made.
	Files []File
	// Public returns the fields in a key's row that are no secret, such as a serial
	// number or a UID. The check for [Derived] keys needs it. It is called from
	// several goroutines at once.
	Public func(key int) []string
	// Deep adds the searches for [Predictable] keys that take minutes.
	Deep bool
	// DeepProgress is told what share of those searches is done. Calls don't overlap.
	DeepProgress func(share float64)
}

// Vet returns a verdict for each key, in order. On an error there are none.
func (p Policy) Vet(ctx context.Context, keys []perm.Key, opts Options) ([]Verdict, error) {
	r, err := p.inspect(ctx, keys, opts)
	if err != nil {
		return nil, err
	}
	if err := r.testCycles(ctx, keys, func(i int) int { return i }); err != nil {
		return nil, err
	}
	if p.Duplicate || p.Related {
		if err := r.compare(ctx); err != nil {
			return nil, err
		}
	}
	if r.policy.Predictable || r.policy.Derived {
		if err := r.findPredictable(ctx); err != nil {
			return nil, err
		}
	}
	return r.verdicts, nil
}

// run is the state of one call of Vet or Screen.
type run struct {
	policy   Policy
	opts     Options
	keys     []perm.Key
	verdicts []Verdict
}

// inspect starts a run with the checks that look at one key and take no steps.
func (p Policy) inspect(ctx context.Context, keys []perm.Key, opts Options) (*run, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if len(keys) > MaxKeys {
		return nil, fmt.Errorf("a run takes at most %d keys: split the input", MaxKeys)
	}
	if err := CheckFiles(opts.Files, len(keys)); err != nil {
		return nil, err
	}
	r := &run{policy: p.completed(), opts: opts, keys: keys, verdicts: make([]Verdict, len(keys))}
	blocked := newBlocklist(opts.Blocklist, keys)
	return r, r.inParallel(ctx, len(keys), chunk, func(_ context.Context, from, to int) error {
		for i := from; i < to; i++ {
			k := keys[i]
			if k.Width() != p.Bits {
				return fmt.Errorf("key %d has %d bits, and policy %s is for %d", i+1, k.Width(), p.Name, p.Bits)
			}
			of, b := profileOf(k.Counts()), k.RevealBytes()
			odd, rarity := p.oddities(b)
			r.verdicts[i] = Verdict{
				logStates: of.logStates, maxCount: of.maxCount, distinct: of.distinct, rarity: rarity, vetted: true,
				reasons: p.bias(of) | odd | knownKey.when(blocked.has(k) || p.KnownKey && known().has(b)),
			}
		}
		return nil
	})
}

// chunk fills the lanes of the widest kernel.
const chunk = 512

// testCycles tests keys, of which the i-th has its verdict at place(i).
func (r *run) testCycles(ctx context.Context, keys []perm.Key, place func(i int) int) error {
	if r.policy.ForAES {
		if r.opts.Progress != nil {
			r.opts.Progress(len(keys))
		}
		return nil
	}
	size := chunk
	if r.policy.Bits != perm.Bits128 {
		size = 16 // tested one by one
	}
	var progress sync.Mutex
	return r.inParallel(ctx, len(keys), size, func(ctx context.Context, from, to int) error {
		repeats, err := perm.FindRepeats(ctx, keys[from:to], r.policy.Horizon)
		if err != nil {
			return err
		}
		for i, repeat := range repeats {
			v := &r.verdicts[place(from+i)]
			v.tail, v.cycle = int32(repeat.Tail), int32(repeat.Cycle)
			v.reasons |= shortCycle.when(repeat.Found())
		}
		if r.opts.Progress != nil {
			progress.Lock()
			defer progress.Unlock()
			r.opts.Progress(to - from)
		}
		return nil
	})
}

func (r *run) workers() int {
	if r.opts.Workers > 0 {
		return r.opts.Workers
	}
	return runtime.GOMAXPROCS(0)
}

// inParallel covers 0…n with calls of work, each for at most size items.
func (r *run) inParallel(ctx context.Context, n, size int, work func(ctx context.Context, from, to int) error) error {
	var taken atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range r.workers() {
		group.Go(func() error {
			for ctx.Err() == nil {
				from := int(taken.Add(int64(size))) - size
				if from >= n {
					return nil
				}
				if err := work(ctx, from, min(from+size, n)); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}
