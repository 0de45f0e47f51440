package predict

import "time"

// findClockSeeds returns a test for scripts that seed anew for each key, from the
// clock's seconds. Their seeds span at least as many seconds as the column has keys. So
// it is enough to try recent times that are half the column's length apart.
func findClockSeeds(sieves ...sieve) func(*column) Cause {
	return func(c *column) Cause {
		n := uint32(min(c.len(), maxTargets))
		p := seedRange{step: max(n/2, 1), count: min(32*n, 96_000)}
		// Up to a day of the range is in the future, for clocks that are set to local time.
		p.first = uint32(time.Now().Unix()) - p.step*p.count + min(p.step*p.count/8, 24*60*60)
		return c.sift(p, sieves...)
	}
}

// findGoNanoseconds looks for rand.Seed(time.Now().UnixNano()) before each key. Go keeps
// 31 bits of a seed, so a long column's seeds are all over a small space. Trying 3 /
// len of that space meets one of them 19 times in 20.
func findGoNanoseconds(c *column) Cause {
	step := uint32(min(c.len(), maxTargets))/3 | 1
	if step < 800 {
		return none // it would take too long
	}
	return c.sift(seedRange{1, step, mersenne31 / step}, goSieve)
}

func (c *column) sift(p seedRange, sieves ...sieve) (cause Cause) {
	t := targetsOf(c)
	for _, s := range sieves {
		s.run(t, p, func(of Cause, key block) {
			if _, found := c.findInAnyOrder(key); found {
				cause = of
			}
		})
	}
	return cause
}
