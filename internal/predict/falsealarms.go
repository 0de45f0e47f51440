package predict

// # False alarms
//
// This file has no code. It shows that a sound file is rejected less than once in 10^9, and a new
// test must fit into its sums.
//
// "Sound" covers keys from a secure generator or from a cipher under a secret key, also if they
// were sorted, or vetted under a policy up to as strict as strict. A file has at most 257 columns,
// counting one for all its columns read row by row, and n ≤ 2^25 keys.
//
// Tests that compute a key reject a sound one only if it equals one of their guesses. A lattice can
// yield 2^55 keys, and there are under 2^12 lattices, which makes 2^67 guesses. The other such
// tests add far fewer: under 2^45 from seeds, counters and --deep, and under 2^51 from a row's
// fields, counting byte orders and a UUID's 6 fixed bits. Vetting makes no key more than 8.2 times
// likelier. So a file is rejected with a chance below 2^25 × 2^67 × 8.2 / 2^128 < 2^-32.9.
//
// The test for an unknown constant computes a key from its neighbour. There are 2^50 pairs of keys,
// and under 2^13 guesses for each of up to 2^25 masters. That adds 2^88 × 8.2^2 / 2^128 < 2^-33.9.
//
// The other tests weigh evidence. Something that random keys show with a chance of 2^-b counts b
// bits. For each key that a test uses, even just to learn from, subtract a price:
//
//   - 3.1 bits for vetting. strict passes 12.3 % of keys, so it makes m keys at most 2^(3.1 m)
//     times likelier.
//   - log2 n bits for sorting. Whatever the order, m neighbours are one of n^m sequences of the
//     file's keys. If the order of the m doesn't matter, they are one of C(n, m) sets.
//
// The price for sorting covers every order, so an order that a field gives needs no other. A part
// of a column pays the price of the whole.
//
// A test that reads around gaps pays only for the keys that it reads: whichever m they are, they
// are one of n^m sequences. Each unit that it foretells comes after all that it has read. It pays
// 46 bits more for its choices: 13 for the length of the stretch, 14 for its start within a row,
// and 19 for the packing, the recurrence and the number of other calls or lost rows. Where a field
// shows gaps, it pays one bit for each key's place in the stretch, which covers every pattern of
// gaps. So all these count as one test. Solving for a state counts the equations that are left
// over, and pays 22 bits for its choices, so it is one test too. The twister's words in any order
// give 64 bits for three keys, less 4.2 for their places, and no key counts twice.
//
// A column is rejected if 54 bits are left. Each column gets fewer than 2^13 tests, so a sound file
// is rejected with a chance below 257 × 2^13 × 2^-54 < 2^-32.9. One key that contains a field needs
// 34 bits, after allowing for the number of keys in the whole run.
//
// Three tests get only one bit from each key: those for Math.random, for xorshift128+, and for the
// twister scaled to 255. That is less than the price, so they look only at a bit in the middle of
// the key, which needs none. Sorting from either end doesn't reach it, and vetting leaves each
// single bit fair, since the bias rules treat all symbols alike. The tests for Math.random and
// xorshift128+ are also run on each order that a field gives, and on its longest stretch without a
// gap. That makes at most 44 places in a column (16 in the file's order, 22 in the label's and 6 in
// another field's), at 80 tests each, so a column still gets fewer than 2^13 tests. A field that
// counts or tells the time doesn't depend on a middle bit: a file that prints those bits beside its
// keys is not sound.
//
// The sum is below 2^-31, or 5 in 10^10. make false-alarms vets 2,000 sound deliveries of all those
// kinds.
