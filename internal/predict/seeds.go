package predict

import (
	"slices"
)

// customarySeeds are the defaults of generators, and the numbers that people pick.
var customarySeeds = append(seedsFrom(0, 101, 1),
	111, 123, 256, 314, 321, 420, 456, 555, 666, 777, 999, 1000, 1024, 1111, 1234, 1337, 2020, 2021, 2022, 2023, 2024, 2025, 2026, 2027,
	3407, 4321, 4711, 5489, 9999, 10000, 11111, 12345, 31337, 31415, 54321, 65535, 65536, 98765, 99999, 100000, 123456, 314159, 424242,
	654321, 999999, 1000000, 1234567, 8675309, 12345678, 19650218, 87654321, 123456789, 987654321, 1000000000, 1234567890,
	1500000000, 1600000000, 1700000000, 1800000000, 2463534242, 0x1234, 0x1337, 0x5EED, 0xABCD, 0xACE1, 0xBEEF, 0xCAFE, 0xDEAD, 0xC0FFEE,
	0x12345678, 0x7FFFFFFF, 0xCAFEBABE, 0xDEADBEEF, 0xFFFFFFFF)

// roundTimes are the Unix times that people write in place of the clock.
var roundTimes = seedsFrom(1_400_000_000, 2_000_000_000, 5_000_000)

// Congruential generators and .NET's need no seeds, since lcg.go finds them from
// one key. These are the others.
var (
	pythonFamily  = generatorFamily(pythonRandom, python, 104, pythonIdioms...)
	twisterFamily = generatorFamily(mersenneTwister, mt19937, 64, slices.Concat(plainIdioms(32), floatIdioms, []idiom{
		bitsAt(4, 1, 1), bitsAt(8, 1, 1), bitsAt(16, 1, 1), // PHP's mt_rand() drops a bit
		unitsOf(32, 1, func(out []uint64) uint64 { return out[0] >> 1 }),
		unitsOf(8, 2, func(out []uint64) uint64 { return out[1] >> 24 }), // a float of C++ has the second output on top
	})...)
	glibcFamily = generatorFamily(glibcRand, glibc, 32, append(plainIdioms(31), bitsAt(8, 8, 1), bitsAt(8, 16, 1))...)
	goFamily    = generatorFamily(goRand, goSource, 32,
		bitsAt(4, 32, 1), bitsAt(8, 32, 1), bitsAt(16, 32, 1), // Intn
		bitsAt(4, 59, 1), bitsAt(8, 55, 1), // Float64
		bitsAt(8, 0, 1), bitsAt(32, 31, 1), bitsAt(64, 0, 1), // Int63, Uint32, Uint64
		unitsOf(64, 1, func(out []uint64) uint64 { return out[0] << 1 >> 1 }),
		unitsOf(8, 1, func(out []uint64) uint64 { return out[0] << 1 >> 33 % 255 }))
	goReadFamily = generatorFamily(goRand, goRead, 16, bitsAt(8, 0, 1))
)

var seedCatalogues = func() func() []*catalogue {
	upTo := func(small uint32, f family) func() *catalogue {
		return func() *catalogue {
			return newCatalogue(f, seedList{seedsFrom(0, small, 1), 1}, seedList{customarySeeds, 8}, seedList{roundTimes, 1})
		}
	}
	return onFirstUse(
		upTo(10_000, pythonFamily), upTo(10_000, twisterFamily), upTo(10_000, glibcFamily),
		upTo(10_000, goFamily), upTo(10_000, goReadFamily),
		upTo(0, generatorFamily(mersenneTwister, mt19937x64, 32, plainIdioms(64)...)),
		upTo(0, generatorFamily(xorshift, xorshift32, 32, plainIdioms(32)...)),
		upTo(0, generatorFamily(xorshift, xorshift64, 32, plainIdioms(64)...)),
		upTo(0, generatorFamily(xorshift, xorshift128, 32, plainIdioms(32)...)))
}()

func findSmallSeed(c *column) result { return c.findListed(seedCatalogues()) }
