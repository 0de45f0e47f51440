package vault

import (
	"context"
	"time"

	"provisioner/internal/storage/records"
)

// Resolution is the longest time that [Vault.Sums] may sum in one counter.
type Resolution int

// The resolutions, which are periods of the calendar in UTC.
const (
	ByYear Resolution = iota
	ByMonth
	ByDay
	ByHour
)

// periods returns the periods that are no longer than r.
func (r Resolution) periods() []period {
	if r < ByYear || r >= ByHour {
		return nil
	}
	return periods[r:]
}

// Sums is like [Vault.Counters], but much faster for a long range, because one
// counter may be the sum of several hours. Those are all in the same year, month or
// day as its Hour, as the resolution says. Several counters may share that period.
func (v *Vault) Sums(ctx context.Context, from, to time.Time, r Resolution, visit func(Counter)) error {
	from, to = from.UTC().Truncate(time.Hour), to.UTC().Truncate(time.Hour)
	return v.view(ctx, func(t *txn) error {
		open, err := t.openHour()
		if err != nil {
			return err
		}
		q := rollUpQuery{txn: t, open: open, visit: visit}
		if !to.IsZero() && !to.After(open) {
			return q.cover(from, to, r.periods())
		} else if !from.Before(open) {
			return t.eachCounter(from, to, visit)
		}
		// The roll-ups stop at the open hour, so those of unfinished periods serve too.
		if err := q.cover(from, periods[0].end(open), r.periods()); err != nil {
			return err
		}
		return t.eachCounter(open, to, visit)
	})
}

// rollUpQuery visits what was counted before the open hour.
type rollUpQuery struct {
	*txn
	open     time.Time
	visit    func(Counter)
	unpacker rollUpUnpacker
}

// cover visits the range [from, to). It reads the middle in the longest of the
// periods that fit, and the two ends in shorter ones.
func (q *rollUpQuery) cover(from, to time.Time, usable []period) error {
	if !from.Before(to) {
		return nil
	} else if len(usable) == 0 {
		if to.After(q.open) {
			to = q.open
		}
		return q.eachCounter(from, to, q.visit)
	}
	p, shorter := usable[0], usable[1:]
	first, last := p.end(from.Add(-time.Hour)), p.start(to)
	if !first.Before(last) {
		return q.cover(from, to, shorter)
	}
	if err := q.cover(from, first, shorter); err != nil {
		return err
	}
	middle := records.Range{After: p.name + "/" + first.Format(hourLayout), Before: p.name + "/" + last.Format(hourLayout)}
	err := q.Scan(rollUps, middle, func(_ string, record []byte) error {
		c, err := q.unpacker.unpack(record)
		if err == nil {
			q.visit(c)
		}
		return err
	})
	if err != nil {
		return err
	}
	return q.cover(last, to, shorter)
}
