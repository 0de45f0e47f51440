// Package station is the programming loop: it gives each tag that an encoder
// presents one row of keys, and tells the vault.
//
// Three rules keep a key from being lost or given twice.
//
//   - A tag is bound to its row in the journal before any key leaves (work.go).
//   - An outcome that isn't known leaves the tag bound, to be finished with the
//     same keys when it comes back.
//   - Stock that may be in tags already is dropped (supply.go, and package journal).
//
// The loop never waits for the vault while it has stock. A second goroutine sends
// receipts, asks what was revoked, and refills the stock (background.go). A line without
// a network has none (offline.go), and gets its stock in files (lots.go).
package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"provisioner/internal/api/client"
	"provisioner/internal/safetext"
	"provisioner/internal/station/encoder"
	"provisioner/internal/station/journal"
)

// Station is the settings of one run.
type Station struct {
	Journal *journal.Journal
	// Vault must be set up by [OpenJournal]. The station does most retrying itself.
	// Without one, it works from the lots that were loaded.
	Vault    *client.Client
	Receiver client.Receiver
	Encoder  encoder.Encoder

	// Kind is what to draw, and Stock the most rows to hold.
	Kind  journal.Kind
	Stock int
	// Tags names tags whose keys are fetched at the start. The station then holds no stock.
	Tags []string
	// Count ends the run after that many successes, unless it is 0.
	Count int
	// MaxFailures ends it after that many tags have failed in a row.
	MaxFailures int
	// Resend sends every tag's receipt again.
	Resend bool
	// Patience is how long to wait for the vault when there is nothing else to do:
	// for stock, and for the last receipts.
	Patience time.Duration

	// Report is called for each tag. Warn may be called from any goroutine.
	Report func(Line) error
	Warn   func(string)
}

// Result is what became of a tag.
type Result string

// The results.
const (
	Programmed Result = "programmed"
	WasReset   Result = "reset"
	// Torn means that nobody knows what the tag holds. It should come again.
	Torn Result = "torn"
	// Spoiled means that the tag and its keys are of no use.
	Spoiled Result = "spoiled"
	// Refused means that nothing was written.
	Refused Result = "refused"
)

// Line reports on one tag, and on the run so far.
type Line struct {
	Time   time.Time `json:"time"`
	Result Result    `json:"event"`
	TagID  string    `json:"tag_id,omitempty"`
	KeyID  string    `json:"key_id,omitempty"`
	Reason string    `json:"reason,omitempty"`
	// Tap is the URL that a simulated chip gave.
	Tap string `json:"url,omitempty"`
	// Repeat marks the refusal of a tag that was done already, which is no failure.
	Repeat bool `json:"repeat,omitempty"`
	Totals
}

// Totals sums up a run.
type Totals struct {
	Done   int `json:"done"`
	Failed int `json:"failed"`
	// Rate is tags done a second, over the last ones.
	Rate   float64 `json:"rate"`
	Stock  int     `json:"stock"`
	Unsent int     `json:"unsent"`
}

// ErrFailures means that the line was stopped because tag after tag failed.
var ErrFailures = errors.New("the line was stopped")

// Program programs tags until the encoder has no more, Count is reached or ctx is
// cancelled. It finishes the tag at hand, closes the encoder and sends its receipts.
func (s Station) Program(ctx context.Context) (Totals, error) {
	s.warnOfForgottenProfile()
	r := newRun(s)
	return r.loop(ctx, r.program)
}

// Every station may draw keys without a profile, so the vault doesn't refuse a run that forgot its own.
func (s Station) warnOfForgottenProfile() {
	stock := s.Journal.Stock()
	if i := slices.IndexFunc(stock, func(b journal.Stock) bool { return b.Profile != "" }); i >= 0 && s.Kind.Profile == "" {
		s.Warn(fmt.Sprintf("without --profile each tag gets a single key, and the readers of profile %s, which this journal has keys for, won't know it: "+
			"if these tags are for them, stop, and give --profile %[1]s", stock[i].Profile))
	}
}

// Reset is like Program, but returns tags of this journal to their factory state.
// It draws no stock.
func (s Station) Reset(ctx context.Context) (Totals, error) {
	s.Stock = 0
	r := newRun(s)
	return r.loop(ctx, r.reset)
}

// SendReceipts sends those that wait, and draws nothing. It needs no encoder.
func (s Station) SendReceipts(ctx context.Context) error {
	b := newBackground(s)
	if err := b.requeue(); err != nil {
		return err
	} else if err := b.checkHistory(ctx); err != nil && (!client.MayPass(err) || s.Journal.Unsent() == 0) {
		return err
	}
	return errors.Join(b.flush(ctx), s.Journal.Publish())
}

