package keypool

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"time"

	"github.com/sirupsen/logrus"

	"provisioner/vault"
)

// errPoolFull ends a run when another replica has filled the pool first.
var errPoolFull = errors.New("the pool is full")

// waitLimit bounds each of the refill's calls to the vault, so that a silent
// database is logged and tried again. It is a variable for the tests.
var waitLimit = time.Minute

// Refill keeps the pool of generated keys at target until ctx is done. Call
// [vault.Vault.BeginRefill] first, before any request is served. Refill looks
// at the vault a few times a second, and so also sees other replicas' work.
func (f Filler) Refill(ctx context.Context, target int, log logrus.FieldLogger) {
	var trouble string
	for ctx.Err() == nil {
		pause := 200 * time.Millisecond
		switch err := f.topUp(ctx, target, log); {
		case err == nil || errors.Is(err, errPoolFull) || ctx.Err() != nil:
			trouble = ""
		case err.Error() != trouble:
			trouble = err.Error()
			log.WithError(err).Error("the pool can't be refilled")
			fallthrough
		default:
			pause = time.Second
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

// topUp generates the keys that the pool is short of, if any.
func (f Filler) topUp(ctx context.Context, target int, log logrus.FieldLogger) error {
	status, err := f.status(ctx)
	if err := errors.Join(err, status.Hold, status.Alarm); err != nil {
		return err
	}
	target = min(target, cmp.Or(status.RefillLimit, target))
	missing := target - status.Available(vault.Generated)
	if missing <= 0 {
		return nil
	}
	// If a batch was issued since the last screening, leave one core free for the
	// stations' requests.
	batches := status.Batches
	workers := func() int {
		now, err := f.status(ctx)
		if err != nil || now.Batches == batches {
			return 0
		}
		batches = now.Batches
		return max(runtime.GOMAXPROCS(0)-1, 1)
	}
	var done Progress
	err = f.run(ctx, order{count: missing, ceiling: target, workers: workers, storeLimit: waitLimit, onProgress: func(p Progress) { done = p }})
	if done.Stored > 0 {
		log.WithField("stored", done.Stored).WithField("candidates", done.Candidates).Info("refilled the pool")
	}
	return err
}

func (f Filler) status(ctx context.Context) (vault.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	return f.Vault.Status(ctx)
}
