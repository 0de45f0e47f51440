package storage_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/bolt"
	"provisioner/internal/testing/testbed"
)

// testForget leaves the set as it finds it.
func testForget(t *testing.T, s storage.Store) {
	random := rand.NewChaCha8([32]byte{2})
	kept, lost, absent := prints(random, 5000), prints(random, 9000), prints(random, 10)
	want := func(r storage.Reader, some []storage.Fingerprint, present bool) {
		t.Helper()
		if known, err := r.Known(some); err != nil || slices.Contains(known, !present) {
			t.Errorf("of %d fingerprints, not all are known=%v: %v", len(some), present, err)
		}
	}
	testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error {
		// The small parts stay in the upper nodes of bbolt's trie.
		return errors.Join(w.Remember(kept), w.Remember(lost[100:]), w.Remember(lost[:100]))
	}))
	testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error {
		return errors.Join(w.Forget(nil), w.Forget(absent), w.Forget(lost), w.Remember(lost[:50]))
	}))
	testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error {
		want(w, kept, true)
		want(w, lost[:50], true)
		want(w, lost[50:], false)
		return errors.Join(w.Forget(kept), w.Forget(lost))
	}))
}

func TestForgettingFreesSpace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	s, random := testbed.CreateStore(t, bolt.File(path)), rand.NewChaCha8([32]byte{3})
	testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error { return w.Remember(prints(random, 20_000)) }))
	var sizes []int64
	for range 12 {
		pool := prints(random, 100_000)
		testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error { return w.Remember(pool) }))
		testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error { return w.Forget(pool) }))
		info, err := os.Stat(path)
		testbed.Must(t, err)
		sizes = append(sizes, info.Size())
	}
	if sizes[len(sizes)-1] > sizes[2] {
		t.Errorf("the file grew: %v", sizes)
	}
}
