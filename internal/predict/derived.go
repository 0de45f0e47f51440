package predict

import (
	"bytes"
	"crypto/subtle"
	"encoding/hex"
	"math"
	"slices"
	"strconv"
)

func (c *column) fields(key int) []string { return c.run.Public(int(c.index(key))) }

// stepOfFew is like step, for a test that is too slow for more than a few rows of a
// column, however long that is. The first row is one of them, and the last nearly so.
func (c *column) stepOfFew(probes int) int {
	if c.oneOfSeveral {
		probes /= 2
	}
	return max((c.len()-1)/max(probes-1, 1), 1)
}

// uuidBits are the version and the variant of a UUID.
var uuidBits = block{0xF << 12, 3 << 62}

// matcher recognises one key in any byte order, and as a UUID that was made from it.
type matcher []block

func matcherOf(b block) matcher { return slices.Collect(b.inByteOrders) }

func (m matcher) matches(b block) bool {
	return slices.Contains(m, b) || m[0].xor(b).without(uuidBits) == block{}
}

// findFieldDigest looks for keys that are a hash of their row's public fields.
func findFieldDigest(c *column) result {
	return c.probe(c.step(512), func(key int) Cause {
		want := matcherOf(c.key(key))
		for _, message := range allForms(c.fields(key)) {
			for digest, cause := range digests(message) {
				if want.matches(digest) {
					return cause
				}
			}
		}
		return none
	})
}

// findTwoDigests looks for keys that are a hash of a hash of their row's public fields.
func findTwoDigests(c *column) result {
	return c.probe(c.stepOfFew(4), func(key int) Cause {
		want := matcherOf(c.key(key))
		for _, message := range allForms(c.fields(key)) {
			if !hashed(digests, func(outer block) bool { return !want.matches(outer) }, innerDigests(message)...) {
				return twoDigestsOfField
			}
		}
		return none
	})
}

// singleKeyProof is the evidence that rejects one key for holding a field. It is less
// than proof, as this is one test and its price has paid for the choice of key.
const singleKeyProof = 34

// findHeldField looks for keys that contain a public field. A long field is proof
// in one key. A short one turns up by chance, and must do so in row after row.
func findHeldField(c *column) (r result) {
	var evidence float64
	price, singleKeyPrice := c.price(), math.Log2(float64(len(c.run.Keys)))+vettingPrice
	for key := 0; key < c.len() && !r.rejectsColumn() && (key%4096 != 0 || c.ctx.Err() == nil); key++ {
		bits := heldBits(c.key(key), c.fields(key))
		if bits-singleKeyPrice >= singleKeyProof {
			r.add(holdsField, c.index(key))
		}
		evidence = max(evidence+bits-price, 0)
		if evidence >= proof && evidence > bits { // so it isn't from this key alone
			return result{cause: holdsField}
		}
	}
	return r
}

// heldBits returns the evidence from the longest field that a key contains: its
// bits, less those of the number of places and forms that were tried.
func heldBits(b block, fields []string) float64 {
	var keyText, backwards [32]byte
	forwards, turned := b.bytes(), b.in(littleEndian128).bytes()
	hex.Encode(keyText[:], forwards[:])
	hex.Encode(backwards[:], turned[:])
	longest, tries := 0, 0
	try := func(digits []byte) {
		if len(digits) < rejectedLoss/4 || len(digits) > len(keyText) {
			return
		}
		tries += 2 * (len(keyText) - len(digits) + 1)
		if bytes.Contains(keyText[:], digits) || bytes.Contains(backwards[:], digits) {
			longest = max(longest, len(digits))
		}
	}
	var room [64]byte
	for _, field := range fields {
		digits := hexDigits(field)
		try(digits[:min(len(digits), 32)])
		try(hex.AppendEncode(room[:0], []byte(field[:min(len(field), 16)])))
		if decimal, n, ok := serialNumber(field); ok {
			try(strconv.AppendUint(room[:0], n, 16))
			if digits == nil {
				try([]byte(decimal))
			}
		}
	}
	if longest == 0 {
		return 0
	}
	return float64(4*longest) - math.Log2(float64(tries))
}

// findSecretXORField looks for a part of the keys that changes from row to row
// just as a field does.
func findSecretXORField(c *column) result {
	// A field of 6 bytes or more has at most 22 places in a key, and a row has at
	// most 17 fields.
	const shortest, bits = 6, 6*8 - 9
	follows := relation{earlier: 1, bits: bits, holds: func(key int) bool {
		before, now := c.fields(key-1), c.fields(key)
		change := c.key(key).xor(c.key(key - 1))
		forwards, backwards := change.bytes(), change.in(littleEndian128).bytes()
		for i := range min(len(before), len(now), 17) {
			a, b := hexBytes(before[i]), hexBytes(now[i])
			if len(a) < shortest || len(a) != len(b) || bytes.Equal(a, b) {
				continue
			}
			subtle.XORBytes(a, a, b)
			if bytes.Contains(forwards[:], a) || bytes.Contains(backwards[:], a) {
				return true
			}
		}
		return false
	}}
	if c.proves(follows) {
		return result{cause: secretXORField}
	}
	return result{}
}
