package predict

import (
	"cmp"
	"math/big"
	"slices"
	"time"
)

// A search for seeds costs the same for one column as for several, so the columns
// share it. Each test here returns a cause for each column.

// clockFocus is the day around which the clock is searched. It is fixed, so that a verdict doesn't
// depend on when it is given. Move it to the day of each release, with the dates in sensitivity.go.
var clockFocus = time.Date(2026, 12, 25, 0, 0, 0, 0, time.UTC)

// longestSpan is the most seconds that a search of the clock covers without --deep.
const longestSpan = 230_000_000

// trial is some sieves, and the seeds to put through them.
type trial struct {
	sieves []sieve
	seeds  seedRange
}

var clockSieves = []sieve{glibcSieve, twisterSieve, goSieve, pythonSieve}

// clockSearch is for scripts that read the clock's seconds for each key, to seed a generator or to
// hash them. The more keys there are, the further apart the times that it tries can be. If they
// are n/k seconds apart, they meet one of n times a second apart for certain, and one of n
// uneven times with a chance of 1 - e^-k.
type clockSearch struct {
	sieves []sieve
	k      uint32
	tries  uint32 // the most that it can afford
}

var (
	md5Clock     = clockSearch{[]sieve{md5Sieve}, 5, 12_000_000}
	md5LineClock = clockSearch{[]sieve{md5LineSieve}, 4, 3_600_000}
	shaClock     = clockSearch{[]sieve{shaSieve}, 3, 360_000}
	shaLineClock = clockSearch{[]sieve{shaLineSieve}, 2, 120_000}
)

// trial covers as long a span as it can for n keys, five sixths of it before [clockFocus].
func (s clockSearch) trial(n uint32) trial {
	// A short column gets fewer tries, since even all of them would cover little.
	const full = 60
	step, share := primeUpTo(n/s.k), min(n, full)
	count := min(s.tries/(full*full)*share*share, longestSpan/step)
	return trial{s.sieves, seedRange{uint32(clockFocus.Unix()) - step*count/6*5, step, count}}
}

// generatorClock is for generators that are seeded from the clock. A column that is long
// enough to cover years gets better odds.
func generatorClock(n uint32) trial {
	if n < 2400 {
		return clockSearch{clockSieves, 2, 120_000}.trial(n)
	}
	return clockSearch{clockSieves, 3, 240_000}.trial(n)
}

// ClockSpan returns the days between which seeds from the clock are looked for, for a column of so many keys.
func ClockSpan(keys int) (from, to time.Time) {
	p := generatorClock(uint32(min(keys, maxTargets))).seeds
	return time.Unix(int64(p.first), 0).UTC(), time.Unix(int64(p.at(p.count)), 0).UTC()
}

// primeUpTo returns the largest prime up to n, or 1. A prime step can't keep missing
// times that advance by a fixed number of seconds.
func primeUpTo(n uint32) uint32 {
	for n > 1 && !big.NewInt(int64(n)).ProbablyPrime(0) {
		n--
	}
	return max(n, 1)
}

// md5OfNumber is for the MD5 of the time, and for md5(rand()) with any seed. Over half the outputs
// of 31 bits have ten digits, so trying every (n/3)th such number meets one of n keys 4 times
// in 5. Longer columns get better odds, and shorter ones only a search of the clock.
func md5OfNumber(n uint32) trial {
	const fewest = 96
	if n < fewest {
		return md5Clock.trial(n)
	}
	step := primeUpTo(max(n/8, min(n/3, 64)))
	return trial{md5Clock.sieves, seedRange{firstOfTenDigits, step, (1<<31 - firstOfTenDigits) / step}}
}

// goNanoseconds is for rand.Seed(time.Now().UnixNano()) before each key. Go keeps
// 31 bits of a seed, so a long column's seeds are all over a small space. Trying 3 /
// len of that space meets one of them 19 times in 20.
func goNanoseconds(n uint32) trial {
	step := n/3 | 1
	if step < 800 {
		return trial{} // it would take too long
	}
	return trial{[]sieve{goSieve}, seedRange{1, step, mersenne31 / step}}
}

// siftTogether returns a test that makes the trial which suits columns of n keys, once
// for each few columns of about that length.
func siftTogether(trialFor func(n uint32) trial) func([]*column) []Cause {
	return byLength(func(columns []*column, n uint32, causes []Cause) { sift(columns, []trial{trialFor(n)}, causes) })
}

// byLength returns a test that hands find a few columns at a time, each of n keys or a few more.
func byLength(find func(columns []*column, n uint32, causes []Cause)) func([]*column) []Cause {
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
			found := make([]Cause, n)
			find(rest[:n], uint32(length(rest[0])), found)
			for i, cause := range found {
				causes[slices.Index(columns, rest[i])] = cause
			}
			rest = rest[n:]
		}
		return causes
	}
}

// sift makes the trials, and sets the cause of each column in which it finds a key.
func sift(columns []*column, trials []trial, causes []Cause) {
	if !slices.ContainsFunc(trials, func(t trial) bool { return t.seeds.count > 0 }) {
		return
	}
	t := targetsOf(maxTargets, columns...)
	for _, trial := range trials {
		for _, s := range trial.sieves {
			for part := range trial.seeds.inChunks {
				if columns[0].ctx.Err() != nil || !slices.Contains(causes, none) {
					return
				}
				s.run(t, part, func(cause Cause, key block) { blame(columns, causes, cause, key) })
			}
		}
	}
}

// blame sets the cause of the columns that have a key.
func blame(columns []*column, causes []Cause, cause Cause, key block) {
	for i, c := range columns {
		if _, has := c.findInAnyOrder(key); has {
			causes[i] = cause
		}
	}
}
