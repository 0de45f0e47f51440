package predict

import (
	"slices"
	"strconv"
	"time"
)

// A row's date says when its key was made, whatever the year. It seldom says in which
// time zone, so the true time may be up to 14 hours either side.
const (
	hour      = 60 * 60
	day       = 24 * hour
	zoneReach = 14 * hour
)

var (
	dateLayouts  = []string{"2006-1-2", "2006/1/2", "20060102", "2.1.2006", "2/1/2006", "1/2/2006", "2-1-2006", "2-Jan-2006", "2 Jan 2006"}
	clockLayouts = []string{"", " 15:04:05", "T15:04:05", "T15:04:05Z07:00", " 15:04:05Z07:00", " 15:04:05 MST", " 15:04", " 3:04:05 PM", "150405", "T150405Z"}
)

// timesIn returns the Unix times that a field can be read as. 3/4/2025 has two.
func timesIn(field string) (times []uint32) {
	keep := func(seconds int64) {
		if seconds >= firstOfTenDigits+day && seconds < 1<<31 && !slices.Contains(times, uint32(seconds)) {
			times = append(times, uint32(seconds))
		}
	}
	if n, err := strconv.ParseFloat(field, 64); err == nil && n > 0 && n < 1<<41 {
		keep(int64(n))
		keep(int64(n / 1000))
	}
	for _, date := range dateLayouts {
		for _, clock := range clockLayouts {
			if t, err := time.Parse(date+clock, field); err == nil {
				keep(t.Unix())
			}
		}
	}
	return times
}

// findDatedSeeds looks for seeds from the clock, and hashes of it, around the time that a
// column's first row gives. Columns with the same first row share the search.
func findDatedSeeds(columns []*column) []Cause {
	causes := make([]Cause, len(columns))
	for first := 0; first < len(columns) && columns[0].ctx.Err() == nil; {
		row, end := columns[first].fields(0), first+1
		for end < len(columns) && slices.Equal(columns[end].fields(0), row) {
			end++
		}
		sift(columns[first:end], columns[first].datedTrials(), causes[first:end])
		first = end
	}
	return causes
}

// datedTrials returns the searches that the first date in the column's first row calls for.
func (c *column) datedTrials() (all []trial) {
	hashes := []sieve{md5Sieve, md5LineSieve, shaSieve, shaLineSieve}
	every := slices.Concat(hashes, clockSieves)
	for field, text := range c.fields(0) {
		for _, when := range timesIn(text) {
			// A timestamp is within seconds of the key, in some zone. Zones are quarters of an hour apart.
			for second := when - 2; second <= when+2; second++ {
				all = append(all, trial{every, seedRange{second - zoneReach, hour / 4, 2*zoneReach/(hour/4) + 1}})
			}
			// A date leaves the whole day. Every second of it is affordable only for the hashes.
			step, sieves := primeUpTo(c.rowsOfDay(field, when)/3), every
			if step < 3 {
				sieves = hashes
			}
			all = append(all, trial{sieves, seedRange{when - when%day - zoneReach, step, (day + 2*zoneReach) / step}})
		}
		if all != nil {
			break
		}
	}
	return all
}

// rowsOfDay returns about how many of the column's first rows have a field with the same day as a time.
func (c *column) rowsOfDay(field int, when uint32) uint32 {
	sameDay := func(key int) bool {
		fields := c.fields(key)
		return field < len(fields) && slices.ContainsFunc(timesIn(fields[field]), func(t uint32) bool { return t/day == when/day })
	}
	rows := 1
	for 2*rows <= min(c.len(), maxTargets) && sameDay(2*rows-1) {
		rows *= 2
	}
	return uint32(rows)
}
