package tally

import (
	"reflect"
	"strings"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

// Check checks the roll-ups, and returns the sum of each source's counters.
func (b Book) Check() (map[string]vetting.Tally, error) {
	open, err := b.openHour()
	if err != nil {
		return nil, err
	}
	sums, rolledUp := map[string]vetting.Tally{}, rollUpSums{}
	err = counters.Each(b, records.All, func(_ string, counter Counter) error {
		sum := sums[counter.Source]
		sum.Add(&counter.Tally)
		sums[counter.Source] = sum
		if counter.Hour.Before(open) {
			rolledUp.addHour(&counter)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return sums, b.rollUpsMatch(rolledUp)
}

// rollUpsMatch checks that the stored roll-ups are those that the hourly counters give.
func (b Book) rollUpsMatch(want rollUpSums) error {
	stored := rollUpSums{}
	var unpacker rollUpUnpacker
	err := b.Scan(rollUps, records.All, func(key string, record []byte) error {
		sum, err := unpacker.unpack(record)
		if err != nil {
			return err
		}
		// A query finds a roll-up by the time in its key.
		period, rest, _ := strings.Cut(key, "/")
		if !strings.HasPrefix(rest, sum.Hour.Format(hourLayout)+"/") {
			return refusal.Damaged("a record of collection %s is under the wrong time", rollUps)
		}
		stored.add(rollUpID{period, sum.Hour, sum.Source, sum.Policy}, &sum.Tally)
		return nil
	})
	if err != nil {
		return err
	}
	for id, tally := range want {
		if !reflect.DeepEqual(stored[id], tally) {
			return refusal.Damaged("the %s roll-up of source %s from %s doesn't match its hourly counters", id.period, id.source, id.start.Format(hourLayout))
		}
	}
	if len(stored) != len(want) {
		return refusal.Damaged("collection %s is off by %+d records", rollUps, len(stored)-len(want))
	}
	return nil
}
