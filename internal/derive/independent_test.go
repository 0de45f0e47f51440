package derive

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/perm"
)

// Each scheme gets 10,000 inputs, which go round all its lengths. The function under a rule takes a UID
// of any length, so inputs shorter than a real UID are covered too.
func TestAnotherImplementationAgrees(t *testing.T) {
	source := rand.NewChaCha8([32]byte{1})
	random := rand.New(source)
	draw := func(n int) []byte {
		b := make([]byte, n)
		_, _ = source.Read(b) // never fails
		return b
	}
	var questions, ours []string
	for _, c := range []struct {
		scheme  Scheme
		longest int
	}{{AN10922, longestAN10922}, {CMAC, longestTemplate + longestUID}, {SDMBackend, longestUID}} {
		for i := range 10_000 {
			master, input, number := draw(16), draw(1+i%c.longest), random.IntN(5)
			rule, uid := fmt.Sprint(c.scheme, ":m:", number), input
			if c.scheme != SDMBackend {
				least, most := max(min(shortestUID, len(input)), len(input)-longestTemplate), min(longestUID, len(input))
				size := least + random.IntN(most-least+1)
				at := random.IntN(len(input) - size + 1)
				rule, uid = fmt.Sprintf("%s:m:%x{uid}%x", c.scheme, input[:at], input[at+size:]), input[at:at+size]
			}
			questions = append(questions, fmt.Sprintf("%s %x %x %d", c.scheme, master, input, number))
			ours = append(ours, must(Parse(rule)).Under(perm.NewKey([16]byte(master)))(uid).Reveal())
		}
	}
	for i, theirs := range testbed.Python(t, questions, "testdata/formulas.py", "derive") {
		if theirs != ours[i] {
			t.Fatalf("%s: we give %s, and Python %s", questions[i], ours[i], theirs)
		}
	}
}
