package simulation

import (
	"flag"
	"fmt"
	"maps"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
)

var (
	onlySeed  = flag.Uint64("seed", 0, "run only this seed, and tell its story")
	firstSeed = flag.Uint64("from", 1, "the first seed")
	faults    = flag.Int("faults", 0, "go through at least this many faults on each store")
	shrinks   = flag.Int("shrinks", 200, "the most runs to spend on shrinking a failure")
	survey    = flag.Int("survey", -1, "go on after a failure, count the seeds that fail in each way, and tell this many of each")
)

func TestSimulation(t *testing.T) {
	// On one thread, goroutines take turns in nearly the same order each time.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	defer debug.SetGCPercent(debug.SetGCPercent(300))
	t.Run("bbolt", func(t *testing.T) { simulate(t, nil, 40) })
	t.Run("PostgreSQL", func(t *testing.T) { simulate(t, startCluster(t), 15) })
}

// simulate runs one seed after another. Without a cluster the store is bbolt.
func simulate(t *testing.T, pg *cluster, usualFaults int) {
	if *onlySeed != 0 {
		p := newPlan(*onlySeed, pg != nil)
		if o := p.run(t, pg); o.failure != nil {
			t.Fatal(p.explain(t, pg, o))
		} else {
			t.Log(o.story)
		}
		return
	}
	wanted := usualFaults
	if *faults > 0 {
		wanted = *faults
	} else if testing.Short() {
		wanted /= 5
	}
	total, failed, seed := tally{}, map[string][]uint64{}, *firstSeed
	for ; total[faultCount] < wanted; seed++ {
		p := newPlan(seed, pg != nil)
		o := p.run(t, pg)
		total.add(o.tally)
		if o.failure == nil {
			continue
		} else if *survey < 0 {
			t.Fatal(p.explain(t, pg, o))
		}
		if failed[o.failure.kind] = append(failed[o.failure.kind], seed); len(failed[o.failure.kind]) <= *survey {
			t.Log(p.explain(t, pg, o))
		}
	}
	t.Logf("%d seeds: %s", seed-*firstSeed, total)
	for _, kind := range slices.Sorted(maps.Keys(failed)) {
		seeds := failed[kind]
		t.Errorf("%d seeds, such as %v: %s", len(seeds), seeds[:min(len(seeds), 6)], kind)
	}
}

// outcome is what came of running a plan.
type outcome struct {
	failure *failure
	// taken counts the steps up to the failure.
	taken int
	story story
	tally tally
}

// run plays a plan in a new world, and then lets the faults stop.
func (p plan) run(t *testing.T, pg *cluster) (o outcome) {
	synctest.Test(t, func(t *testing.T) {
		cryptotest.SetGlobalRandom(t, p.seed)
		w := newWorld(t, p.setting, pg)
		defer w.close()
		for _, s := range append(slices.Clip(p.steps), step{&settling, p.seed}) {
			if w.failure == nil {
				w.take(s)
				o.taken++
			}
		}
		o.failure, o.story, o.tally = w.failure, w.story, w.tally
	})
	return o
}

// explain shrinks a plan that failed, and tells the shortest story that it finds.
func (p plan) explain(t *testing.T, pg *cluster, o outcome) string {
	p.steps = p.steps[:min(o.taken, len(p.steps))]
	left := *shrinks
	for size, shrunk := max(len(p.steps)/2, 1), false; size > 0; shrunk = false {
		for end := len(p.steps); end > 0 && left > 0; end, left = min(end-size, len(p.steps)), left-1 {
			shorter := p
			shorter.steps = slices.Delete(slices.Clone(p.steps), max(end-size, 0), end)
			if again := shorter.run(t, pg); again.failure != nil && again.failure.kind == o.failure.kind {
				p, o, shrunk = shorter, again, true
			}
		}
		if size > 1 || !shrunk {
			size /= 2
		}
	}
	return fmt.Sprintf("-seed %d fails: %s\n%s\n%s", p.seed, o.failure.kind, o.failure.detail, o.story)
}

// tally counts what happened, to show that a run which passes has done something.
type tally map[string]int

const faultCount = "faults"

func (t tally) add(more tally) {
	for what, n := range more {
		t[what] += n
	}
}

func (t tally) String() string {
	var parts []string
	for _, what := range slices.Sorted(maps.Keys(t)) {
		parts = append(parts, fmt.Sprintf("%s %d", what, t[what]))
	}
	return strings.Join(parts, ", ")
}
