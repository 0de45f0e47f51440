package tally

import (
	"maps"
	"slices"
	"time"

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

// period is a length of time that has roll-ups. Each is made of whole shorter ones.
type period struct {
	name          string
	hours, months int // one of them is zero
}

// periods lists the longest first, and a [Resolution] is an index into it. The last
// is for the ends of a range, where it replaces up to 20 hours that are slow to decode.
var periods = []period{{name: "year", months: 12}, {name: "month", months: 1}, {name: "day", hours: 24}, {name: "4h", hours: 4}}

// start returns the start of the period that a time in UTC is in.
func (p period) start(at time.Time) time.Time {
	if p.months == 0 {
		return at.Truncate(time.Duration(p.hours) * time.Hour)
	}
	year, month, _ := at.Date()
	return time.Date(year, month-(month-1)%time.Month(p.months), 1, 0, 0, 0, 0, time.UTC)
}

// end returns the start of the period after the one that a time is in.
func (p period) end(at time.Time) time.Time {
	return p.start(at).AddDate(0, p.months, 0).Add(time.Duration(p.hours) * time.Hour)
}

// rollUpID says what a roll-up sums.
type rollUpID struct {
	period string
	start  time.Time
	source string
	policy vetting.Policy
}

// rollUpSums holds roll-ups in memory.
type rollUpSums map[rollUpID]*vetting.Tally

func (s rollUpSums) add(id rollUpID, tally *vetting.Tally) {
	if s[id] == nil {
		s[id] = &vetting.Tally{}
	}
	s[id].Add(tally)
}

// addHour adds an hourly counter to each period that it is in.
func (s rollUpSums) addHour(c *Counter) {
	for _, p := range periods {
		s.add(rollUpID{p.name, p.start(c.Hour.UTC()), c.Source, c.Policy}, &c.Tally)
	}
}

// openHour returns the open hour, or the zero time if nothing is rolled up yet.
func (b Book) openHour() (time.Time, error) {
	hour, _, err := openHours.Get(b, openHourKey)
	return hour, err
}

// keepRolledUp keeps the roll-ups right for a change that counts more candidates.
func (b Book) keepRolledUp(more *Counter) error {
	open, err := b.openHour()
	if err != nil {
		return err
	} else if !more.Hour.Before(open) {
		return b.advanceOpenHour(more.Hour)
	}
	sums := rollUpSums{}
	sums.addHour(more)
	return b.addToRollUps(sums)
}

// advanceOpenHour rolls up the counters before an hour, unless that is done. Its
// scan misses none of this change's own counters, because they all have one hour.
func (b Book) advanceOpenHour(to time.Time) error {
	open, err := b.openHour()
	if err != nil || !to.After(open) {
		return err
	}
	sums := rollUpSums{}
	err = b.Each(open, to, func(c Counter) { sums.addHour(&c) })
	if err != nil {
		return err
	}
	openHours.Put(b, openHourKey, to)
	return b.addToRollUps(sums)
}

// addToRollUps adds sums to the stored roll-ups.
func (b Book) addToRollUps(sums rollUpSums) error {
	ids := map[string]rollUpID{}
	for id := range sums {
		ids[id.period+"/"+counterKey(id.start, id.source, id.policy)] = id
	}
	if len(ids) == 0 {
		return nil
	} else if err := b.Prefetch(rollUps, slices.Collect(maps.Keys(ids))); err != nil {
		return err
	}
	var unpacker rollUpUnpacker
	for key, id := range ids {
		var sum Counter
		value, err := b.Read(rollUps, key)
		if value != nil {
			sum, err = unpacker.unpack(value)
		}
		if err != nil {
			return err
		}
		sum.Hour, sum.Source, sum.Policy = id.start, id.source, id.policy
		sum.Tally.Add(sums[id])
		b.Write(rollUps, key, packRollUp(&sum))
	}
	return nil
}
