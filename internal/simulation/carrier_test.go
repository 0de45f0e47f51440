package simulation

import (
	"errors"
	"fmt"

	"provisioner/internal/advice"
	"provisioner/internal/station"
	"provisioner/internal/station/carry"
	"provisioner/internal/station/journal"
)

// stick has every file that was ever carried for a line without a network. Any may be used again.
type stick struct {
	orders  []carry.Order
	lots    [][]byte
	reports []carry.Report
}

// fumble does one thing with some file of some such line, in no sensible order.
func (w *world) fumble() {
	offline := those(w.lines, func(l *line) bool { return l.offline })
	l := pick(w.dice, offline)
	if l == nil {
		return
	}
	var err error
	switch lot := pick(w.dice, l.lots); w.dice.IntN(9) {
	case 0:
		_, err = w.order(l, 1+w.dice.IntN(5))
	case 1, 2:
		if len(l.orders) > 0 {
			_, err = w.fetch(l, pick(w.dice, l.orders))
		}
	case 3, 4:
		err = w.load(l, lot)
	case 5:
		w.fault("carrying", "a lot is cut off")
		if w.load(l, lot[:w.dice.IntN(len(lot)+1)/2]) == nil {
			w.fail("a lot that is cut off is loaded", l.name)
		}
	case 6:
		w.fault("carrying", "a lot goes to a second PC of "+l.name)
		w.loadOnASecondPC(l, lot)
	case 7:
		_, err = w.writeReport(l, false)
	default:
		if len(l.reports) > 0 {
			w.fault("carrying", "some receipts of "+l.name+" are sent late")
			_, err = w.deliver(l, pick(w.dice, l.reports))
		}
	}
	w.admin.note(subject{line: l}, err)
}

// loadOnASecondPC gives that the line's identity, and a new journal or a copy of the line's.
func (w *world) loadOnASecondPC(l *line, lot []byte) {
	second := &line{party: l.party, kind: l.kind, journal: w.newFolder("journal"), offline: true}
	if w.dice.percent(60) {
		w.writeFolder(second.journal, w.readFolder(l.journal), anyFile)
	}
	_ = w.load(second, lot)
	if status, _ := journal.ReadStatus(second.journal); status.Stock > 0 && !status.Copy {
		w.fail("a second PC has a line's stock", l.name)
	}
}

// atCounter runs one command on a line's journal.
func (w *world) atCounter(l *line, what string, open func() (*journal.Journal, int, error), do func(station.Counter) error) error {
	defer w.reviveStation(l)
	j, _, err := open()
	if err == nil {
		err = do(station.Counter{Journal: j, Identities: l.receiver().Identities, Warn: func(text string) { w.tell("  " + l.name + " warns: " + text) }})
		err = errors.Join(err, j.Close())
	}
	return w.tried(l.name+" "+what, err)
}

func (l *line) openAsItIs() (*journal.Journal, int, error) { return journal.Open(l.journal, "") }

func (w *world) order(l *line, rows int, tagIDs ...string) (o carry.Order, err error) {
	if tagIDs == nil {
		tagIDs = w.newNames(l, rows)
	}
	err = w.atCounter(l, fmt.Sprint("orders ", rows), l.openAsItIs, func(c station.Counter) error {
		if o, err = c.Order(l.kind, rows, l.recipient(), tagIDs...); err == nil {
			l.orders = append(l.orders, o)
		}
		return err
	})
	return o, err
}

func (w *world) fetch(l *line, o carry.Order) ([]byte, error) {
	c := w.dial(l.party, l.token)
	defer c.hangUp()
	// The carrier has a pin of its own, which is taken to be as good as the line's.
	c.RetryFor, c.HandedOver = w.patience(), nil
	file, got, err := carry.Fetch(w.ctx, c.Client, l.pin, o)
	if err == nil {
		l.lots = append(l.lots, file)
	}
	return file, w.tried(fmt.Sprintf("the carrier fetches %s for %s", got.Manifest.ID, l.name), err)
}

func (w *world) load(l *line, file []byte) error {
	lot, err := station.VerifyLot(file, l.receiver())
	if err != nil {
		return w.tried(l.name+" reads a lot", err)
	}
	l.pin = lot.Signer
	return w.atCounter(l, "loads "+lot.Manifest.ID, func() (*journal.Journal, int, error) { return lot.OpenJournal(l.journal) }, func(c station.Counter) error {
		added, _, err := c.Load(lot)
		w.tally["rows carried"] += added
		return err
	})
}

// restock goes through the three steps in their order.
func (w *world) restock(l *line, rows int, tagIDs ...string) error {
	o, err := w.order(l, rows, tagIDs...)
	if err != nil {
		return err
	}
	file, err := w.fetch(l, o)
	if err != nil {
		return err
	}
	return w.load(l, file)
}

func (w *world) writeReport(l *line, all bool) (r carry.Report, err error) {
	err = w.atCounter(l, fmt.Sprintf("writes its receipts (all: %t)", all), l.openAsItIs, func(c station.Counter) error {
		if r, err = c.Report(all); err == nil {
			l.reports = append(l.reports, r)
		}
		return err
	})
	return r, err
}

func (w *world) deliver(l *line, r carry.Report) (carry.Outcome, error) {
	c := w.dial(l.party, l.token)
	defer c.hangUp()
	c.RetryFor = w.patience()
	o, err := carry.Deliver(w.ctx, c.Client, r)
	return o, w.tried(fmt.Sprintf("the carrier reports for %s: %d recorded, %d handed back, refused %v, lost %v", l.name, o.Recorded, o.HandedBack, o.Refused, o.Lost), err)
}

func (w *world) carryReceipts(l *line, all bool) error {
	r, err := w.writeReport(l, all)
	if err != nil {
		return err
	}
	o, err := w.deliver(l, r)
	if err != nil || !all || len(o.Lost) == 0 {
		return err
	}
	// The line knows the vault's recipient only from its last lot. So do as the refusal says.
	if err := w.restock(l, 1); err != nil && !errors.Is(err, station.ErrNotOrdered) && len(those(advice.Of(err), concernsStock)) == 0 {
		return err
	} else if r, err = w.writeReport(l, true); err != nil {
		return err
	}
	_, err = w.deliver(l, r)
	return err
}
