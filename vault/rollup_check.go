package vault

import (
	"reflect"
	"strings"

	"provisioner/internal/storage/records"
)

// rollUpsMatch checks that the stored roll-ups are those that the hourly counters give.
func (c *checker) rollUpsMatch(want rollUpSums) error {
	stored := rollUpSums{}
	var unpacker rollUpUnpacker
	err := c.Scan(rollUps, records.All, func(key string, record []byte) error {
		sum, err := unpacker.unpack(record)
		if err != nil {
			return err
		}
		// A query finds a roll-up by the time in its key.
		period, rest, _ := strings.Cut(key, "/")
		if !strings.HasPrefix(rest, sum.Hour.Format(hourLayout)+"/") {
			return damaged("a record of collection %s is under the wrong time", rollUps)
		}
		stored.add(rollUpID{period, sum.Hour, sum.Source, sum.Policy}, &sum.Tally)
		return nil
	})
	if err != nil {
		return err
	}
	for id, tally := range want {
		if !reflect.DeepEqual(stored[id], tally) {
			return damaged("the %s roll-up of source %s from %s doesn't match its hourly counters", id.period, id.source, id.start.Format(hourLayout))
		}
	}
	if len(stored) != len(want) {
		return damaged("collection %s is off by %+d records", rollUps, len(stored)-len(want))
	}
	return nil
}
