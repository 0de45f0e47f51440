package predict

import (
	"cmp"
	"slices"
	"time"
)

// A search for seeds costs the same for one column as for several, so the columns
// share it. Each function here returns a cause for each column.

// findClockSeeds returns a test for scripts that seed anew for each key, from the
// clock's seconds. Their seeds span at least as many seconds as the column has keys. So
// it is enough to try recent times that are half the column's length apart.
func findClockSeeds(sieves ...sieve) func([]*column) []Cause {
	return siftTogether(sieves, func(n uint32) seedRange {
		p := seedRange{step: max(n/2, 1), count: min(32*n, 96_000)}
		// Up to a day of the range is in the future, for clocks that are set to local time.
		p.first = uint32(time.Now().Unix()) - p.step*p.count + min(p.step*p.count/8, 24*60*60)
		return p
	})
}

// findGoNanoseconds looks for rand.Seed(time.Now().UnixNano()) before each key. Go keeps
// 31 bits of a seed, so a long column's seeds are all over a small space. Trying 3 /
// len of that space meets one of them 19 times in 20.
var findGoNanoseconds = siftTogether([]sieve{goSieve}, func(n uint32) seedRange {
	step := n/3 | 1
	if step < 800 {
		return seedRange{} // it would take too long
	}
	return seedRange{1, step, mersenne31 / step}
})

// siftTogether returns a test that tries the seeds which suit columns of n keys, once
// for each few columns of about that length.
func siftTogether(sieves []sieve, seedsFor func(n uint32) seedRange) func([]*column) []Cause {
	const most = 8
	length := func(c *column) int { return min(c.len(), maxTargets) }
	return func(columns []*column) []Cause {
		causes := make([]Cause, len(columns))
		rest := slices.SortedFunc(slices.Values(columns), func(a, b *column) int { return cmp.Compare(length(a), length(b)) })
		for len(rest) > 0 && rest[0].ctx.Err() == nil {
			n := 1
			for n < min(len(rest), most) && 15*length(rest[n]) <= 16*length(rest[0]) {
				n++
			}
			sift(rest[:n], seedsFor(uint32(length(rest[0]))), sieves, func(c *column, cause Cause) { causes[slices.Index(columns, c)] = cause })
			rest = rest[n:]
		}
		return causes
	}
}

func sift(columns []*column, p seedRange, sieves []sieve, found func(*column, Cause)) {
	if p.count == 0 {
		return
	}
	t := targetsOf(maxTargets, columns...)
	for _, s := range sieves {
		s.run(t, p, func(cause Cause, key block) {
			for _, c := range columns {
				if _, has := c.findInAnyOrder(key); has {
					found(c, cause)
				}
			}
		})
	}
}
