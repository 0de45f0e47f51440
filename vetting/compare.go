package vetting

import (
	"cmp"
	"context"
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"

	"provisioner/perm"
)

// compare runs the checks that look at keys together, in near-linear time.
func (r *run) compare(ctx context.Context) error {
	// Each pass groups the keys by what is left when eight bytes are taken out.
	// The five passes cover every field of up to seven bytes, and both halves.
	// Two random keys agree in some pass with a chance of 5 / 2^64.
	// Pass 0 groups them by symbol counts instead. It is the slowest, so it starts first.
	passes := make([]grouping, 6)
	var slid [][2]int32
	spare := make(chan *groupSpace, len(passes))
	err := r.inParallel(ctx, len(passes)+1, 1, func(_ context.Context, pass, _ int) error {
		if pass == len(passes) {
			if r.policy.Related {
				slid = r.slidPairs()
			}
			return nil
		}
		feature, before := packCounts, ^(^uint64(0) >> (16 * max(pass-1, 0)))
		if pass > 0 {
			feature = func(k perm.Key) uint64 {
				b := k.RevealBytes()
				return binary.BigEndian.Uint64(b[:8])&before | binary.BigEndian.Uint64(b[8:])&^before
			}
		}
		var space *groupSpace
		select {
		case space = <-spare:
		default:
			space = new(groupSpace)
		}
		passes[pass] = r.groups(feature, space)
		spare <- space
		return nil
	})
	if err != nil {
		return err
	}
	for _, groups := range passes[1:] {
		for group := range groups.all {
			r.markNeighbours(group)
		}
	}
	if !r.policy.Related {
		return nil
	}
	for _, pair := range slid {
		r.relate(pair[0], pair[1])
		r.relate(pair[1], pair[0])
	}
	for group := range passes[0].all {
		r.markRearranged(group)
	}
	return r.findSessionKeys(ctx, passes[0])
}

// markNeighbours rejects the members of a group that differ in one field at most.
func (r *run) markNeighbours(group []int32) {
	copies := r.splitCopies(group)
	for n, same := range copies {
		for m, i := range same {
			if len(same) > 1 && r.policy.Duplicate {
				r.verdicts[i].reasons |= duplicate
				r.verdicts[i].copyOf = same[firstOther(m)] + 1
			}
			if len(copies) > 1 && r.policy.Related {
				r.relate(i, copies[firstOther(n)][0])
			}
		}
	}
}

// firstOther returns the first index that is not i.
func firstOther(i int) int { return 1 - min(i, 1) }

func (r *run) relate(i, to int32) {
	if v := &r.verdicts[i]; v.relatedTo == 0 {
		v.reasons |= related
		v.relatedTo = to + 1
	}
}

// splitCopies sorts a group by key and cuts it into the copies of each key.
func (r *run) splitCopies(group []int32) [][]int32 {
	order := func(i, j int32) int {
		a, b := r.keys[i].RevealBytes(), r.keys[j].RevealBytes()
		return cmp.Or(slices.Compare(a[:], b[:]), cmp.Compare(i, j))
	}
	slices.SortFunc(group, order)
	return slices.Collect(cut(group, func(i, j int32) bool { return r.keys[i] == r.keys[j] }))
}

