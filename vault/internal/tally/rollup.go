package tally

import (
	"maps"
	"slices"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vetting"
)

// A roll-up is the sum of the hourly counters of one period, source and policy, so
// that a query of years needn't read every hour.
//
// The open hour is the latest in which anything was counted. The roll-ups hold
// exactly the counters before it. Counting in the open hour writes no roll-up, and
// the first count of a later hour adds the open hour's counters to them. A clock
// that is behind counts in an earlier hour, and then adds to the roll-ups at once.
// So the open hour never moves back, and the sums hold whatever the clocks say.
const (
	// RollUps has records that PackRollUp wrote.
	RollUps                                 = "roll_ups"  // Period/its first hour/source/policy
	OpenHours records.Collection[time.Time] = "open_hour" // OpenHourKey

	OpenHourKey = "hour"
)

// Period is a length of time that has roll-ups. Each is made of whole shorter ones.
type period struct {
	name          string
	hours, months int // one of them is zero
}

// Periods lists the longest first, and a [Resolution] is an index into it. The last
// is for the ends of a range, where it replaces up to 20 hours that are slow to decode.
var Periods = []period{{name: "year", months: 12}, {name: "month", months: 1}, {name: "day", hours: 24}, {name: "4h", hours: 4}}

// start returns the start of the period that a time in UTC is in.
func (p period) start(at time.Time) time.Time {
	if p.months == 0 {
		return at.Truncate(time.Duration(p.hours) * time.Hour)
	}
	year, month, _ := at.Date()
	return time.Date(year, month-(month-1)%time.Month(p.months), 1, 0, 0, 0, 0, time.UTC)
}

// End returns the start of the period after the one that a time is in.
func (p period) End(at time.Time) time.Time {
	return p.start(at).AddDate(0, p.months, 0).Add(time.Duration(p.hours) * time.Hour)
}

// RollUpID says what a roll-up sums.
type RollUpID struct {
	Period string
	start  time.Time
	Source string
	Policy vetting.Policy
}

// RollUpSums holds roll-ups in memory.
type RollUpSums map[RollUpID]*vetting.Tally

func (s RollUpSums) Add(id RollUpID, tally *vetting.Tally) {
	if s[id] == nil {
		s[id] = &vetting.Tally{}
	}
	s[id].Add(tally)
}

// addHour adds an hourly counter to each period that it is in.
func (s RollUpSums) addHour(c *Counter) {
	for _, p := range Periods {
		s.Add(RollUpID{p.name, p.start(c.Hour.UTC()), c.Source, c.Policy}, &c.Tally)
	}
}

// OpenHour returns the zero time if nothing is rolled up yet.
func (h Book) OpenHour() (time.Time, error) {
	hour, _, err := OpenHours.Get(h, OpenHourKey)
	return hour, err
}

// keepRolledUp keeps the roll-ups right for a change that counts more candidates.
func (h Book) keepRolledUp(more *Counter) error {
	open, err := h.OpenHour()
	if err != nil {
		return err
	} else if !more.Hour.Before(open) {
		return h.advanceOpenHour(more.Hour)
	}
	sums := RollUpSums{}
	sums.addHour(more)
	return h.addToRollUps(sums)
}

// advanceOpenHour rolls up the counters before an hour, unless that is done. Its
// scan misses none of this change's own counters, because they all have one hour.
func (h Book) advanceOpenHour(to time.Time) error {
	open, err := h.OpenHour()
	if err != nil || !to.After(open) {
		return err
	}
	sums := RollUpSums{}
	err = h.Each(open, to, func(c Counter) { sums.addHour(&c) })
	if err != nil {
		return err
	}
	OpenHours.Put(h, OpenHourKey, to)
	return h.addToRollUps(sums)
}

// addToRollUps adds sums to the stored roll-ups.
func (h Book) addToRollUps(sums RollUpSums) error {
	ids := map[string]RollUpID{}
	for id := range sums {
		ids[id.Period+"/"+CounterKey(id.start, id.Source, id.Policy)] = id
	}
	if len(ids) == 0 {
		return nil
	} else if err := h.Prefetch(RollUps, slices.Collect(maps.Keys(ids))); err != nil {
		return err
	}
	var unpacker RollUpUnpacker
	for key, id := range ids {
		var sum Counter
		value, err := h.Read(RollUps, key)
		if value != nil {
			sum, err = unpacker.Unpack(value)
		}
		if err != nil {
			return err
		}
		sum.Hour, sum.Source, sum.Policy = id.start, id.Source, id.Policy
		sum.Tally.Add(sums[id])
		h.Write(RollUps, key, PackRollUp(&sum))
	}
	return nil
}

// CountersPerStep is a variable so that a test can take many steps.
var CountersPerStep = 10_000

// RollUpCounters is the stage of the upgrade that makes the roll-ups, which format
// 1 didn't have. A step passes some counters, and opens the hour of the last one.
func (h Book) RollUpCounters(after string) (next string, err error) {
	var last string
	seen := 0
	err = h.Scan(string(Counters), records.Range{After: after, Before: records.End}, func(key string, _ []byte) error {
		last = key
		seen++
		if seen < CountersPerStep {
			return nil
		}
		next = key
		return records.ErrEnough
	})
	if err != nil || seen == 0 {
		return "", err
	}
	c, err := Counters.Need(h, last)
	if err != nil {
		return "", err
	}
	return next, h.advanceOpenHour(c.Hour)
}
