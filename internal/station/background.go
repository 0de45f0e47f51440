package station

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
)

const (
	// roundEvery is the longest that a receipt waits, and revoked stock stays in use,
	// while the vault answers. roundAtMost keeps a hurried station from flooding it.
	roundEvery  = time.Second
	roundAtMost = 50 * time.Millisecond
)

// quickly bounds the requests that hold up a line which has stock. It is a variable
// so that tests don't depend on the speed of their machine.
var quickly = 3 * time.Second

// background does all that needs the vault, in rounds. Its Station never changes,
// and the journal has its own lock.
type background struct {
	Station
	hurried chan struct{}
	stopped chan error

	// Only rounds use these.
	short         bool // the vault had not even one row to give
	refusedInARow int
	warnedOf      string
	notTakenBack  map[string]bool // forgotten batches that the vault refused
	opens         map[string]bool // batches that are sealed to one of the station's identities

	mu sync.Mutex
	// confirmed means that the stock may be used.
	confirmed bool
	// trouble is why the last round didn't fill the stock, if it didn't.
	trouble error
	// roundOver is closed, and replaced, at the end of each round.
	roundOver chan struct{}
}

func newBackground(s Station) *background {
	return &background{Station: s, hurried: make(chan struct{}, 1), roundOver: make(chan struct{}),
		confirmed: s.Journal.Confirmed(), notTakenBack: map[string]bool{}, opens: map[string]bool{}}
}

// start runs the first round, and the later ones in a goroutine. That ends with
// ctx, or calls halt at an error that the line can't work on with.
func (b *background) start(ctx context.Context, halt func(error)) error {
	if err := b.requeue(); err != nil {
		return err
	}
	// Hear what was revoked before the first tag, but don't wait long for a vault
	// that is away.
	first, cancel := context.WithTimeout(ctx, quickly)
	defer cancel()
	if err := b.round(first); err != nil {
		return err
	}
	if trouble := b.lastTrouble(); isRefusal(trouble) && !isShortage(trouble) && b.usableBatch() == "" {
		return trouble
	}
	if err := b.fetchList(ctx); err != nil {
		return err
	}
	b.stopped = make(chan error, 1)
	go func() {
		err := b.repeatRounds(ctx)
		halt(err)
		b.stopped <- err
	}()
	return nil
}

func (b *background) repeatRounds(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-b.hurried:
		case <-time.After(roundEvery):
		}
		if err := b.round(ctx); err != nil {
			return err
		}
		rest := roundAtMost
		if b.lastTrouble() != nil {
			rest = roundEvery
		}
		pause(ctx, rest)
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// wait returns the error that stopped the rounds, once their context is cancelled.
func (b *background) wait() error {
	if b.stopped == nil {
		return nil
	}
	return <-b.stopped
}

// hurry asks for a round now.
func (b *background) hurry() {
	select {
	case b.hurried <- struct{}{}:
	default:
	}
}

// round talks to the vault once. It returns only errors that must stop the line.
func (b *background) round(ctx context.Context) error {
	var sending error
	checking := b.checkHistory(ctx)
	if checking == nil { // or else the answer to a report could hide a loss
		checking = b.checkStock(ctx)
		sending = b.sendReceipts(ctx)
	}
	trouble := checking
	if trouble == nil && !isFatal(sending) {
		trouble = b.refill(ctx)
	}
	for _, err := range []error{checking, sending, trouble} {
		if isFatal(err) {
			return b.giveUp(err)
		}
	}
	b.mu.Lock()
	b.trouble = trouble
	close(b.roundOver)
	b.roundOver = make(chan struct{})
	b.mu.Unlock()
	if !errors.Is(ctx.Err(), context.Canceled) {
		b.warnOnce(trouble, sending)
	}
	return b.Journal.Publish()
}

// giveUp returns a fatal error. A station that has lost its access must not work on
// from its stock at the next start, just because the vault is then away.
func (b *background) giveUp(err error) error {
	if statusOf(err) == http.StatusUnauthorized {
		return errors.Join(err, b.Journal.SetConfirmed(false))
	}
	return err
}

// warnOnce tells the operator when trouble starts, changes its kind, or ends.
func (b *background) warnOnce(troubles ...error) {
	kind, text := "", "the vault answers as usual again"
	for _, err := range troubles {
		if codeOf(err) != "" {
			kind, text = codeOf(err), err.Error()
		} else if err != nil {
			kind, text = "away", err.Error()+". Receipts wait in the journal, and the line goes on while it has stock"
		}
	}
	if kind != b.warnedOf {
		b.warnedOf = kind
		b.Warn(text)
	}
}

func (b *background) lastTrouble() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.trouble
}

// finish sends the last receipts. It also completes a refill that the end of the run
// cut short, since the next run may have to start without the vault.
func (b *background) finish(ctx context.Context) error {
	if err := b.flush(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), quickly)
	defer cancel()
	_ = b.fetchOpenOrder(ctx) // if it fails, the order stays open for the next run
	return nil
}

// flush sends the last receipts. If ctx is cancelled, the operator wants to leave,
// so it tries only once.
func (b *background) flush(ctx context.Context) error {
	for deadline := time.Now().Add(b.Patience); b.Journal.Unsent() > 0; pause(ctx, roundEvery/4) {
		attempt, cancel := context.WithTimeout(context.WithoutCancel(ctx), max(quickly, time.Until(deadline)))
		err := b.checkHistory(attempt)
		if err == nil {
			err = b.sendReceipts(attempt)
		}
		cancel()
		switch {
		case err == nil && b.Journal.Unsent() == 0:
			return nil
		case err == nil: // it made up for a loss, which queued more
		case errors.Is(err, ErrFailures):
			// The line has stopped anyway, and the other receipts are still due.
		case !client.MayPass(err) || ctx.Err() != nil || time.Now().After(deadline):
			return fmt.Errorf("the vault has not heard %s: %w. They are safe in the journal, and the next run sends them",
				safetext.Plural(b.Journal.Unsent(), "receipt"), err)
		default:
			b.warnOnce(err)
		}
	}
	return nil
}

// statusOf returns the HTTP status with which the vault refused a request, or 0.
func statusOf(err error) int {
	if p, refused := errors.AsType[*schema.Problem](err); refused {
		return p.Status
	}
	return 0
}

// codeOf returns the kind of a refusal, or "" if it was not the vault that answered.
func codeOf(err error) string {
	if p, refused := errors.AsType[*schema.Problem](err); refused {
		return p.Code
	}
	return ""
}

// isRefusal reports whether the vault said no, and will do so until an admin acts.
func isRefusal(err error) bool {
	return codeOf(err) != "" && statusOf(err) != http.StatusInternalServerError && !client.MayPass(err)
}

// isShortage reports whether the vault might grant a smaller batch.
func isShortage(err error) bool {
	return codeOf(err) == schema.CodeQuota || codeOf(err) == schema.CodePoolShort
}

// isFatal reports whether the line must stop although it has stock: it has lost its
// access, or the error is its own, such as a full disk or a batch that doesn't verify.
func isFatal(err error) bool {
	if status := statusOf(err); status != 0 {
		return status == http.StatusUnauthorized
	}
	return err != nil && !client.MayPass(err)
}
