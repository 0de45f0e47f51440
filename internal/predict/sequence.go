package predict

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A file that was sorted or shuffled often has a field that still tells in which
// order its rows were made: a serial number, a UID that counts, or a time. A
// field that counts also shows where rows were taken out.

const (
	// maxSequenceFields is how many of a row's first fields are tried.
	maxSequenceFields = 8
	// maxSequences bounds the orders that are tested besides the file's own. The
	// false-alarm bound allows for so many.
	maxSequences = 2
	// The label is read for maxLabelled keys. The other fields are only known
	// for the first maxWithFields keys of a file.
	maxLabelled, maxWithFields = 1 << 22, 10_000
	// maxGap is the most rows in a row that can be taken for scrap.
	maxGap = 256
)

// missing marks a slot whose key is not in the column.
const missing = -1

// sequences returns the column in each order in which it may have been made.
func (c *column) sequences() []*column {
	found := []*column{c}
	if c.run.Public == nil || c.len() < 2 {
		return found
	}
	for field := range min(len(c.run.Public(int(c.keys[0]))), maxSequenceFields) {
		s := c.inOrderOf(field)
		if s == nil {
			continue
		}
		same := slices.IndexFunc(found, func(known *column) bool { return slices.Equal(known.keys, s.keys) })
		if same >= 0 && found[same].slots == nil {
			found[same] = s // it may show gaps
		} else if same < 0 && len(found) <= maxSequences {
			found = append(found, s)
		}
	}
	if len(found) > 1 && found[0].slots == nil && c.isSortedByKey() {
		return found[1:] // no generator makes its keys in that order
	}
	return found
}

func (c *column) isSortedByKey() bool {
	const fewest = 12 // a shorter column may be sorted by chance
	up, down := true, true
	for i := c.perRow; i < c.len() && (up || down); i += c.perRow {
		order := compareBlocks(c.key(i-c.perRow), c.key(i))
		up, down = up && order < 0, down && order > 0
	}
	return (up || down) && c.len() >= fewest*c.perRow
}

// numbered is a key, as an index into the run, with the value of a field in its row.
type numbered struct {
	value uint64
	key   int32
}

// readings are the ways to take a field for a number.
var readings = []struct {
	read func(field string) (uint64, bool)
	// isTime says that the values give an order however far apart they are.
	isTime bool
}{{readTime, true}, {readDecimal, false}, {readHex, false}, {readLittleEndian, false}}

// inOrderOf returns the column in the order of a field, or nil if that field
// neither counts nor tells the time.
func (c *column) inOrderOf(field int) *column {
	keys := c.keys[:min(c.len(), maxLabelled)]
	if field > 0 {
		keys = keys[:min(len(keys), maxWithFields)]
	}
	// Of the readings that give an order, the right one has the smallest steps.
	var best *column
	smallest := uint64(math.MaxUint64)
	for _, reading := range readings {
		rows := c.numberedBy(keys, field, reading.read)
		steps := stepsOf(rows)
		if len(steps) == 0 {
			continue
		}
		usual := steps[len(steps)/2]
		even := usual == steps[len(steps)/4] || usual == steps[len(steps)*3/4]
		distinct := float64((len(steps)+1)*c.perRow) / float64(len(rows))
		// A check digit, or a counter that several lines share, makes small uneven steps.
		const smallStep = 32
		if usual < smallest && (reading.isTime && distinct >= 0.5 || distinct >= 0.98 && (even || usual <= smallStep)) {
			best, smallest = c.rearranged(rows), usual
			if even {
				best.slots = slotsOf(rows, usual, c.perRow)
			}
			if reading.isTime || usual == 1 {
				break
			}
		}
	}
	return best
}

func (c *column) rearranged(rows []numbered) *column {
	s := *c
	s.keys, s.among = make([]int32, len(rows)), c.len()
	for i, row := range rows {
		s.keys[i] = row.key
	}
	return &s
}

// numberedBy sorts keys by a field, and leaves out those whose row lacks it. It
// returns nothing if many have something else there.
func (c *column) numberedBy(keys []int32, field int, read func(string) (uint64, bool)) (rows []numbered) {
	unread := 0
	for _, key := range keys {
		fields := c.run.Public(int(key))
		if field >= len(fields) {
			continue
		}
		if value, ok := read(fields[field]); ok {
			if rows = append(rows, numbered{value, key}); len(rows) == 256 {
				rows = slices.Grow(rows, len(keys)-len(rows)) // growing in steps would take five times the memory
			}
		} else if unread++; unread > 8+len(rows)/8 {
			return nil
		}
	}
	slices.SortFunc(rows, func(a, b numbered) int { return cmp.Or(cmp.Compare(a.value, b.value), cmp.Compare(a.key, b.key)) })
	return rows
}

