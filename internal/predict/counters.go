package predict

import (
	"crypto/aes"
	"crypto/cipher"
	"fmt"
	"iter"
	"strconv"
)

// counterFamily returns the family whose keys come from a counter. Its seed is where
// the counter starts.
func counterFamily(cause Cause, keysOf func(counter uint32, yield func(block) bool) bool) family {
	return family{cause, func(start uint32, n int) iter.Seq[block] {
		return func(yield func(block) bool) {
			for i := range uint32(n) {
				if !keysOf(start+i, yield) {
					return
				}
			}
		}
	}}
}

func hashed(hashes func([]byte) iter.Seq2[block, Cause], yield func(block) bool, messages ...[]byte) bool {
	for _, message := range messages {
		for key := range hashes(message) {
			if !yield(key) {
				return false
			}
		}
	}
	return true
}

func hashedDecimal(counter uint32, yield func(block) bool) bool {
	return hashed(commonDigests, yield, strconv.AppendUint(nil, uint64(counter), 10))
}

var zeroCipher = func() cipher.Block {
	c, _ := aes.NewCipher(make([]byte, 16)) // fails only for another length
	return c
}()

// hashedInAnyForm hashes a counter in the other ways in which scripts write one.
func hashedInAnyForm(counter uint32, yield func(block) bool) bool {
	wide := block{lo: uint64(counter)}
	big, little := wide.bytes(), wide.in(littleEndian128).bytes()
	messages := [][]byte{big[:], big[8:], big[12:], big[14:], little[:], little[:8], little[:4], little[:2]}
	for _, format := range []string{"%d\n", "%04d", "%05d", "%06d", "%08d", "%x", "%08x", "%08X", "key%d", "key-%d", "key_%d"} {
		messages = append(messages, fmt.Appendf(nil, format, counter))
	}
	return yield(encrypt(zeroCipher, big[:])) && yield(encrypt(zeroCipher, little[:])) &&
		hashed(digests, yield, fmt.Append(nil, counter)) && hashed(commonDigests, yield, messages...)
}

// A file has consecutive counters, so it is enough to list some of the larger ones:
// every 64th up to a million, and the round numbers at which people start.
var counterCatalogues = func() func() []*catalogue {
	var round []uint32
	for _, power := range []uint32{1e4, 1e5, 1e6, 1e7, 1e8} {
		round = append(round, seedsFrom(power, 11*power, power)...)
	}
	return onFirstUse(
		func() *catalogue {
			return newCatalogue(counterFamily(counterDigest, hashedDecimal), seedList{seedsFrom(0, 10_000, 1), 1}, seedList{seedsFrom(10_000, 1_000_000, keysPerSeed), 1})
		},
		func() *catalogue {
			return newCatalogue(counterFamily(counterDigest, hashedInAnyForm), seedList{seedsFrom(0, 128, 1), 1}, seedList{seedsFrom(128, 10_000, keysPerSeed), 1}, seedList{round, 2})
		})
}()

func findCounterDigest(c *column) result { return c.findListed(counterCatalogues()) }