// findSessionKeys rejects each key that is another's session key within the
// horizon, and that other key. Only keys with the same symbol counts can be so
// related, and among a million random keys about a hundred share theirs.
func (r *run) findSessionKeys(ctx context.Context, sameCounts grouping) error {
	type start struct {
		copies []int32
		class  map[perm.Key][]int32
	}
	var starts []start
	for group := range sameCounts.all {
		if !slices.ContainsFunc(group, func(i int32) bool { return r.verdicts[i].relatedTo == 0 }) {
			continue
		}
		if copies := r.splitCopies(group); len(copies) > 1 {
			class := make(map[perm.Key][]int32, len(copies))
			for _, same := range copies {
				class[r.keys[same[0]]] = same
				starts = append(starts, start{same, class})
			}
		}
	}

	met := make([][]int32, len(starts))
	err := r.inParallel(ctx, len(starts), 1, func(ctx context.Context, n, _ int) error {
		first := starts[n].copies[0]
		steps := r.policy.Horizon
		if repeat := r.verdicts[first].Repeat(); repeat.Found() {
			steps = repeat.Tail + repeat.Cycle - 1
		}
		// The first key met is enough: its own walk covers the rest of this one.
		for k := r.keys[first]; steps > 0 && met[n] == nil; steps-- {
			if steps%(1<<16) == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			k = perm.NoShuffle.Next(k)
			met[n] = starts[n].class[k]
		}
		return nil
	})
	if err != nil {
		return err
	}
	for n, others := range met {
		for _, other := range others {
			r.relate(other, starts[n].copies[0])
		}
		for _, i := range starts[n].copies {
			if others != nil {
				r.relate(i, others[0])
			}
		}
	}
	return nil
}

// packCounts writes a key's symbol counts in unary, which takes 48 bits.
func packCounts(k perm.Key) (packed uint64) {
	for _, c := range k.Counts() {
		packed = (packed<<1 | 1) << c
	}
	return packed
}

// grouping holds groups of keys end to end: each group's size, then its keys' indexes.
// A file that was sent twice has a group for every key, so they must be small.
type grouping []int32

func (g grouping) all(yield func(group []int32) bool) {
	for len(g) > 0 && yield(g[1:1+g[0]]) {
		g = g[1+g[0]:]
	}
}

// groupSpace is the working memory of groups, which one pass leaves to the next.
type groupSpace struct {
	once, twice []uint64
	slots       []uint32
	shared      []member
}

// member is a key with its feature, in halves so that it needs no padding.
type member struct {
	high, low uint32
	index     int32
}

func (m member) feature() uint64 { return uint64(m.high)<<32 | uint64(m.low) }

// groups returns the sets of two or more keys that have the same feature.
func (r *run) groups(feature func(perm.Key) uint64, space *groupSpace) grouping {
	// Nearly all keys are alone. Two bitmaps, of features seen once and twice,
	// find the few that may not be, and only those are sorted.
	slotBits := bits.Len(uint(len(r.keys))) + 4
	if space.slots == nil {
		space.once, space.twice = make([]uint64, 1<<slotBits/64+1), make([]uint64, 1<<slotBits/64+1)
		space.slots = make([]uint32, len(r.keys))
	}
	once, twice, slots := space.once, space.twice, space.slots
	clear(once)
	clear(twice)
	for i, k := range r.keys {
		slot := feature(k) * 0x9E3779B97F4A7C15 >> (64 - slotBits)
		word, bit := slot/64, uint64(1)<<(slot%64)
		twice[word] |= once[word] & bit
		once[word] |= bit
		slots[i] = uint32(slot)
	}
	isShared, n := func(slot uint32) bool { return twice[slot/64]>>(slot%64)&1 != 0 }, 0
	for _, slot := range slots {
		if isShared(slot) {
			n++
		}
	}
	space.shared = slices.Grow(space.shared, n)
	shared := space.shared
	for i, slot := range slots {
		if isShared(slot) {
			f := feature(r.keys[i])
			shared = append(shared, member{uint32(f >> 32), uint32(f), int32(i)})
		}
	}

	slices.SortFunc(shared, func(a, b member) int { return cmp.Compare(a.feature(), b.feature()) })
	runs, size := cut(shared, func(a, b member) bool { return a.feature() == b.feature() }), 0
	for same := range runs {
		if len(same) > 1 {
			size += 1 + len(same)
		}
	}
	found := make(grouping, 0, size)
	for same := range runs {
		if len(same) > 1 {
			found = append(found, int32(len(same)))
			for _, m := range same {
				found = append(found, m.index)
			}
		}
	}
	return found
}

// cut yields the runs of equal elements in a sorted slice.
func cut[T any](sorted []T, equal func(a, b T) bool) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		for rest := sorted; len(rest) > 0; {
			n := 1
			for n < len(rest) && equal(rest[0], rest[n]) {
				n++
			}
			if !yield(rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}