// stepsOf returns the steps from each value to the next larger one, sorted.
func stepsOf(rows []numbered) []uint64 {
	steps := make([]uint64, 0, len(rows))
	for i := 1; i < len(rows); i++ {
		if step := rows[i].value - rows[i-1].value; step > 0 {
			steps = append(steps, step)
		}
	}
	slices.Sort(steps)
	return steps
}

// slotsOf returns [column.slots] for rows that count in steps. It returns nil if no
// row is missing, or if most are.
func slotsOf(rows []numbered, step uint64, perRow int) []int32 {
	slots := make([]int32, 0, len(rows))
	for i, row := range rows {
		if i > 0 && row.value != rows[i-1].value {
			lost := (row.value - rows[i-1].value + step/2) / step
			if lost == 0 || lost > maxGap {
				lost = 1 // a new range of numbers
			}
			for end := ((len(slots)+perRow-1)/perRow + int(lost) - 1) * perRow; len(slots) < end; {
				slots = append(slots, missing)
			}
		}
		if slots = append(slots, int32(i)); len(slots) > 2*len(rows) {
			return nil
		}
	}
	if len(slots) == len(rows) {
		return nil
	}
	return slots
}

// longestStretch returns the longest part of a column with slots that has no gap.
func (c *column) longestStretch() *column {
	var from, best, bestFrom int
	for i, key := range c.slots {
		if key == missing {
			from = i + 1
		} else if i+1-from > best {
			best, bestFrom = i+1-from, from
		}
	}
	s := *c
	s.keys, s.slots = c.keys[c.slots[bestFrom]:][:best], nil
	return &s
}

// readDecimal reads a field's digits as one number, as in SN40270 or 7-0042. Of a
// longer number, such as an ICCID, it keeps the last 18.
func readDecimal(field string) (n uint64, ok bool) {
	for i := range len(field) {
		if digit := field[i] - '0'; digit <= 9 {
			n, ok = (n*10+uint64(digit))%1e18, true
		}
	}
	return n, ok
}

// readHex reads a field's last 16 hex digits.
func readHex(field string) (n uint64, ok bool) {
	for i := range len(field) {
		if digit := strings.IndexByte("0123456789abcdefABCDEF", field[i]); digit >= 16 {
			n, ok = n<<4|uint64(digit-6), true
		} else if digit >= 0 {
			n, ok = n<<4|uint64(digit), true
		}
	}
	return n, ok
}

// readLittleEndian is readHex for a UID whose first byte counts fastest.
func readLittleEndian(field string) (uint64, bool) {
	n, ok := readHex(field)
	return bits.ReverseBytes64(n), ok
}

var timeLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05", time.DateTime, "2006-01-02 15:04:05Z07:00", "2006/01/02 15:04:05", "20060102150405",
	"2.1.2006 15:04:05", "1/2/2006 15:04:05", "2/1/2006 15:04:05", "1/2/2006 3:04:05 PM", time.ANSIC, time.UnixDate, time.RFC1123, time.TimeOnly,
}

// readTime reads a date with its time, or a Unix time in seconds or their
// thousandths, millionths or billionths. It returns nanoseconds.
func readTime(field string) (uint64, bool) {
	const year2010, year2040 = 1_262_304_000e9, 2_208_988_800e9
	if number, err := strconv.ParseFloat(field, 64); err == nil {
		whole, err := strconv.ParseUint(field, 10, 64)
		for scale := uint64(1); scale <= 1e9; scale *= 1000 {
			switch nanoseconds := number * float64(scale); {
			case !(nanoseconds >= year2010 && nanoseconds < year2040):
			case err == nil:
				return whole * scale, true
			default:
				return uint64(nanoseconds), true
			}
		}
	}
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, field); err == nil {
			return uint64(t.AddDate(max(1971-t.Year(), 0), 0, 0).UnixNano()), true // a time of day has the year 0
		}
	}
	return 0, false
}
