package predict

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// search tries a range of a family's seeds.
type search struct {
	sieve
	from, to uint64
}

// chunkSize is how many seeds a goroutine tries between looks at the context.
const chunkSize = 1 << 16

// deepSearches lists the likeliest seeds first: the clock's seconds, from [clockFocus] back to
// 2015, and then the three years after it. A run that finds a weak file then ends early.
// The time of the run has no say in them.
func deepSearches() (searches []search) {
	const year = 482 * chunkSize
	clock := func(from, to uint64) {
		for _, s := range []sieve{glibcSieve, goSieve, twisterSieve, timestampSieve, pythonSieve} {
			searches = append(searches, search{s, from, to})
		}
	}
	focus := (uint64(clockFocus.Unix())/chunkSize + 32) * chunkSize
	earliest, latest := focus, focus+3*year
	for ; earliest > uint64(time.Date(2015, 1, 1, 0, 0, 0, 0, time.UTC).Unix()); earliest -= year {
		clock(earliest-year, earliest)
	}
	clock(focus, latest)
	return append(searches,
		search{counterSieve, 0, 1 << 24}, search{pythonSieve, 0, 1 << 24},
		search{md5Sieve, firstOfTenDigits / chunkSize * chunkSize, 1 << 32},
		search{goSieve, 0, earliest}, search{goSieve, latest, 1 << 31}, // Go's seeds have 31 bits
		search{glibcSieve, 0, earliest}, search{glibcSieve, latest, 1 << 32},
		search{twisterSieve, 0, earliest}, search{twisterSieve, latest, 1 << 32})
}

// deepRun is the state of the deep searches.
type deepRun struct {
	*Run
	mu sync.Mutex
	// open has the columns that are not rejected yet, by their numbers.
	open     map[int]*column
	findings []Finding
	done     float64
}

// searchDeep adds its findings to those of the tests. It ends once no column is left.
func (r *Run) searchDeep(ctx context.Context, searches []search, findings []Finding) ([]Finding, error) {
	d := &deepRun{Run: r, open: map[int]*column{}, findings: findings}
	for i, of := range r.Columns {
		if !of.Joined && len(of.Plain) > 0 && !r.rejected(of.Plain[0], findings) {
			d.open[i] = &column{run: r, ctx: ctx, keys: of.Plain}
		}
	}
	t := targetsOf(max(maxTargets/max(len(d.open), 1), 8), slices.Collect(maps.Values(d.open))...)
	var total float64
	for _, s := range searches {
		total += s.cost * float64(s.to-s.from)
	}

	var group errgroup.Group
	group.SetLimit(r.Workers)
	for _, s := range searches {
		for first := s.from; first < s.to && ctx.Err() == nil && !d.finished(); first += chunkSize {
			group.Go(func() error {
				s.run(t, seedRange{uint32(first), 1, chunkSize}, d.reject)
				d.advance(s.cost * chunkSize / total)
				return nil
			})
		}
	}
	_ = group.Wait() // no task fails
	return d.findings, ctx.Err()
}

// rejected reports whether a key is in a column that a finding rejects.
func (r *Run) rejected(key int32, findings []Finding) bool {
	return slices.ContainsFunc(findings, func(f Finding) bool {
		_, in := slices.BinarySearch(r.Columns[f.Column].Keys, key)
		return in && f.rejectsColumn()
	})
}

func (d *deepRun) finished() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.open) == 0
}

// advance tells of the progress in steps of a thousandth.
func (d *deepRun) advance(share float64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	before := d.done
	d.done += share
	if int(1000*d.done) > int(1000*before) {
		d.Deep(min(d.done, 1))
	}
}

// reject rejects the columns that have a key. Only some of a column's keys are
// targets, so one of them is enough.
func (d *deepRun) reject(cause Cause, key block) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for i, c := range d.open {
		if _, found := c.findInAnyOrder(key); found {
			d.findings = append(d.findings, Finding{Column: i, Cause: cause})
			delete(d.open, i)
		}
	}
}
