// Package keypool fills a vault's pool of generated keys. It draws random
// candidates, checks that the random source looks sound, vets the candidates and
// stores those that pass.
package keypool

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"provisioner/internal/binomial"
	"provisioner/internal/files/rawkeys"
	"provisioner/internal/stats"
	"provisioner/perm"
	"provisioner/vault"
	"provisioner/vetting"
)

// Filler generates keys for one vault under one policy, acting as the caller By.
type Filler struct {
	Vault  *vault.Vault
	By     vault.Caller
	Policy vetting.Policy
	// Random is the source of candidates. Nil means crypto/rand.
	Random io.Reader
}

// Progress counts the keys that are on disk, and the candidates that they came
// from.
type Progress struct {
	Stored     int `json:"stored"`
	Candidates int `json:"candidates"`
}

// Generate stores count keys, and calls onProgress after each commit. If it is
// stopped, the keys that onProgress was told of stay stored.
func (f Filler) Generate(ctx context.Context, count int, onProgress func(Progress)) error {
	return f.run(ctx, order{count: count, onProgress: onProgress, workers: func() int { return 0 }})
}

// Draw returns a few vetted keys without storing them, such as a profile's shared
// keys. It watches the random source as [Filler.Generate] does.
func (f Filler) Draw(ctx context.Context, count int) (*vetting.Screening, error) {
	if err := f.Policy.Validate(); err != nil {
		return nil, err
	}
	for {
		// A window falls short only if some of its keys fail the cycle test.
		screening, err := f.draw(ctx, count, 0)
		if err != nil || screening.Tally().Accepted == count {
			return screening, err
		}
	}
}

// order describes one call of run.
type order struct {
	count      int
	ceiling    int        // the size that the pool must not pass, or 0
	workers    func() int // how many cores to vet on now, or 0 for all
	onProgress func(Progress)
	storeLimit time.Duration // the time limit of each commit, or 0
}

func (f Filler) store(ctx context.Context, o order, vetted *vetting.Screening) (int, error) {
	if o.storeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.storeLimit)
		defer cancel()
	}
	return f.Vault.Stock(ctx, f.By, vetted, o.ceiling)
}

// run generates an order's keys in a pipeline: one goroutine draws and vets the
// next screening while another seals and commits the last.
func (f Filler) run(ctx context.Context, o order) error {
	if err := f.Policy.Validate(); err != nil {
		return err
	}
	vetted := make(chan *vetting.Screening)
	group, groupCtx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(vetted)
		for left := o.count; left > 0; {
			screening, err := f.draw(groupCtx, min(left, f.screeningSize()), o.workers())
			if err != nil {
				return err
			}
			left -= screening.Tally().Accepted
			select {
			case vetted <- screening:
			case <-groupCtx.Done():
				return groupCtx.Err()
			}
		}
		return nil
	})
	group.Go(func() error {
		var p Progress
		for screening := range vetted {
			stored, err := f.store(groupCtx, o, screening)
			if err != nil {
				return err
			}
			tally := screening.Tally()
			if stored < tally.Accepted {
				return errPoolFull
			}
			p.Stored, p.Candidates = p.Stored+stored, p.Candidates+tally.Candidates()
			o.onProgress(p)
		}
		return nil
	})
	return group.Wait()
}

// screeningSize returns how many keys to vet and commit at once. Large commits
// make inserts into the fingerprint index cheaper. The size shrinks as the
// horizon grows, so that a screening takes about the same time, but never below
// what keeps the vector kernels full.
func (f Filler) screeningSize() int {
	const lanes = 1024
	return lanes * min(max(640_000/max(f.Policy.Horizon, 1), 1), 64)
}

const (
	// A window is the candidates that are drawn at once. Even if one key is wanted,
	// it has enough of them to show a broken random source.
	minWindow, maxWindow = 4096, 1 << 19
	// falseAlarm is the chance that a fair source fails a test, for each of the
	// three tests that draw makes on a window.
	falseAlarm = 2e-10
)

// draw draws a window of candidates, and returns up to want of them that passed
// vetting. If the window doesn't look random, it raises the vault's alarm
// instead.
func (f Filler) draw(ctx context.Context, want, workers int) (*vetting.Screening, error) {
	// Slightly more than should be needed, so that one window is nearly always enough.
	size := int(1.02*float64(want)/(1-fairRejections(f.Policy))) + 256
	raw := make([]byte, 16*min(max(size, minWindow), maxWindow))
	defer clear(raw)
	random := f.Random
	if random == nil {
		random = rand.Reader
	}
	if _, err := io.ReadFull(random, raw); err != nil {
		return nil, fmt.Errorf("can't read the random source: %w", err)
	}
	window, _ := rawkeys.Parse(raw)

	// Always test the source with the default policy too, because the chosen one
	// may have no bias rules.
	judges := []vetting.Policy{vetting.Default()}
	if f.Policy.Name != judges[0].Name {
		judges = append(judges, f.Policy)
	}
	for _, p := range judges {
		if complaint := judge(p, window); complaint != "" {
			return nil, f.Vault.RaiseAlarm(ctx, f.By, complaint)
		}
	}
	screening, err := f.Policy.Screen(ctx, window, want, vetting.Options{Workers: workers})
	if err != nil {
		return nil, err
	}
	// Patterns, text and known keys are each under one in a million random keys.
	// Many more than that means a broken source.
	tally := screening.Tally()
	_, most := binomial.Interval([]binomial.Trials{{N: len(window), P: 1e-6}}, falseAlarm)
	if odd := max(tally.Reasons[vetting.Pattern], tally.Reasons[vetting.Text], tally.Reasons[vetting.KnownKey]); odd > most {
		return nil, f.Vault.RaiseAlarm(ctx, f.By, fmt.Sprintf("%d of %d candidates were patterns, text or known keys", odd, tally.Candidates()))
	}
	return screening, nil
}

// judge returns a complaint if a window has implausibly many or few biased keys,
// and otherwise "".
func judge(p vetting.Policy, window []perm.Key) string {
	biased, expected := 0, fairRejections(p)
	for _, k := range window {
		if p.Biased(k) {
			biased++
		}
	}
	if low, high := binomial.Interval([]binomial.Trials{{N: len(window), P: expected}}, falseAlarm); biased >= low && biased <= high {
		return ""
	}
	return fmt.Sprintf("policy %s rejected %d of %d candidates for bias, where a fair source gives %s",
		p.Name, biased, len(window), stats.Percent(expected))
}

// fairRates caches fairRejections by policy. Working one out takes longer than vetting the few
// keys that a busy server's refill draws at a time.
var fairRates sync.Map

// fairRejections returns the share of a fair source's keys that a policy rejects.
func fairRejections(p vetting.Policy) float64 {
	rate, known := fairRates.Load(p)
	if !known {
		rate = p.Expected().Rejected
		fairRates.Store(p, rate)
	}
	return rate.(float64)
}
