package predict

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
