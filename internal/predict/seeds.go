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
	pythonFamily  = generatorFamily(pythonRandom, python, pythonOutputsPerKey, pythonIdioms...)
	twisterIdioms = slices.Concat(plainIdioms(32), floatIdioms, []idiom{
		bitsAt(4, 1, 1), bitsAt(8, 1, 1), bitsAt(16, 1, 1), // PHP's mt_rand() drops a bit
		unitsOf(32, 1, func(out []uint64) uint64 { return out[0] >> 1 }),
		unitsOf(8, 2, func(out []uint64) uint64 { return out[1] >> 24 }), // a float of C++ has the second output on top
	})
	twisterFamily = generatorFamily(mersenneTwister, mt19937, 64, twisterIdioms...)
	glibcFamily   = generatorFamily(glibcRand, glibc, 32, append(plainIdioms(31), bitsAt(8, 8, 1), bitsAt(8, 16, 1))...)
	goFamily      = generatorFamily(goRand, goSource, 32,
		bitsAt(4, 32, 1), bitsAt(8, 32, 1), bitsAt(16, 32, 1), // Intn
		bitsAt(4, 59, 1), bitsAt(8, 55, 1), // Float64
		bitsAt(8, 0, 1), bitsAt(32, 31, 1), bitsAt(64, 0, 1), // Int63, Uint32, Uint64
		unitsOf(64, 1, func(out []uint64) uint64 { return out[0] << 1 >> 1 }),
		unitsOf(8, 1, func(out []uint64) uint64 { return out[0] << 1 >> 33 % 255 }))
	goReadFamily = generatorFamily(goRand, goRead, 16, bitsAt(8, 0, 1))

	rarerFamilies = []family{
		generatorFamily(mersenneTwister, mt19937x64, 32, plainIdioms(64)...),
		generatorFamily(xorshift, xorshift32, 32, plainIdioms(32)...),
		generatorFamily(xorshift, xorshift64, 32, plainIdioms(64)...),
		generatorFamily(xorshift, xorshift128, 32, plainIdioms(32)...),
	}
	// narrowFamilies take seeds of 32 bits. Python's takes any integer.
	narrowFamilies = append([]family{twisterFamily, glibcFamily, goFamily, goReadFamily, bashFamily}, rarerFamilies...)

	luaGenerator   = wideGenerator{luaRandom, lua, 32, luaIdioms}
	numPyGenerator = wideGenerator{numPyRandom, numPy, 64, numPyIdioms}
	goPCGs         = []wideGenerator{
		goPCG(func(seed uint64) (_, _ uint64) { return seed, 0 }),
		goPCG(func(seed uint64) (_, _ uint64) { return 0, seed }),
		goPCG(func(seed uint64) (_, _ uint64) { return seed, seed }),
		goPCG(func(seed uint64) (_, _ uint64) { return seed, seed + 1 }),
	}
	wideGenerators = append([]wideGenerator{luaGenerator, numPyGenerator}, goPCGs...)
)

// pairedSeeds are tried in every pair, for the generator that takes two seeds.
var pairedSeeds = []uint64{0, 1, 2, 3, 4, 7, 13, 42, 43, 54, 99, 100, 123, 456, 1024, 1234, 1337, 2024, 2025, 2026, 5678, 12345, 54321, 67890}

var seedCatalogues = func() func() []*catalogue {
	var makers []func() *catalogue
	list := func(f family, lists ...seedList) {
		makers = append(makers, func() *catalogue { return newCatalogue(f, lists...) })
	}
	small, customary, round := seedList{seedsFrom(0, 10_000, 1), 1}, seedList{customarySeeds, 8}, seedList{roundTimes, 1}
	// The twisters' small seeds are listed by a twin that is quicker, but can't be shared.
	listTwister := func(f, twin family) {
		list(f, customary, round)
		makers = append(makers, func() *catalogue { return &catalogue{f, newCatalogue(twin, small).entries} })
	}
	listTwister(pythonFamily, generatorFamily(none, inLanes(seedAsPython), pythonOutputsPerKey, pythonIdioms...))
	listTwister(twisterFamily, generatorFamily(none, inLanes(seedTwisters), 64, twisterIdioms...))
	for _, f := range []family{glibcFamily, goFamily, goReadFamily, bashFamily, luaGenerator.family(), numPyGenerator.family()} {
		list(f, small, customary, round)
	}
	for _, f := range append(slices.Clip(rarerFamilies), oldBashFamily) {
		list(f, customary, round)
	}
	for _, g := range goPCGs {
		list(g.family(), seedList{customarySeeds, 2})
	}
	n := uint64(len(pairedSeeds))
	pairs := goPCG(func(pair uint64) (_, _ uint64) { return pairedSeeds[pair/n], pairedSeeds[pair%n] })
	list(pairs.family(), seedList{seedsFrom(0, uint32(n*n), 1), 2})
	return onFirstUse(makers...)
}()

func findSmallSeed(c *column) result { return c.findListed(seedCatalogues()) }
