package predict

import "provisioner/internal/safetext"

// keysNeeded has the keys that a column needs for a generator to be found in every
// usual idiom, whatever its seed. The tests hold recorded outputs to these figures.
// Most uses of Math.random and of Marsaglia's own xorshift generators need only two keys.
var keysNeeded = []struct {
	cause Cause
	name  string
	keys  int
}{
	{glibcRand, "glibc's rand", 10},
	{dotNetRandom, ".NET's Random", 20},
	{mathRandom, "Math.random in its rarer idioms", 200},
	{xorshift, "xorshift", 350},
	{goRand, "Go's math/rand", 350},
	{mersenneTwister, "the Mersenne Twister", 2900},
}

// NeedMoreThan names the generators that a column of so many keys may be too short
// to show, each with the length that is enough.
func NeedMoreThan(keys int) (names []string) {
	for _, n := range keysNeeded {
		if n.keys > keys {
			names = append(names, n.name+" ("+safetext.Count(n.keys)+")")
		}
	}
	return names
}
