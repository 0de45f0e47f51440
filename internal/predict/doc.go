// Package predict finds keys that an outsider could compute: those that come from
// a library's random generator, from a simple rule, or from public data.
//
// [Run.Examine] puts each column of keys through the list of tests in run.go, and
// the first test that rejects the column names the [Cause].
//
// # Words
//
// What is examined:
//
//	run        all the keys that are vetted together
//	column     keys that were made together, in their order
//	joined     all of a file's columns as one, row by row
//	sequence   a column in the order of a field that counts or tells the time
//	slot       the place of a key among those that were made, even if its row was taken out
//	field      a public value in a key's row, such as its UID
//	master     a key that an outsider knows, under which a field may be encrypted
//	block      a key as a 128-bit number
//
// How a supplier may have made the keys. Take srand(7), then rand() & 0xFF for each byte:
//
//	script     the supplier's program
//	generator  the algorithm that it calls, here glibc's rand
//	seed       the 32-bit number that starts a generator or a counter, here 7
//	output     what one call of the generator returns
//	unit       the bits of a key that come from one output, here a byte
//	idiom      how a script turns outputs into a key, here by their low bytes
//	order      a rearrangement of a key's digits, such as little-endian words
//	packing    a width of unit and an order; with it a test reads the units back from a key
//	stream     a column read as units, under one packing
//	hole       an output that no key of the column shows, as it went into scrap or into a serial
//	layout     a stream with its holes; a position in it counts outputs
//
// Tests of the first kind compute whole keys, and look for them in the column:
//
//	hit        a key of the column that a test computed
//	family     a generator with its idioms, or a hash of a counter: it makes keys from a seed
//	catalogue  the keys that a family makes from likely seeds, computed once
//	target     one of a column's first keys, for which a seed is sought
//	sieve      a cheap way to rule out seeds, by the first 24 bits of their keys
//	lane       one of the 32 seeds that a sieve works on side by side
//
// Tests of the second kind need no seed. They weigh what the keys have in common:
//
//	relation   an equation between a key and earlier keys, which a generator makes true
//	check      a relation between a few units of a layout
//	screen     a few of a generator's equations, which rule most keys out cheaply
//	learn      to solve for a relation on some keys, before it is tried on the next ones
//	evidence   b bits, for something that random keys show with a chance of 2^-b
//	price      evidence taken off for each key used, since sound keys may be sorted or vetted
//	proof      the evidence, after prices, that rejects a column
//	loss       how many of a key's 128 bits are not random
//	note       a finding that rejects nothing, such as a loss of under 16 bits
//
// # Where the tests are
//
//	lcg.go        linear congruential generators, in a single key
//	seeds.go      small and customary seeds, in a single key
//	shell.go      bash's $RANDOM; wide.go, Lua, NumPy and Go's PCG
//	counters.go   digests of counters, in a single key; decimals.go, of ten-digit numbers
//	outputs.go    digests of one output of a generator
//	derived.go    digests of a row's public fields; diversified.go, ciphers of them
//	reseeded.go   generators that are seeded with a row's field
//	inverted.go   a field and an unknown constant, under a known master
//	parity.go     DES parity
//	chains.go     keys that are digests of one another
//	structure.go  stuck bits, low rank, shared fields and strides; bias.go, uneven digits
//	lagged.go     lagged Fibonacci generators
//	twister.go    the Mersenne Twister
//	holes.go      those two, in a stream with holes; layout.go, the evidence for that
//	state.go      Math.random and Marsaglia's xorshift, in two keys
//	v8.go         Math.random in any idiom, in one bit of many keys
//	linear.go     any generator that is linear over GF(2)
//	stern.go      any linear congruential generator
//	unordered.go  the twister and glibc, in a file that was sorted or shuffled
//	clock.go      seeds from the clock; dated.go, around a row's date
//	deep.go       the searches that take minutes
//
// sequence.go gives a sorted or shuffled column its order back, for the tests that need one.
//
// Some tests are special cases of others, as findNamedLagged is of findAnyLagged, and
// findStuckBits of findLowRank. The special one needs fewer keys, and names a cause
// that the supplier can act on. sensitivity.go says how many keys each test needs, and
// falsealarms.go derives the false-alarm rate.
//
// Nothing here runs in constant time, and nothing keeps or returns a seed, a
// state or a key.
package predict
