package predict

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"provisioner/perm"
)

// minGroup is the smallest group of keys that can get a larger column rejected.
const minGroup = 4

// findStuckBits looks for neighbouring keys in which many bits never change. The
// group grows from each probe for as long as 16 bits are stuck. With fewer, in
// the whole column, it gives a note.
func findStuckBits(c *column) Cause {
	for first := 0; first < c.len(); first += c.step(1024) {
		var varies block
		for m := 2; first+m <= c.len(); m++ {
			varies = varies.or(c.key(first).xor(c.key(first + m - 1)))
			stuck := 128 - varies.ones()
			if stuck < rejectedLoss {
				break
			}
			if m >= min(minGroup, c.len()) && c.provesSet(m, stuckEvidence(stuck, m)) {
				return stuckBits
			}
		}
	}
	var varies block
	sample := c.sample()
	for _, key := range sample {
		varies = varies.or(key.xor(sample[0]))
	}
	if stuck := 128 - varies.ones(); stuck < rejectedLoss && stuckEvidence(stuck, len(sample)) >= noteEvidence {
		return noteForSmallLoss(sample)
	}
	return none
}

func stuckEvidence(stuck, keys int) float64 { return float64(stuck*(keys-1)) - logChoose(128, stuck) }

// provesSet weighs the evidence from a set of m keys. Besides their price, it pays
// for having tried every m, and every count of lost bits.
func (c *column) provesSet(m int, bits float64) bool {
	return bits >= proof && bits-c.priceOfSet(m)-2*math.Log2(float64(m))-7 >= proof
}

// findLowRank looks for neighbouring keys whose differences leave 16 or more
// dimensions unused, over GF(2). With fewer, in the whole column, it gives a note.
func findLowRank(c *column) Cause {
	// m differences have rank 128 - lost with a chance below 4 / 2^(lost × (m - rank)).
	evidence := func(m int, s *span) float64 { return float64((128-s.freedom)*(m-s.freedom) - 2) }
	for first := 0; first < c.len(); first += max(c.step(64), 16) {
		var differences span
		for m := 1; first+m < c.len() && 128-differences.freedom >= rejectedLoss; m++ {
			differences.add(block{}, c.key(first).xor(c.key(first+m)))
			if 128-differences.freedom >= rejectedLoss && c.provesSet(m+1, evidence(m, &differences)) {
				return lowRank
			}
		}
	}
	var differences span
	sample := c.sample()
	for _, key := range sample {
		differences.add(block{}, key.xor(sample[0]))
	}
	if evidence(len(sample)-1, &differences) >= noteEvidence {
		return noteForSmallLoss(sample)
	}
	return none
}

// noteForSmallLoss names a small loss of bits.
func noteForSmallLoss(sample []block) Cause {
	version4 := block{4 << 12, 2 << 62}
	if slices.ContainsFunc(sample, func(b block) bool { return b.without(uuidBits).or(version4) != b }) {
		return fewBitsLost
	}
	return uuid4
}

// sample returns all the column's keys, or about 4,096 that are evenly spaced.
func (c *column) sample() (keys []block) {
	for i := 0; i < c.len(); i += 1 + c.len()/4096 {
		keys = append(keys, c.key(i))
	}
	return keys
}

// findSharedField looks for 4 bytes that many keys share, wherever those keys
// stand: a weak lot that was shuffled into a sound one, or a part of the key with few values.
func findSharedField(c *column) Cause {
	sample := c.sample()
	values := make([]block, len(sample))
	for offset := range 13 {
		for i, key := range sample {
			raw := key.bytes()
			values[i] = block{lo: uint64(binary.BigEndian.Uint32(raw[offset:]))}
		}
		if m := commonest(values); m >= 2*minGroup && c.provesSet(m, float64(32*(m-1))) {
			return sharedField
		}
	}
	return none
}

// findShuffledDigits looks for many keys with the same count of each digit.
func findShuffledDigits(c *column) Cause {
	const likeliestCounts = 26 // bits: two of each digit
	sample := c.sample()
	for i, key := range sample {
		counts := perm.NewKey(key.bytes()).Counts()
		sample[i] = blockOf(counts[:])
	}
	if m := commonest(sample); m >= minGroup && c.provesSet(m, float64(likeliestCounts*(m-1))) {
		return shuffledDigits
	}
	return none
}

// findStride looks for keys that are start + i × stride, as 128-bit numbers, in any
// order of rows. Once they are sorted, the gaps between them have at most three
// lengths. It then looks for words with a stride each, in the order of the rows.
func findStride(c *column) Cause {
	sample := c.sample()
	keys, gaps := make([]block, len(sample)), make([]block, len(sample))
	for _, o := range []order{asWritten, littleEndian128} {
		for i, key := range sample {
			keys[i] = key.in(o)
		}
		slices.SortFunc(keys, compareBlocks)
		for i, key := range keys {
			gaps[i] = keys[(i+1)%len(keys)].minus(key)
		}
		// Each gap but the first fixes a key, and involves at most two.
		m := commonest(gaps)
		proved := float64(128*(m-1))-float64(2*m)*c.price() >= proof
		if proved && 8*m >= len(gaps) {
			return stride
		} else if proved {
			return unknownLCG // its keys are scattered over a progression
		}
	}
	secondDifference := recurrence{{0, 1}, {16, -2}, {32, 1}}
	if c.proves(secondDifference.on(stream{column: c, packing: packing{8, asWritten}}, secondDifference.carry())) {
		return stride
	}
	return none
}

func compareBlocks(a, b block) int { return cmp.Or(cmp.Compare(a.hi, b.hi), cmp.Compare(a.lo, b.lo)) }

// commonest sorts the values, and returns how often the commonest occurs.
func commonest(values []block) (most int) {
	slices.SortFunc(values, compareBlocks)
	run := 0
	for i, v := range values {
		if i > 0 && v != values[i-1] {
			run = 0
		}
		run++
		most = max(most, run)
	}
	return most
}
