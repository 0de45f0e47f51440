package predict

// # What the tests reach
//
// This file has no code. It says how many keys each test needs, which docs/reference/predictable.md
// sums up.
//
// The figures go by how much of each generator output went into the key: a hex digit, a byte or a
// word. It may be taken from the top or the bottom, in either byte order, and from every output or
// every second one. Each figure is how many consecutive keys vet needs, whatever the seed. A width
// without a figure was not tried, or is not found. Where a figure is 1, or says "any order", the
// file may also be sorted or shuffled; for glibc and the Mersenne Twister, up to 32,768 keys.
//
//   - rand of Microsoft, Borland and ANSI C; java.util.Random; drand48 and Perl; Park and Miller,
//     as in Arduino and minstd_rand; Delphi; VBA.
//     digits: 1; bytes: 1; 16 bits: 1; 32 bits: 1; 64 bits: 1; how: the state, by a lattice
//   - .NET's new Random() for each key.
//     digits: 1; bytes: 1; 16 bits: 1; 32 bits: 1; how: the same
//   - other linear congruential generators, up to 64 bits.
//     bytes: 24; 16 bits: 24; 32 bits: 24; 64 bits: 24; how: Stern's method
//   - glibc's rand and random.
//     digits: 2 (3 in any order); bytes: 3 (4 in any order); 16 bits: 5; 32 bits: 9;
//     how: its lags
//   - .NET's Random.
//     digits: 3; bytes: 5; 16 bits: 10; 32 bits: 20; how: its lags
//   - Go's math/rand.
//     digits: 22; bytes: 40 (275 by Read); 16 bits: 85; 32 bits: 170; 64 bits: 340; how: its lags
//   - other lagged Fibonacci generators, with lags up to 1,279.
//     twice the longer lag, in outputs; how: a search for lags
//   - the Mersenne Twister: Python, PHP, Ruby, C++.
//     digits: 700; bytes: 1,420; 16 bits: 2,850; 32 bits: 200, in any order; 64 bits: 290; how: its
//     recurrence
//   - V8's Math.random.
//     digits: 2; bytes: 2; 16 bits: 2; 32 bits: 2; how: solving for the state; 8 if scaled to 255,
//     12 by toString(16), 192 for other bits
//   - Marsaglia's xorshift32, 64 and 128.
//     digits: 2; bytes: 2; 16 bits: 2; 32 bits: 2; how: the same
//   - xorshift and shift registers.
//     twice the state's bits, in outputs; how: Berlekamp-Massey
//   - xoshiro256**, as in .NET 6.
//     64 bits: 290; how: the same, unscrambled
//   - xorshift128+, if the lowest bit is kept.
//     digits: 320; bytes: 320; 16 bits: 320; 32 bits: 320; 64 bits: 320; how: the same, on one bit
//   - SplitMix: Java's ThreadLocalRandom.nextLong.
//     64 bits: 8; how: unscrambling
//
// Seeds that are tried:
//
//   - 0 to 9,999 and customary ones such as 123456, for Python, the Mersenne Twister, glibc, Go,
//     bash's $RANDOM, Lua 5.4 and NumPy's default_rng; customary ones for xorshift, Go's PCG and
//     bash before 5.1. This also finds keys from randint and choice, which discard outputs, and
//     randint over the whole range.
//     fewest keys: 1, if it is the seed's first key, or for a customary seed among its first 8 (for
//     PCG, 2)
//   - any state of $RANDOM, by % 256 or % 16, also with a subshell for each key.
//     fewest keys: 60, any order, which finds it 19 times in 20
//   - the time in seconds, anew for each key.
//     fewest keys: see The clock, below
//   - Go's nanoseconds, anew for each key.
//     fewest keys: 2,400, which finds it 19 times in 20
//   - with --deep: all 32-bit seeds of glibc, Go and the Mersenne Twister; Python's up to 2^24, and
//     its clock from 2015 to 2029.
//     fewest keys: 1
//
// Rules that are looked for:
//
//   - 16 or more stuck bits, as with a prefix, counters or a time.
//     fewest keys: 2 to 20, any order
//   - 16 or more bits that follow from others, or are lost to uneven digits.
//     fewest keys: 10 to 160, any order
//   - a constant stride.
//     fewest keys: 3, any order; if each word has its own stride, only in the original order
//   - a secret XOR the row's id; another key of the row XOR or plus a constant.
//     fewest keys: 4
//   - a hash chain.
//     fewest keys: 2, any order
//   - each key a linear function of the one before.
//     fewest keys: 350
//   - MD5, SHA-1 or SHA-256 of a counter below 10,000, or below a million.
//     fewest keys: 1 below 10,000; 64 below a million
//   - the same of one output from a customary seed, as in md5(rand()): glibc, PHP, Python, Ruby,
//     NumPy, Go, Java, Perl or Lua.
//     fewest keys: 1, if it is one of the first 2
//   - the same of a number below 8,192 and a line break, as one echo $RANDOM | md5sum in four is.
//     fewest keys: 1
//   - MD5 of any 31-bit output in decimal, whatever the seed.
//     fewest keys: 96, which finds it 4 times in 5; 520 for 49 in 50
//   - with --deep: MD5, SHA-1 or SHA-256 of a counter below 2^24, or of a Unix time from 2015 to
//     2029; MD5 of any 32-bit number of ten digits.
//     fewest keys: 1
//   - DES parity, odd or even: right for 3DES, but only 112 bits for an AES chip.
//     fewest keys: 6, any order; 3 give a note
//   - derived: the key contains a field.
//     fewest keys: 1, or about 10 if the field is under 6 bytes
//   - derived: MD5, SHA-1, SHA-2 or SHA-3 of a field or two, as text or as bytes.
//     fewest keys: 1
//   - derived: a hash of a field's hash, in hex or as bytes.
//     fewest keys: 1
//   - derived: a generator of the first list, seeded for each device with a field: as a number in
//     decimal or hex, its low 32 bits or its CRC-32, and for Python as a string or bytes.
//     fewest keys: 1, if it is among the device's first 8
//   - derived: AES, CMAC or AN10922 of a field, under a published key or one from --blocklist.
//     fewest keys: 1
//   - derived: the same of a field and an unknown constant, such as an application id, in up to 15
//     bytes.
//     fewest keys: 2
//
// A loss of under 16 bits, as in a version 4 UUID, gives a note and rejects nothing. So does a byte
// that never occurs.
//
// # Files that were reordered or thinned
//
// Order. A field that counts or tells the time gives a sorted or shuffled file its order back. It
// may be a decimal or hex serial, with a prefix, a step or a check digit; a UID that counts, in
// either byte order; or a date or Unix time. vet tries a row's first 8 public fields, and tests up
// to two orders besides the file's own. The first field is read for 4,194,304 keys of a column, and
// the others for 10,000. Random UIDs give no order.
//
// Gaps. A field that counts in even steps shows where rows were taken out. Without one, vet tries
// each number of lost rows, up to about a tenth.
//
// Other calls. A script may draw a serial or a UID from the same generator. vet tries each constant
// number of other calls in a row, up to two keys' worth and at most 32; for Math.random and
// xorshift, up to 16.
//
// Each figure is the fewest keys, of the sizes tried, that found one recorded stream. Scrap is 3
// rows in 100. With three keys a row, the figure counts all keys. .NET's stream is from our own
// model of it, and 330 for Read is the only size tried.
//
//   - the named congruential generators.
//     sorted, with serials: 1; scrap, with serials: 1; scrap, without: 1; 1 other call a row: 1; 7
//     other calls: 1; 3 keys a row, 1 other call: 1
//   - Math.random: digits, bytes, words.
//     sorted, with serials: 2; scrap, with serials: 2; scrap, without: 2; 1 other call a row: 2; 7
//     other calls: 2; 3 keys a row, 1 other call: 3
//   - Math.random, scaled to 255.
//     sorted, with serials: 8; scrap, with serials: 8; scrap, without: 8; 1 other call a row: 8; 7
//     other calls: 40; 3 keys a row, 1 other call: no
//   - Marsaglia's xorshift32 and xorshift128.
//     sorted, with serials: 2; scrap, with serials: 2; scrap, without: 2; 1 other call a row: 2; 7
//     other calls: 2; 3 keys a row, 1 other call: 3
//   - glibc: digits, bytes.
//     sorted, with serials: 3; scrap, with serials: 3; scrap, without: 3; 1 other call a row: 4; 7
//     other calls: 4; 3 keys a row, 1 other call: 3
//   - glibc: 32 bits.
//     sorted, with serials: 10; scrap, with serials: 10; scrap, without: 10; 1 other call a row:
//     10; 7 other calls: no; 3 keys a row, 1 other call: 9
//   - .NET: bytes.
//     sorted, with serials: 5; scrap, with serials: 5; scrap, without: 5; 1 other call a row: 5; 7
//     other calls: 6; 3 keys a row, 1 other call: 6
//   - Go: bytes by Intn.
//     sorted, with serials: 40; scrap, with serials: 45; scrap, without: 45; 1 other call a row:
//     40; 7 other calls: 40; 3 keys a row, 1 other call: 42
//   - Go: Read.
//     sorted, with serials: 275; scrap, with serials: 275; scrap, without: 275; 1 other call a row:
//     330
//   - Go: 64 bits.
//     sorted, with serials: 320; scrap, with serials: 320; scrap, without: 320; 1 other call a row:
//     250; 7 other calls: no; 3 keys a row, 1 other call: 276
//   - the Mersenne Twister: 32 bits.
//     sorted, with serials: 170; scrap, with serials: 170; scrap, without: 170; 1 other call a row:
//     200; 7 other calls: no; 3 keys a row, 1 other call: 171
//   - the Mersenne Twister: digits.
//     sorted, with serials: 700; scrap, with serials: 800; scrap, without: no; 1 other call a row:
//     700; 7 other calls: no; 3 keys a row, 1 other call: 702
//   - the Mersenne Twister: bytes.
//     sorted, with serials: 1,420; scrap, with serials: 1,500; scrap, without: no; 1 other call a
//     row: 1,420; 7 other calls: no; 3 keys a row, 1 other call: 1,422
//   - mt19937_64: 64 bits.
//     sorted, with serials: 275; scrap, with serials: 300; scrap, without: no; 1 other call a row:
//     no; 7 other calls: no; 3 keys a row, 1 other call: 321
//
// The twister in 32-bit words is also found in any order between a varying number of other calls,
// as with a serial from Python's randint, in 300 keys. --deep solves for more of the twister's
// hidden outputs in digits and bytes, such as 7 calls a row in 2,000 keys of bytes.
//
// Out of reach:
//   - A sorted or shuffled file without a field that gives its order, unless the first list says 1
//     or "any order".
//   - The cases that say "no". With wide units and many other calls, the outputs that a recurrence
//     ties together never all fall into keys.
//   - The twister in digits, bytes or 16 bits with scrap that no serial shows, and scaled to 255
//     with any scrap.
//   - xoshiro256** and xorshift128+ with scrap, unless about 300 rows in a row are left.
//   - Congruential generators with unknown constants, between other calls.
//   - A varying number of other calls, except as above, or where one key is enough.
//
// # The clock
//
// A verdict doesn't depend on the day on which vet runs. Times are searched around a day that is
// fixed for each release, now 25 December 2026, and further for longer columns. The verdict states
// the span of the first of these cases. Each key is, of the Unix time in seconds:
//
//   - from Python, the Mersenne Twister, glibc or Go, seeded with it.
//     60 keys: 2026-11-21 to 2026-12-31; 100 keys: 2026-11-01 to 2027-01-04; 1,000 keys: 2025-06-01
//     to 2027-04-18; 3,000 keys: 2020-11-27 to 2028-03-12; uneven times are found: 86 %; 95 % from
//     2,400 keys
//   - its SHA-1 or SHA-256 with a line break.
//     60 keys: the same as above; 100 keys: the same as above; 1,000 keys: the same as above; 3,000
//     keys: 2022-04-12 to 2027-12-03; uneven times are found: 86 %
//   - its SHA-1 or SHA-256.
//     60 keys: 2026-10-20 to 2027-01-07; 100 keys: 2026-09-08 to 2027-01-15; 1,000 keys: 2023-11-01
//     to 2027-08-11; 3,000 keys: 2020-11-27 to 2028-03-12; uneven times are found: 95 %
//   - its MD5 with a line break.
//     60 keys: 2025-09-29 to 2027-03-25; 100 keys: 2024-10-17 to 2027-06-02; 1,000 keys: 2020-11-27
//     to 2028-03-12; 3,000 keys: the same; uneven times are found: 98 %
//   - its MD5.
//     60 keys: 2023-06-30 to 2027-09-05; 100 keys: 2001 to 2038; 1,000 keys: the same; 3,000 keys:
//     the same; uneven times are found: 95 %
//
// Times that are a second apart are always found. The last figure is computed, for times that
// advance unevenly. Fewer keys cover much less: 20 cover under a day for a generator. If a column's
// first row has a date or a timestamp, that day is searched too, in any year and time zone. One key
// is enough for a hash, or with a timestamp that is right to 2 seconds; otherwise the day needs 16.
//
// # Sampling
//
// The tests that compute a key try every key of a short column. In a long one they try a few
// hundred, and at least every 1,024th. Those for ciphers, two hashes and seeds from a field try 2
// to 16 rows. Tests that first fit a generator to the keys do so at the column's start, middle and
// end. In a file with several columns, each gets half the probes, and one of those three places for
// an unknown congruential or lagged generator; read row by row, they get all three. Other calls
// between the twister's digits or bytes are looked for in a file's only column, or in all its
// columns row by row. Seeds, counters and contained fields are looked for in every key, but after a
// file's first 10,000 keys, fields other than the label are kept only for every 61st.
