package predict

import (
	"iter"
	"math"
	"slices"
)

// layout places a stream's units among all the outputs of its generator. Some outputs
// are holes: they went into a row that was taken out, or into another value of the
// row, such as its serial number. A position counts outputs, holes included.
type layout struct {
	stream
	// extra is how many holes come before the units of each row.
	extra int
	// buffer, if it is set, is how many units the script's library makes of one output.
	// What is left over from a row then comes before the next row's holes. phase is
	// how many of them were used before the first row.
	buffer, phase int
}

const (
	// maxExtra is the most calls for other values in a row: a UUID, digit by digit. With
	// wide units it is as many as would fill two keys.
	maxExtra = 32

	// maxSpan is the most slots that a proof on a layout may stretch over.
	maxSpan = 1 << 13
	// layoutPrice pays for the choice of a span, of a place in a row to start from, and of one
	// of 2^19 pairs of a layout and a relation. So all proofs on layouts count as one test.
	layoutPrice = 13 + 14 + 19
)

func (l *layout) period() int { return l.perRow*l.perKey() + l.extra }

// end returns the position after the last whole row.
func (l *layout) end() int { return min(max(l.len(), len(l.slots))/l.perRow*l.period(), math.MaxInt32) }

// unitAt returns the number in the stream of the unit at a position, or missing.
func (l *layout) unitAt(position int) int {
	perKey := l.perKey()
	units := l.perRow * perKey
	row := int(uint32(position) / uint32(units+l.extra)) // quicker than a division of 64 bits
	place, left := position-row*(units+l.extra), 0
	if l.buffer > 0 {
		left = l.buffer - 1 - (row*units+l.phase+l.buffer-1)%l.buffer
	}
	if place >= left {
		if place -= l.extra; place < left {
			return missing
		}
	}
	n := row*units + place
	if l.slots == nil {
		return n
	}
	if key := l.slots[n/perKey]; key != missing {
		return int(key)*perKey + n%perKey
	}
	return missing
}

// places returns so many positions, evenly spaced from the first that can look reach outputs back.
func (l *layout) places(reach, count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		end := l.end()
		step := max((end-reach+count-1)/count, l.period())
		for position := reach; position < end; position += step {
			if !yield(position) {
				return
			}
		}
	}
}

// netEvidence is what remains of the evidence from so many keys, which lie within so many
// positions. Where a field shows gaps, each slot costs a bit for being a gap or not.
func (l *layout) netEvidence(bits float64, keys, positions int) float64 {
	span := (positions/l.period() + 2) * l.perRow
	if span > maxSpan {
		return 0
	}
	if l.slots != nil {
		bits -= float64(span)
	}
	return bits - float64(keys)*l.price() - layoutPrice
}

// maxTaps is the most units that a check takes.
const maxTaps = 3

// check is a relation between a few units, which are given by their lags.
type check struct {
	taps recurrence
	// learn is how many times weigh is called before its bits count as evidence.
	learn int
	// weigh reports whether the units fit, and with what evidence.
	weigh func(units [maxTaps]uint64) (bits float64, fits bool)
}

// proves reports whether a check holds from a position on, wherever none of its
// units is a hole, until chance is ruled out. It pays only for the keys that it reads.
func (l *layout) proves(first int, c check) bool {
	var (
		units    [maxTaps]uint64
		numbers  [maxTaps]int
		room     [4 * maxTaps]int
		evidence float64
	)
	read, keys := room[:0], map[int]bool(nil)
	patience := l.period()
	if l.slots != nil || l.buffer > 0 {
		patience *= 8
	}
	reach, end := c.taps[len(c.taps)-1].lag, l.end()
positions:
	for position, last := first, first; position < end && position <= last+patience; position++ {
		for i, t := range c.taps {
			if numbers[i] = l.unitAt(position - t.lag); numbers[i] == missing {
				continue positions
			}
		}
		for i := range c.taps {
			units[i] = l.at(numbers[i])
		}
		bits, fits := c.weigh(units)
		if !fits {
			return false
		}
		if position-first > 1024*l.period() {
			return false // so little evidence for each key will never pay its price
		}
		last, read = position, append(read, numbers[:len(c.taps)]...)
		if c.learn--; c.learn < 0 {
			evidence += bits
		}
		if evidence < proof {
			continue
		}
		if keys == nil {
			keys = map[int]bool{}
		}
		for _, n := range read {
			keys[n/l.perKey()] = true
		}
		if read = read[:0]; l.netEvidence(evidence, len(keys), position-first+reach) >= proof {
			return true
		}
	}
	return false
}

// shortened yields a recurrence of three taps with each pair of lags that it has once
// up to a tenth of the rows are taken out, and no field says which.
func (l *layout) shortened(r recurrence) iter.Seq[recurrence] {
	return func(yield func(recurrence) bool) {
		period, short := l.period(), slices.Clone(r)
		most := func(lag int) int { return min(lag/period/10+2, lag/period-1, 31) }
		for near := range most(r[1].lag) + 1 {
			for far := range most(r[2].lag-r[1].lag) + 1 {
				short[1].lag, short[2].lag = r[1].lag-near*period, r[2].lag-(near+far)*period
				if !yield(short) {
					return
				}
			}
		}
	}
}
