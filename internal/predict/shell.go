package predict

import "iter"

// The state of bash's $RANDOM is that of Park and Miller's generator. An output is
// its low 15 bits, and from bash 5.1 on those XOR the bits from the 16th up.
const shellMultiplier = 16807

func foldedState(state uint64) uint64 { return (state>>16 ^ state) & 0x7FFF }

// bash fills out with the values of $RANDOM after RANDOM=seed, from bash 5.1 on.
func bash(seed uint32, out []uint64) { shellOutputs(seed, foldedState, out) }

// oldBash does the same for bash 4.0 to 5.0.
func oldBash(seed uint32, out []uint64) {
	shellOutputs(seed, func(state uint64) uint64 { return state & 0x7FFF }, out)
}

func shellOutputs(seed uint32, output func(state uint64) uint64, out []uint64) {
	state, last := uint64(seed)%mersenne31, uint64(0)
	if state == 0 {
		state = 123459876
	}
	for i := 0; i < len(out); {
		state = state * shellMultiplier % mersenne31
		if next := output(state); next != last { // bash never gives a value twice in a row
			out[i], last = next, next
			i++
		}
	}
}

var shellIdioms = []idiom{
	bitsAt(4, 0, 1), bitsAt(8, 0, 1), bitsAt(16, 0, 1), bitsAt(4, 11, 1), bitsAt(8, 7, 1),
	unitsOf(8, 1, func(out []uint64) uint64 { return out[0] % 255 }),
}

var (
	bashFamily    = generatorFamily(shellRandom, bash, 32, shellIdioms...)
	oldBashFamily = generatorFamily(shellRandom, oldBash, 32, shellIdioms...)
)

// findShellState looks for the digits or bytes of $RANDOM from bash 5.1 on, whatever the
// state, and also if each key came from a subshell of its own. Earlier versions are left to lcg.go.
//
// A key has 13 runs of 4 bytes and 25 runs of 8 digits, and each run starts at one of the
// generator's 2^31 states. So it tries enough states to meet about three runs of bytes.
var findShellState = byLength(func(columns []*column, n uint32, causes []Cause) {
	const fewest, most = 60, 512
	if n < fewest {
		return // it would take too long
	}
	keys := min(int(n), most)
	runs, t := NewFilter(4*25*keys*len(columns)), targetsOf(keys, columns...)
	for _, c := range columns {
		for i := range keys {
			for key, digit := c.key(i), 0; digit < 25; key, digit = key.push(0, 4), digit+1 {
				runs.Add(key.hi >> 32)
			}
		}
	}
	siftShell(uint32(13*keys/3), runs, func(state uint32) {
		for key := range shellKeysAround(state) {
			if t.mayHave(key) {
				blame(columns, causes, shellRandom, key)
			}
		}
	})
})

// siftShell calls maybe for every step-th state whose next outputs may make one of the runs.
func siftShell(step uint32, runs Filter, maybe func(state uint32)) {
	// From one tried state to the next, each later state grows by a fixed amount.
	var states, growth [8]uint32
	for i, x := 0, uint64(step); i < len(growth); i++ {
		x = x * shellMultiplier % mersenne31
		growth[i] = uint32(x)
	}
	for state := step; state < mersenne31; state += step {
		var low [8]uint64
		for i := range states {
			states[i] = addMod31(states[i], growth[i])
			low[i] = foldedState(uint64(states[i])) & 0xFF
		}
		asBytes := low[0]<<24 | low[1]<<16 | low[2]<<8 | low[3]
		asDigits := (low[0]<<24|low[2]<<16|low[4]<<8|low[6])&0x0F0F0F0F<<4 | (low[1]<<24|low[3]<<16|low[5]<<8|low[7])&0x0F0F0F0F
		if runs.MayHave(asBytes) || runs.MayHave(asDigits) {
			maybe(state)
		}
	}
}

// shellKeysAround yields the keys of low bytes or digits in which a run can start after a state.
func shellKeysAround(state uint32) iter.Seq[block] {
	return func(yield func(block) bool) {
		const before = 24
		var outputs [before + 32]uint64
		bash(uint32(uint64(state)*powMod(shellMultiplier, mersenne31-1-before, mersenne31)%mersenne31), outputs[:])
		var digits, bytes block
		for _, x := range outputs {
			digits, bytes = digits.push(x&0xF, 4), bytes.push(x&0xFF, 8)
			if !yield(digits) || !yield(bytes) {
				return
			}
		}
	}
}
