package predict

import (
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"

	"provisioner/perm"
)

func hexBlock(digits string) block { return blockOf(hexBytes(digits)) }

// series returns n keys from a function of the row's number and of a seeded source.
func series(n int, key func(i int, random func() block) block) (keys []block) {
	source := rand.NewChaCha8([32]byte{byte(n)})
	for i := range n {
		keys = append(keys, key(i, func() block { return block{source.Uint64(), source.Uint64()} }))
	}
	return keys
}

func sound(n int) []block {
	return series(n, func(_ int, random func() block) block { return random() })
}

func shuffled(keys []block) []block {
	keys = slices.Clone(keys)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	return keys
}

// recorded returns keys that a script in testdata/suppliers made.
func recorded(t *testing.T, name string) (keys []block) {
	t.Helper()
	data, err := os.ReadFile("testdata/recorded/" + name + ".bin")
	if err != nil {
		t.Fatal(err)
	}
	for raw := range slices.Chunk(data, 16) {
		keys = append(keys, blockOf(raw))
	}
	return keys
}

// runOf makes a run of one column. fields has a field for each row, if there are any.
func runOf(keys []block, fields ...string) *Run {
	r := &Run{Predictable: true, Derived: true, Workers: 2, Columns: make([]Column, 1)}
	for i, key := range keys {
		r.Keys, r.Columns[0].Keys = append(r.Keys, perm.NewKey(key.bytes())), append(r.Columns[0].Keys, int32(i))
	}
	r.Columns[0].Plain = r.Columns[0].Keys
	if fields != nil {
		r.Public = func(i int) []string { return []string{"lot 7", fields[i]} }
	}
	r.index = sync.OnceValue(r.newIndex)
	return r
}

// columnOf is for calling one test alone.
func columnOf(t *testing.T, keys []block, fields ...string) *column {
	return runOf(keys, fields...).column(t.Context(), 0)
}

// causeOf returns the cause that rejects a column or one of its keys, or else a note.
func causeOf(t *testing.T, r *Run) (cause Cause) {
	t.Helper()
	findings, err := r.Examine(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range findings {
		if cause == none || cause.IsNote() && !f.Cause.IsNote() {
			cause = f.Cause
		}
	}
	return cause
}

func expect(t *testing.T, name string, got, want Cause) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %q, want %q", name, got, want)
	}
}
