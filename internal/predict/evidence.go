package predict

import "math"

// Evidence is counted in bits: something that random keys show with a chance of
// 2^-b is worth b bits. But sound keys may have been vetted or sorted,
// so each key that a test looks at has a price.
const (
	// vettingPrice allows for keys that were vetted before. The policy strict
	// passes one key in 8.2, which makes each key at most 8.2 times likelier.
	vettingPrice = 3.1

	// proof is the evidence, after prices, that rejects a column. It allows for
	// 2^13 tests on each of 2^9 columns, at a false-alarm rate of 2^-32.
	proof = 54

	// noteEvidence is the evidence for a note.
	noteEvidence = 32

	// rejectedLoss is the smallest loss, in bits, that rejects keys.
	rejectedLoss = 16
)

// price is the evidence that a test gives up for each key that it looks at in
// order. It allows for sorted files: whoever orders n keys has n choices for each place.
func (c *column) price() float64 { return math.Log2(float64(max(c.len(), c.among))) + vettingPrice }

// priceOfSet is the price of m keys whose order doesn't matter to a test.
func (c *column) priceOfSet(m int) float64 { return logChoose(c.len(), m) + float64(m)*vettingPrice }

func logChoose(n, k int) float64 {
	return logGamma(float64(n+1)) - logGamma(float64(k+1)) - logGamma(float64(n-k+1))
}

func logGamma(x float64) float64 {
	g, _ := math.Lgamma(x)
	return g / math.Ln2
}

// relation is something that a generator leaves between a key and those before it.
type relation struct {
	earlier int     // how many earlier keys it involves, or was learnt from
	bits    float64 // the evidence from each key for which it holds
	holds   func(key int) bool
}

// minRelationBits is the fewest bits for each key that count as evidence of a
// generator. Less is worth only a note.
const minRelationBits = 24

// provesAt reports whether a relation holds, from a key on, for so many keys in a
// row that chance is ruled out.
func (c *column) provesAt(first int, r relation) bool {
	worthwhile := r.bits >= max(minRelationBits, c.price()+1) // false for NaN too
	if first >= c.len() || !worthwhile || !r.holds(first) {
		return false
	}
	needed := int(math.Ceil((proof + float64(r.earlier)*c.price()) / (r.bits - c.price())))
	if first+needed > c.len() {
		return false
	}
	for key := first + 1; key < first+needed; key++ {
		if !r.holds(key) {
			return false
		}
	}
	return true
}

// provesLearnt is provesAt for a relation that was learnt from some keys. It is
// tried on the keys that follow them.
func (c *column) provesLearnt(from, keys int, r relation) bool {
	r.earlier = keys
	return c.provesAt(from+keys, r)
}

// proves looks for a relation all along the column.
func (c *column) proves(r relation) bool {
	for key := r.earlier; key < c.len(); key += max(c.step(256), min(8*r.earlier, c.len()/64)) {
		if c.provesAt(key, r) {
			return true
		}
	}
	return false
}

// step is the distance between the keys that a test looks at, for about
// that many probes. A large column gets a probe every 1,024 keys, and one of several
// in a file half as many.
func (c *column) step(probes int) int {
	if c.oneOfSeveral {
		probes /= 2
	}
	return min(max(c.len()/probes, 1), 1024)
}

// learningStarts returns the places at which a general test tries to learn a relation,
// from that many consecutive keys. They are the column's start, its end, and evenly
// spaced places between, so that a weak part is found beside a sound one.
func (c *column) learningStarts(keys int) []int {
	room := c.len() - keys
	if keys == 0 || room <= keys/8 {
		return []int{0}
	}
	places := make([]int, min(3+c.len()>>19, 2+room/keys, 16))
	for i := range places {
		places[i] = room * i / (len(places) - 1)
	}
	return places
}

// slowStarts is learningStarts for the slowest tests. The columns of one file share the
// places out, since one script nearly always made them all, and the joined column gets each.
func (c *column) slowStarts(keys int) []int {
	places := c.learningStarts(keys)
	if !c.oneOfSeveral {
		return places
	}
	return places[c.number%len(places):][:1]
}
