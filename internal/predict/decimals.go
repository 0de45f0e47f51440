package predict

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"sync"
)

// These sieves are for keys that are a hash of a number of ten decimal digits: a Unix time
// since 2001, or about every second output of a generator of 31 bits.
const firstOfTenDigits = 1_000_000_000

var (
	md5Sieve     = decimalSieve(hashedDecimal, siftMD5(false))
	md5LineSieve = decimalSieve(hashedLine, siftMD5(true))
	shaSieve     = decimalSieve(hashedDecimal, siftSHA(false))
	shaLineSieve = decimalSieve(hashedLine, siftSHA(true))
)

func decimalSieve(keysOf func(uint32, func(block) bool) bool, sift func(*targets, seedRange, func(uint32))) sieve {
	f := counterFamily(timestampDigest, keysOf)
	return sieve{families: []family{f}, sift: sift, cost: 10, name: func(t *targets, number uint32) Cause {
		// Times stand close together, and a generator's outputs don't.
		const near = 2048
		targetsNear := 0
		for key := range f.keys(number-near, 2*near) {
			if t.mayHave(key) {
				targetsNear++
			}
		}
		if targetsNear > 1 {
			return timestampDigest
		}
		return smallNumberDigest
	}}
}

// fourDigits has the text of each number below 10,000, with its first digit in the low byte.
var fourDigits = sync.OnceValue(func() *[10_000]uint32 {
	var texts [10_000]uint32
	for n := range uint32(len(texts)) {
		texts[n] = 0x30303030 | n/1000 | n/100%10<<8 | n/10%10<<16 | n%10<<24
	}
	return &texts
})

// tenDigits returns a number's text as little-endian words. The last has two digits.
func tenDigits(texts *[10_000]uint32, n uint32) (first, second, third uint32) {
	return texts[n/1_000_000], texts[n/100%10_000], texts[n%100] >> 16
}

type (
	// md5Lanes has one word for each of the hashes that are computed side by side.
	md5Lanes [16]uint32
	// md5Blocks has the 16 words of each lane's message, which is padded already.
	md5Blocks [16]md5Lanes
)

// md5LengthWord is the word of a padded message that has its length in bits.
const md5LengthWord = 14

// plainMD5Starts gives the first word of each lane's MD5. It is the twin of the vector code in md5_amd64.s.
func plainMD5Starts(messages *md5Blocks, starts *md5Lanes) {
	for lane := range starts {
		var text [4 * md5LengthWord]byte
		length := messages[md5LengthWord][lane] / 8
		for word := range (length + 3) / 4 {
			binary.LittleEndian.PutUint32(text[4*word:], messages[word][lane])
		}
		digest := md5.Sum(text[:length])
		starts[lane] = binary.LittleEndian.Uint32(digest[:])
	}
}

func siftMD5(lineBreak bool) func(*targets, seedRange, func(uint32)) {
	length, ending := uint32(10), uint32(0x80<<16)
	if lineBreak {
		length, ending = 11, 0x80<<24|'\n'<<16
	}
	return func(t *targets, p seedRange, maybe func(uint32)) {
		var messages md5Blocks
		var starts md5Lanes
		for lane := range starts {
			messages[md5LengthWord][lane] = 8 * length
		}
		texts := fourDigits()
		for first := uint32(0); first < p.count; first += uint32(len(starts)) {
			for lane, n := 0, p.at(first); lane < len(starts); lane, n = lane+1, n+p.step {
				a, b, c := tenDigits(texts, n)
				messages[0][lane], messages[1][lane], messages[2][lane] = a, b, c|ending
			}
			md5Starts(&messages, &starts)
			for lane, start := range &starts {
				if head := bits.ReverseBytes32(start); t.hasHead(head) && t.hasWord(uint64(head)) {
					maybe(p.at(first + uint32(lane)))
				}
			}
		}
	}
}

func siftSHA(lineBreak bool) func(*targets, seedRange, func(uint32)) {
	return func(t *targets, p seedRange, maybe func(uint32)) {
		var room [12]byte
		texts, text := fourDigits(), room[:10]
		if lineBreak {
			text = room[:11]
		}
		has := func(key []byte) bool {
			head := binary.BigEndian.Uint32(key)
			return t.hasHead(head) && t.hasWord(uint64(head))
		}
		for i := range p.count {
			a, b, c := tenDigits(texts, p.at(i))
			binary.LittleEndian.PutUint64(room[:], uint64(b)<<32|uint64(a))
			binary.LittleEndian.PutUint32(room[8:], c|'\n'<<16)
			if s1, s2 := sha1.Sum(text), sha256.Sum256(text); has(s1[:]) || has(s1[4:]) || has(s2[:]) || has(s2[16:]) {
				maybe(p.at(i))
			}
		}
	}
}