// supplier is the loop's side of the vault.
type supplier interface {
	// start begins what goes on beside the loop, which calls halt if the line must stop.
	start(ctx context.Context, halt func(error)) error
	// wait returns why that ended, once its context is cancelled, and finish winds the run up.
	wait() error
	finish(context.Context) error

	// awaitStock returns the batch to take the next row from, and noteStock hears that one was taken.
	awaitStock(context.Context) (batchID string, err error)
	noteStock()
	// fetchNamed gets a tag's own row into the journal.
	fetchNamed(ctx context.Context, tagID string) error
	// hurry hears that a tag was torn.
	hurry()
	isRevoked(context.Context, journal.Binding) bool
}

// run is a Station at work.
type run struct {
	Station
	supplier supplier
	opened   openBatches
	tally    tally
}

func newRun(s Station) *run {
	r := &run{Station: s, supplier: &offline{Station: s}, opened: openBatches{journal: s.Journal, receiver: s.Receiver}}
	if s.Vault != nil {
		r.supplier = newBackground(s)
	}
	return r
}

// job is what a run does with a tag whose id is fit for the journal. An error stops
// the run.
type job func(context.Context, encoder.Tag, journal.Binding) (Line, error)

func (r *run) loop(ctx context.Context, do job) (Totals, error) {
	working, halt := context.WithCancelCause(ctx)
	defer halt(nil)
	err := r.supplier.start(working, halt)
	if err == nil {
		err = r.checkStock()
	}
	for err == nil && working.Err() == nil && (r.Count == 0 || r.tally.done < r.Count) {
		err = r.handleNext(working, do)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, context.Canceled) {
		err = nil
	}
	halt(nil)
	err = cmp.Or(err, r.supplier.wait())
	err = errors.Join(err, r.Encoder.Close())
	err = errors.Join(err, r.supplier.finish(ctx))
	return r.totals(), err
}

// checkStock opens the next batch, so that a wrong identity or profile shows before
// the first tag.
func (r *run) checkStock() error {
	_, next := r.Journal.Left(r.Kind)
	if r.Stock == 0 || next == "" {
		return nil
	}
	_, err := r.openFor(next)
	return err
}

func (r *run) handleNext(ctx context.Context, do job) error {
	var line Line
	tag, err := r.Encoder.Next(ctx)
	if unreadable, is := errors.AsType[*encoder.Unreadable](err); is {
		line, err = untouched(unreadable.Cause), nil
		line.TagID = unreadable.TagID
	} else if err != nil {
		return err
	} else {
		line, err = r.handle(ctx, tag, do)
	}
	if line.Result == "" {
		return err
	}
	encoder.Conclude(r.Encoder, string(line.Result))
	line.Time = time.Now().UTC()
	r.tally.add(line)
	line.Totals = r.totals()
	if line.Result == Torn {
		r.supplier.hurry() // only this disk knows the tag's keys
	}
	return cmp.Or(err, r.Report(line), r.checkFailures(line))
}

func (r *run) handle(ctx context.Context, tag encoder.Tag, do job) (Line, error) {
	if why := r.checkID(tag.ID()); why != "" {
		return refuse(tag, why), nil // without the id, which may be a secret
	}
	bound, err := r.Journal.Lookup(tag.ID())
	if err != nil {
		return Line{}, err
	}
	line, err := do(ctx, tag, bound)
	line.TagID = tag.ID()
	return line, err
}

// checkID says why the vault would refuse a receipt with this id. It must be known
// before the tag gets keys.
func (r *run) checkID(id string) (why string) {
	switch {
	case !safetext.IsTagID(id):
		return safetext.TagIDRule
	case safetext.IsPlaceholder(id):
		return "tag_id is a placeholder, such as N/A or zeros"
	case safetext.HoldsCredential(id) || r.opened.haveKeyIn(id):
		return "tag_id holds a key, a token or an identity"
	}
	return ""
}

func (r *run) totals() Totals {
	stock, _ := r.Journal.Left(r.Kind)
	return Totals{Done: r.tally.done, Failed: r.tally.failed, Rate: r.tally.rate(), Stock: stock + r.Journal.NamedRows(), Unsent: r.Journal.Unsent()}
}

// attemptsPerFailure bounds how often the same tags may fail. Each torn
// authentication counts towards locking a chip.
const attemptsPerFailure = 10

func (r *run) checkFailures(last Line) error {
	tags, attempts := len(r.tally.failing), r.tally.attempts
	if tags < r.MaxFailures && attempts < attemptsPerFailure*r.MaxFailures {
		return nil
	}
	return fmt.Errorf("%w after %s in a row (--max-failures); the last: %s. Check the tags and the encoder, and start again",
		ErrFailures, safetext.Plural(attempts, "failure"), last.Reason)
}
