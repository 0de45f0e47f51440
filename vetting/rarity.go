package vetting

import (
	"math"
	"math/bits"
	"strings"
	"sync"
)

// A few random keys in ten million have a pattern or are text, so a large sound
// delivery has one. Rarity tells those from the keys that somebody made up: a random
// key has a rarity of r or more with a chance below 2^-r. It is worked out only for
// the keys that [hasPattern] or [isText] has picked, and so need not be fast.

// beyondChance is the rarity at which a policy for AES chips rejects a key.
const beyondChance = 31

// patternRarity takes 12 bits off for the rules and places that are tried, and one
// because text is tried too.
func patternRarity(b [16]byte) int {
	predicted := max(echoBits(b), progressionBits(b), likeHalvesBits(b))
	if hasTwins(b) {
		predicted = max(predicted, 64)
	}
	return max(predicted-13, 1)
}

// likeHalvesBits returns -log2 of the chance that random halves are as alike as a key's.
func likeHalvesBits(b [16]byte) int {
	const parity = 0x0101010101010101
	h := halves(b)
	difference := h[0] ^ h[1]
	if bits.OnesCount64(difference) > 32 {
		difference = ^difference
	}
	alike, choices := 1.0, 1.0
	for n := range bits.OnesCount64(difference) {
		choices *= float64(64-n) / float64(n+1)
		alike += choices
	}
	if difference&^parity == 0 {
		alike = min(alike, 256)
	}
	return int(64 - math.Log2(alike))
}

// echoBits measures the longest run of symbols that are copies of earlier ones, in
// the ways that [hasEcho] knows.
func echoBits(b [16]byte) (most int) {
	var symbols, mirrored [32]byte
	for i := range symbols {
		symbols[i] = b[i/2] >> (4 - i%2*4) & 15
		mirrored[i] = bits.Reverse8(symbols[i]) >> 4
	}
	measure := func(originals *[32]byte, source func(i int) int) {
		for _, complement := range []byte{0, 15} {
			run := 0
			for i, symbol := range symbols {
				run += 4
				if from := source(i); from < 0 || from >= i || originals[from]^complement != symbol {
					run = 0
				}
				most = max(most, run)
			}
		}
	}
	for n := range 64 {
		measure(&symbols, func(i int) int { return i - n })
		measure(&symbols, func(i int) int { return n - i })
		measure(&mirrored, func(i int) int { return n - i })
		measure(&symbols, func(i int) int { return n - i + i%2*2 }) // by bytes
		measure(&symbols, func(i int) int { return n - i - i%2*2 })
	}
	return most
}

// textRarity scores a text by how common its characters are in passwords, and
// returns how seldom random bytes score as high.
func textRarity(b [16]byte) int {
	text := strings.NewReplacer("\x00", "", "\r", "", "\n", "").Replace(string(b[:]))
	asTyped, otherCase := 0, 0
	for _, c := range []byte(text) {
		asTyped += commonness(c)
		if 'a' <= c|0x20 && c|0x20 <= 'z' {
			c ^= 0x20
		}
		otherCase += commonness(c)
	}
	// The chance counts twice for the two cases, and twice because patterns are tried too.
	chance := 4 * scoreTails()[len(text)][max(asTyped, otherCase)]
	if padding := len(b) - len(text); padding > 0 {
		// Full-length texts have nine tenths of the allowance. The other lengths share
		// the rest, each in three layouts.
		chance *= math.Pow(3.0/256, float64(padding)) * 10 * 12 * 3
	} else {
		chance /= 0.9
	}
	return max(int(-math.Log2(chance)), 1)
}

const commonest = 9

// commonness is about twice the log2 of how often a character occurs in passwords.
func commonness(c byte) int {
	for _, class := range []struct {
		characters string
		score      int
	}{
		{"aeinorst", commonest}, {"0123456789", 8}, {"bcdfghjklmpquvwxyz", 7},
		{"AEINORST", 6}, {"BCDFGHJKLMPQUVWXYZ !-.@_", 4},
	} {
		if strings.IndexByte(class.characters, c) >= 0 {
			return class.score
		}
	}
	return 0
}

// scoreTails has, at [n][s], the chance that n random bytes are printable and score s or more.
var scoreTails = sync.OnceValue(func() (tails *[17][16*commonest + 1]float64) {
	tails = new([17][16*commonest + 1]float64)
	tails[0][0] = 1
	for n := 1; n < len(tails); n++ {
		for c := byte(' '); c <= '~'; c++ {
			own := commonness(c)
			for s := range tails[n] {
				tails[n][s] += tails[n-1][max(s-own, 0)] / 256
			}
		}
	}
	return tails
})

// oddities returns the reasons for which a policy rejects a key as a pattern or as
// text, and the key's rarity, which is 0 if it is neither.
func (p Policy) oddities(b [16]byte) (reasons reasonSet, rarity uint8) {
	weigh := func(reason reasonSet, r int) {
		reasons |= reason.when(!p.ForAES || r >= beyondChance)
		rarity = max(rarity, uint8(r))
	}
	if p.Pattern && hasPattern(b) {
		weigh(pattern, patternRarity(b))
	}
	if p.Text && isText(b) {
		weigh(text, textRarity(b))
	}
	return reasons, rarity
}
