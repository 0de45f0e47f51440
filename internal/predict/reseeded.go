package predict

import (
	"crypto/sha512"
	"encoding/binary"
	"hash/crc32"
	"iter"
	"slices"
	"strconv"
)

// keysPerDevice is how many keys a script may draw after it seeded for a device.
const keysPerDevice = 8

// findFieldSeed looks for scripts that seed a generator anew for each device, from a
// public field such as its serial number. The congruential generators and .NET's
// are left to lcg.go, which needs no seed.
func findFieldSeed(c *column) result {
	return c.probe(c.stepOfFew(4), func(key int) Cause {
		want := c.key(key)
		hash, orders := hashOfBytes(want), matcherOf(want)
		for _, field := range c.fields(key) {
			for _, keys := range keysSeededBy(field) {
				for made := range keys {
					if hashOfBytes(made) == hash && orders.matches(made) {
						return seededFromField
					}
				}
			}
		}
		return none
	})
}

// keysSeededBy returns the first keys of each generator, for each way to make a seed of a field.
func keysSeededBy(field string) (all []iter.Seq[block]) {
	fromPython := func(seed []byte) {
		outputs := make([]uint64, keysPerDevice*pythonOutputsPerKey)
		pythonFromWords(wordsOf(seed), outputs)
		all = append(all, keysFrom(outputs, keysPerDevice, pythonIdioms))
	}
	numbers := numbersIn(field)
	for _, seed := range narrowSeeds(field, numbers) {
		for _, f := range narrowFamilies {
			all = append(all, f.keys(seed, keysPerDevice))
		}
		numbers = append(numbers, uint64(seed))
	}
	slices.Sort(numbers)
	for _, n := range slices.Compact(numbers) {
		for _, g := range wideGenerators {
			all = append(all, g.keys(n, keysPerDevice))
		}
		fromPython(binary.BigEndian.AppendUint64(nil, n))
	}
	raw := hexBytes(field)
	if len(raw) > 8 {
		fromPython(raw)
	}
	// Python makes an integer of a string or of bytes by appending their SHA-512.
	var texts messages
	texts.add([]byte(field), hexDigits(field), raw)
	if _, n, ok := serialNumber(field); ok {
		texts.add(strconv.AppendUint(nil, n, 10))
	}
	for _, text := range texts {
		digest := sha512.Sum512(text)
		fromPython(slices.Concat(text, digest[:]))
	}
	return all
}

// numbersIn returns the numbers that a field can be read as: by the decimal digits
// at its end, and by its last 8 bytes in hex, in either byte order.
func numbersIn(field string) (numbers []uint64) {
	if _, n, ok := serialNumber(field); ok {
		numbers = append(numbers, n)
	}
	if raw := hexBytes(field); len(raw) > 0 {
		numbers = append(numbers, bigEndian(raw), bigEndian(reversed(raw)))
	}
	return numbers
}

// bigEndian returns the number that the last 8 bytes spell.
func bigEndian(raw []byte) (n uint64) {
	for _, b := range raw {
		n = n<<8 | uint64(b)
	}
	return n
}

// narrowSeeds returns the ways in which scripts fit a field into 32 bits. Go takes the
// remainder by itself.
func narrowSeeds(field string, numbers []uint64) []uint32 {
	seeds := []uint32{crc32.ChecksumIEEE([]byte(field))}
	for _, n := range numbers {
		seeds = append(seeds, uint32(n), uint32(n)&mersenne31, uint32(n%mersenne31))
	}
	if raw := hexBytes(field); len(raw) >= 4 {
		seeds = append(seeds, crc32.ChecksumIEEE(raw), binary.BigEndian.Uint32(raw), binary.LittleEndian.Uint32(raw[len(raw)-4:]))
	}
	slices.Sort(seeds)
	return slices.Compact(seeds)
}

// wordsOf returns a big-endian integer as 32-bit words, lowest first, without leading zeros.
func wordsOf(integer []byte) (words []uint32) {
	for end := len(integer); end > 0; end -= 4 {
		words = append(words, uint32(bigEndian(integer[max(end-4, 0):end])))
	}
	for len(words) > 1 && words[len(words)-1] == 0 {
		words = words[:len(words)-1]
	}
	return words
}
