package station

import (
	"context"
	"errors"
	"fmt"
	"time"

	"provisioner/batch"
	"provisioner/internal/api/client"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/station/journal"
)

// ErrNoLot means that a line without a network has no stock of its kind.
var ErrNoLot = errors.New("the stock is gone")

// OpenOffline opens a journal as [OpenJournal] does, but with no vault to ask.
func OpenOffline(dir string, as client.Receiver) (j *journal.Journal, dropped int, err error) {
	notHere := errors.New("load a lot from it first, with `provisioner station load`")
	return journal.OpenFollowing(dir, as.Signer.String(), journal.Witness{
		Signers: func() (handover.History, error) { return nil, notHere },
		Owns:    func(string, batch.Sealed) (bool, error) { return false, notHere },
	})
}

// offline is the supplier of a line without a network. It trusts the journal after a reboot,
// since nobody could confirm it. A journal that is known to be a copy has no stock left.
type offline struct {
	Station
	published time.Time
}

func (o *offline) start(ctx context.Context, _ func(error)) error {
	if err := o.requeue(); err != nil {
		return err
	}
	// Say so before the first tag, unless there are torn ones to finish.
	if _, err := o.awaitStock(ctx); err != nil && o.Stock > 0 && o.Journal.Tags().Begun+o.Journal.NamedRows() == 0 {
		return err
	}
	return o.Journal.Publish()
}

func (o *offline) awaitStock(context.Context) (batchID string, err error) {
	if _, next := o.Journal.Left(o.Kind); next != "" {
		return next, nil
	} else if other := o.Journal.Stock(); len(other) > 0 {
		return "", fmt.Errorf("%w for this --profile and --source. There is some for --profile %q --source %q: run with those, or order more",
			ErrNoLot, other[0].Profile, other[0].Source)
	}
	return "", fmt.Errorf("%w: write an order with `provisioner station order`, and load its lot with `provisioner station load`", ErrNoLot)
}

func (o *offline) noteStock() {
	if time.Since(o.published) >= roundEvery {
		o.hurry()
	}
}

func (o *offline) hurry() {
	o.published = time.Now()
	_ = o.Journal.Publish() // finish reports it if it goes on failing
}

func (o *offline) finish(context.Context) error { return o.Journal.Publish() }

func (*offline) wait() error { return nil }

// isRevoked can't know. The tag is finished, and the readers never get a revoked key.
func (*offline) isRevoked(context.Context, journal.Binding) bool { return false }
