package predict

import (
	"context"
	"slices"
	"sync"

	"provisioner/perm"
)

// Run is the keys of a delivery, and what is known about them.
type Run struct {
	Keys    []perm.Key
	Columns []Column
	// Public returns the public fields in a key's row. It may be nil.
	Public func(key int) []string
	// Masters are keys that an outsider knows.
	Masters []perm.Key
	// Predictable and Derived choose the tests.
	Predictable, Derived bool
	// Workers is how many goroutines test at once.
	Workers int
	// Deep, if it is set, adds the searches that take minutes, and is called
	// with their progress.
	Deep func(share float64)

	index func() *index
	// sequences has, for each column, the orders in which it may have been made.
	sequences []func() []*column
}

// Column is keys that were made together, as indexes into [Run.Keys], in order.
type Column struct {
	// Keys leaves out published keys, and later copies of a key.
	Keys []int32
	// Plain also leaves out the keys that have a pattern or very few digits, or are
	// related to another. Those are rejected already, and would make a sound column look regular.
	Plain []int32
	// Joined says that this is all the columns of a file, row by row. It is only
	// tested for a generator that ran through them.
	Joined bool
	// PerRow is how many keys a row of a joined column has.
	PerRow int
	// OneOfSeveral says that its file has a joined column too.
	OneOfSeveral bool
}

// Finding is what is wrong with a column.
type Finding struct {
	Column int
	Cause  Cause
	// Only is set if the cause explains one key alone, and is that key's index.
	Only *int32
}

// column is a [Column] under test. Its keys are numbered from 0.
type column struct {
	run       *Run
	ctx       context.Context
	number    int // its index in Run.Columns
	keys      []int32
	backwards bool
	// oneOfSeveral is set if its keys are in a joined column too.
	oneOfSeveral bool
	// perRow is how many of its keys a row has.
	perRow int
	// among is how many keys it was picked from, if a field put it in order.
	among int
	// slots is set if a field shows that rows are missing. It has, for each key that was
	// made, its number in the column, or missing.
	slots []int32
}

func (c *column) len() int { return len(c.keys) }

// index returns the place in the run of the column's i-th key.
func (c *column) index(i int) int32 {
	if c.backwards {
		i = len(c.keys) - 1 - i
	}
	return c.keys[i]
}

func (c *column) key(i int) block { return reveal(c.run.Keys[c.index(i)]) }

// bothDirections returns the column as it is, and with its newest key first.
func (c *column) bothDirections() []*column {
	back := c.withoutSlots()
	back.backwards = true
	return []*column{c, back}
}

// result is what one test found. Its hits are the keys that it computed, as
// indexes into the run. It has none if the evidence is from the column as a whole.
type result struct {
	cause Cause
	hits  []int32
}

func (r *result) add(cause Cause, hits ...int32) {
	for _, hit := range hits {
		if !slices.Contains(r.hits, hit) {
			r.cause, r.hits = cause, append(r.hits, hit)
		}
	}
}

// rejectsColumn reports whether there are enough hits to reject the column.
func (r *result) rejectsColumn() bool { return len(r.hits) > 1 }

type test struct {
	run func(*column) result
	// together takes the place of run in a test that is as cheap for several columns as for one.
	together func([]*column) []Cause
	// readsFields marks the tests that read public fields. They see [Column.Keys], and
	// the others see [Column.Plain].
	readsFields bool
	// alsoJoined marks the tests that are also run on a joined column.
	alsoJoined bool
}

// inSequence is wholeColumn for a test that needs the keys in the order in which a
// generator made them. It is tried on each such order, and on a joined column too.
func inSequence(find func(*column) Cause) test {
	t := wholeColumn(func(c *column) Cause {
		for _, s := range c.run.sequences[c.number]() {
			if cause := find(s); cause != none {
				return cause
			}
		}
		return none
	})
	t.alsoJoined = true
	return t
}

// unbroken is inSequence for a test that a gap defeats. It is also tried on the
// longest stretch without one.
func unbroken(find func(*column) Cause) test {
	return inSequence(func(c *column) Cause {
		if cause := find(c); cause != none || c.slots == nil {
			return cause
		}
		return find(c.longestStretch())
	})
}

// wholeColumn makes a test of a function that weighs evidence, and so has no hits.
func wholeColumn(find func(*column) Cause) test {
	return test{run: func(c *column) result { return result{cause: find(c)} }}
}

// The tests are ordered from the most specific finding to the least: the first that rejects
// a column names the cause. Stuck bits come before the general tests for
// generators, which they would satisfy too.
var (
	predictableTests = slices.Concat([]test{{run: findLCG}}, guessingTests, []test{
		{run: findSecretXORField, readsFields: true},
		wholeColumn(findKeyOffset),
		wholeColumn(findStuckBits),
		wholeColumn(findStride),
		wholeColumn(findBias),
		inSequence(findNamedLagged),
		inSequence(findState),
		unbroken(findV8),
		unbroken(findXorshift),
		inSequence(findTwister),
		inSequence(findLaggedWithHoles),
		inSequence(findTwisterWithHoles),
		inSequence(findLongRegister),
		wholeColumn(findUnordered),
	}, searchingTests, []test{
		wholeColumn(findLowRank),
		wholeColumn(findSharedField),
		wholeColumn(findShuffledDigits),
		inSequence(findLinearSuccessor),
		inSequence(findAnyLagged),
		inSequence(findAnyLCG),
		unbroken(findLinearBit),
	})
)

// Examine tests every column. A column can have several findings: one that its
// keys are derived, one that they are predictable, notes, and single keys.
func (r *Run) Examine(ctx context.Context) ([]Finding, error) {
	r.index = sync.OnceValue(r.newIndex)
	findings, err := r.runTests(ctx)
	if err == nil && r.Deep != nil && r.Predictable {
		return r.searchDeep(ctx, deepSearches(), findings)
	}
	return findings, err
}

func (f Finding) rejectsColumn() bool { return f.Cause != none && !f.Cause.IsNote() && f.Only == nil }

// findingOf decides whether a result is about the column, or about one stray key. If
// a generator explains the first key, its script made the rest too.
func (c *column) findingOf(r result) Finding {
	if len(r.hits) != 1 || r.cause.isGenerator() && r.hits[0] == c.index(0) {
		return Finding{Cause: r.cause}
	}
	return Finding{Cause: r.cause, Only: &r.hits[0]}
}

// probe asks explain about every step-th key, and about the neighbours of a key
// that it explains. It stops at two such keys, which reject the column.
func (c *column) probe(step int, explain func(key int) Cause) (r result) {
	try := func(key int) bool {
		if key < 0 || key >= c.len() {
			return false
		}
		cause := explain(key)
		if cause != none {
			r.add(cause, c.index(key))
		}
		return cause != none
	}
	for key := 0; key < c.len() && !r.rejectsColumn() && c.ctx.Err() == nil; key += step {
		if try(key) && !try(key+1) {
			try(key - 1)
		}
	}
	return r
}
