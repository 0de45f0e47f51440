package predict

// lowBits has the lowest bit of each byte.
const lowBits = 0x0101010101010101

// hasParity reports whether a key's bytes all have odd parity, as DES wants them, or all even.
func hasParity(b block) bool {
	parities := func(x uint64) uint64 {
		x ^= x >> 4
		x ^= x >> 2
		return (x ^ x>>1) & lowBits
	}
	first := parities(b.hi)
	return first == parities(b.lo) && (first == 0 || first == lowBits)
}

// findParity looks for keys whose parity bits were set for DES. It gives a note if they
// are the whole column, but too few for a proof.
func findParity(c *column) Cause {
	const bitsPerKey = 15
	keys := 0
	for i := range c.len() {
		if hasParity(c.key(i)) {
			keys++
		}
	}
	switch evidence := float64(bitsPerKey * keys); {
	case c.provesSet(keys, evidence):
		return desParity
	case keys == c.len() && evidence >= noteEvidence:
		return likelyParity
	}
	return none
}
