package predict

import (
	"bytes"
	"crypto/aes"
	"encoding/hex"
	"slices"
)

// findChain looks for keys that are a hash of another key of the run: of one in
// the same column, in any order, or of the same tag's key in the column before.
func findChain(c *column) (r result) {
	for i := 0; i < c.len() && !r.rejectsColumn() && c.ctx.Err() == nil; i += max(c.len()/128, 1) {
		for _, next := range successors(c.key(i)) {
			if hit, found := c.find(next); found {
				r.add(hashChain, c.index(i), hit)
			}
		}
		before := c.index(i) - 1
		if before >= 0 && (i == 0 || c.index(i-1) != before) && slices.Contains(successors(reveal(c.run.Keys[before])), c.key(i)) {
			r.add(hashChain, c.index(i))
		}
	}
	return r
}

func successors(b block) (next []block) {
	raw := b.bytes()
	text := hex.AppendEncode(nil, raw[:])
	for _, message := range [][]byte{raw[:], text, bytes.ToUpper(text), append(text[:32:32], '\n')} {
		for key := range digests(message) {
			next = append(next, key)
		}
	}
	own, _ := aes.NewCipher(raw[:]) // fails only for another length
	var zeros [16]byte
	return append(next, encrypt(zeroCipher, raw[:]), encrypt(own, zeros[:]), encrypt(own, raw[:]))
}

// findKeyOffset looks for a column that is another column of the row, XOR or plus
// a constant. That is how a script makes five keys from one.
func findKeyOffset(c *column) Cause {
	for back := range int32(8) {
		for _, combine := range []func(block, block) block{block.xor, block.minus} {
			offset := func(key int) block { return combine(c.key(key), reveal(c.run.Keys[c.index(key)-back-1])) }
			// The other column's keys have their price too, which 64 bits more than cover.
			if c.proves(relation{earlier: 1, bits: 128 - 64, holds: func(key int) bool {
				inRow := c.index(key-1) > back && c.index(key)-c.index(key-1) > back+1
				return inRow && offset(key) == offset(key-1) && offset(key) != block{}
			}}) {
				return keyOffset
			}
		}
	}
	return none
}
