package predict

// targets are the keys that a search for seeds looks for, by their first 24 bits.
// A sieve makes only a few outputs for each seed, and few seeds get past these.
type targets struct {
	starts, wholes Filter
	// words has the first 32 bits, for a second look where a sieve has that many.
	words Filter
	// heads has a bit for the first 32 bits of each key as it is written, cut to fit. It
	// is for hashes, which are so quick that a look at starts would take as long.
	heads *[1 << 13]uint64
}

// maxTargets keeps the share of seeds that get past a sieve at about 1 %.
const maxTargets = 4096

var targetOrders = []order{asWritten, littleEndian32, littleEndian64, littleEndian128, littleEndian128 ^ littleEndian32}

// targetsOf takes so many of the first keys of each column. The very first is the one that a
// seed gives if the script was seeded only once.
func targetsOf(each int, columns ...*column) *targets {
	keys := 0
	for _, c := range columns {
		keys += min(each, c.len())
	}
	t := &targets{NewFilter(min(2*keys, keys+maxTargets)*len(targetOrders) + 1024), NewFilter(keys + 1024), NewFilter(keys * len(targetOrders)), new([1 << 13]uint64)}
	for _, c := range columns {
		for i := range min(each, c.len()) {
			t.wholes.Add(uint64(hashOfBytes(c.key(i))))
			word, bit := t.placeOfHead(uint32(c.key(i).hi >> 32))
			*word |= bit
			for _, o := range targetOrders {
				first := c.key(i).in(o).hi
				t.starts.Add(first >> 40)
				t.words.Add(first >> 32)
			}
		}
	}
	return t
}

// hasStart reports whether a target may start with the low 24 bits of x.
func (t *targets) hasStart(x uint64) bool { return t.starts.MayHave(x & 0xFFFFFF) }

// hasWord reports whether a target may start with the low 32 bits of x.
func (t *targets) hasWord(x uint64) bool { return t.hasStart(x>>8) && t.words.MayHave(x&0xFFFFFFFF) }

func (t *targets) placeOfHead(head uint32) (word *uint64, bit uint64) {
	return &t.heads[head/64%uint32(len(t.heads))], 1 << (head % 64)
}

func (t *targets) hasHead(head uint32) bool {
	word, bit := t.placeOfHead(head)
	return *word&bit != 0
}

func (t *targets) mayHave(key block) bool {
	return t.hasStart(key.hi>>40) && t.wholes.MayHave(uint64(hashOfBytes(key)))
}

// hasBytes takes a byte from bit shift up, from one output of each group.
func (t *targets) hasBytes(out []uint64, shift uint, group int) bool {
	shift &= 63
	return t.hasWord(out[0]>>shift<<24 | out[group]>>shift&0xFF<<16 | out[2*group]>>shift&0xFF<<8 | out[3*group]>>shift&0xFF)
}

// hasDigits does the same with hex digits.
func (t *targets) hasDigits(out []uint64, shift uint, group int) bool {
	shift &= 63
	return t.hasStart(out[5*group]>>shift&15 | out[4*group]>>shift&15<<4 | out[3*group]>>shift&15<<8 |
		out[2*group]>>shift&15<<12 | out[group]>>shift&15<<16 | out[0]>>shift<<20)
}

// hasTop takes a digit, a byte or 16 bits from the top of outputs of so many bits.
func (t *targets) hasTop(out []uint64, bits uint, group int) bool {
	return t.hasDigits(out, bits-4, group) || t.hasBytes(out, bits-8, group) || t.hasStart(out[0]>>(bits-16)<<8|out[group]>>(bits-8)&0xFF)
}

// hasLow takes a digit, a byte, 16 bits or 32, from bit shift up.
func (t *targets) hasLow(out []uint64, shift uint) bool {
	return t.hasDigits(out, shift, 1) || t.hasBytes(out, shift, 1) || t.hasStart(out[0]>>shift<<8|out[1]>>shift>>8&0xFF) || t.hasStart(out[0]>>shift>>8)
}

func (t *targets) hasModulo255(out []uint64) bool {
	return t.hasStart(out[0]%255<<16 | out[1]%255<<8 | out[2]%255)
}
