package storage_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/bolt"
	"provisioner/internal/storage/postgres"
	"provisioner/internal/testing/testbed"
)

func prints(r *rand.ChaCha8, n int) []storage.Fingerprint {
	all := make([]storage.Fingerprint, n)
	for i := range all {
		_, _ = r.Read(all[i][:])
	}
	slices.SortFunc(all, storage.Fingerprint.Compare)
	return all
}

func TestStores(t *testing.T) {
	for name, location := range map[string]func(*testing.T) storage.Location{
		"bbolt": func(t *testing.T) storage.Location { return bolt.File(filepath.Join(t.TempDir(), "db")) },
		"postgres": func(t *testing.T) storage.Location {
			at, err := postgres.Parse(testbed.StartPostgres(t).NewStore())
			testbed.Must(t, err)
			return at
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			at := location(t)
			s := testbed.CreateStore(t, at)
			testRecords(t, s)
			testForget(t, s)
			testSet(t, s)
			testLinks(t, s)
			testConcurrentPeeks(t, s)
			testBuild(t, at, s)
		})
	}
}

func testRecords(t *testing.T, s storage.Store) {
	testbed.Put(t, s, storage.Record{Collection: "t", Key: "B", Value: []byte("1")}, storage.Record{Collection: "t", Key: "a", Value: []byte("2")}, storage.Record{Collection: "t", Key: "b", Value: []byte("3")}, storage.Record{Collection: "t", Key: "é", Value: []byte("4")}, storage.Record{Collection: "u", Key: "c", Value: []byte("5")})
	testbed.Put(t, s, storage.Record{Collection: "t", Key: "a", Value: []byte("6")}, storage.Record{Collection: "t", Key: "b", Value: nil}, storage.Record{Collection: "t", Key: "never there", Value: nil})
	failed := errors.New("failed")
	err := s.Update(t.Context(), func(w storage.Writer) error {
		return errors.Join(w.Write([]storage.Record{{"t", "z", []byte("7")}}), failed)
	})
	if !errors.Is(err, failed) {
		t.Errorf("a failed update gave %v", err)
	}
	got := testbed.Scan(t, s, "", "\xff", 9) + "| " + testbed.Scan(t, s, "B", "é", 9) + "| " + testbed.Scan(t, s, "", "\xff", 1)
	if want := "B=1 a=6 é=4 | a=6 | B=1 "; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	testbed.Must(t, s.View(t.Context(), func(r storage.Reader) error {
		values, err := r.Get("t", "é", "b", "", "\x00\xff", "B")
		if err == nil && (string(bytes.Join(values, []byte(","))) != "4,,,,1" || values[1] != nil) {
			t.Errorf("got %q", values)
		}
		return err
	}))
}

func testSet(t *testing.T, s storage.Store) {
	random := rand.NewChaCha8([32]byte{1})
	var all []storage.Fingerprint
	for _, n := range []int{1, 2, 900, 3000, 1, 20_000, 700, 700, 9000, 5} {
		more := prints(random, n)
		testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error { return w.Remember(more) }))
		all = append(all, more...)
	}
	slices.SortFunc(all, storage.Fingerprint.Compare)
	near := slices.Clone(all)
	for i := range near {
		near[i][15] ^= 1
	}
	testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error {
		in, err1 := w.Known(all)
		out, err2 := w.Known(near)
		n, err3 := w.CountFingerprints()
		if slices.Contains(in, false) || slices.Contains(out, true) || n != len(all) {
			t.Errorf("the set has %d of %d, or the wrong ones", n, len(all))
		}
		return errors.Join(err1, err2, err3, w.Verify())
	}))
}

func testLinks(t *testing.T, s storage.Store) {
	random := rand.New(rand.NewPCG(1, 2))
	const crowded = 1 << 63 // a hash with more links than a node holds
	var all []storage.Link
	for _, n := range []int{1, 4000, 2, 9000} {
		more := []storage.Link{{From: 0, To: 0}, {From: math.MaxUint64, To: math.MaxUint64}} // repeated each time
		for range n {
			more = append(more, storage.Link{From: random.Uint64() &^ 1, To: random.Uint64()}, storage.Link{From: crowded, To: random.Uint64()})
		}
		slices.SortFunc(more, storage.Link.Compare)
		testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error { return w.AddLinks(more) }))
		all = append(all, more...)
	}
	slices.SortFunc(all, storage.Link.Compare)
	all = slices.Compact(all)
	var hashes, absent []uint64
	for _, link := range all[:len(all)-1] {
		hashes, absent = append(hashes, link.From), append(absent, link.From+1)
	}
	testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error {
		found, err1 := w.Follow(append(slices.Compact(hashes), math.MaxUint64))
		stray, err2 := w.Follow(slices.Compact(absent))
		if !slices.Equal(found, all) || len(stray) > 0 {
			t.Errorf("found %d of %d links, and %d others", len(found), len(all), len(stray))
		}
		return errors.Join(err1, err2, w.Verify())
	}))
}

// Peeks may share a query. Each must get its own record, as it was last written, even
// if another has given up.
func testConcurrentPeeks(t *testing.T, s storage.Store) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	var peeking sync.WaitGroup
	for i := range 20 {
		peeking.Go(func() {
			for round := range 5 {
				want := storage.Record{Collection: fmt.Sprint("peeks", i%3), Key: fmt.Sprint(i), Value: bytes.Repeat(fmt.Append(nil, i, round), 1+5000*(i%4))}
				peek := func(r storage.Reader) error {
					got, err := r.Get(want.Collection, want.Key)
					if err == nil && !bytes.Equal(got[0], want.Value) {
						t.Errorf("got %.9q, want %.9q", got[0], want.Value)
					}
					return err
				}
				err := s.Update(t.Context(), func(w storage.Writer) error { return w.Write([]storage.Record{want}) })
				_ = s.Peek(ended, peek)
				if err := errors.Join(err, s.Peek(t.Context(), peek)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	peeking.Wait()
}

func testBuild(t *testing.T, at storage.Location, s storage.Store) {
	failed := errors.New("failed")
	fill := func(result error) func(storage.Store) error {
		return func(s storage.Store) error {
			testbed.Put(t, s, storage.Record{Collection: "t", Key: "new", Value: []byte("8")})
			return result
		}
	}
	if err := at.Build(t.Context(), false, fill(nil)); !errors.Is(err, storage.ErrExists) {
		t.Errorf("building over a store: %v", err)
	}
	if err := at.Build(t.Context(), true, fill(failed)); !errors.Is(err, failed) || !strings.HasPrefix(testbed.Scan(t, s, "", "\xff", 9), "B=1") {
		t.Errorf("a failed build: %v", err)
	}
	testbed.Must(t, at.Build(t.Context(), true, fill(nil)))
	replaced, err := at.Open(t.Context())
	testbed.Must(t, err)
	defer replaced.Close()
	if got := testbed.Scan(t, replaced, "", "\xff", 9); got != "new=8 " {
		t.Errorf("the new store has %q", got)
	}
}

func TestAFileThatIsMovedAwayTakesNoWrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	s := testbed.CreateStore(t, bolt.File(path))
	if _, err := bolt.File(path).Open(t.Context()); !errors.Is(err, storage.ErrLocked) {
		t.Errorf("a second open: %v", err)
	}
	testbed.Must(t, os.Rename(path, path+".old"))
	if err := s.Update(t.Context(), func(storage.Writer) error { return nil }); !errors.Is(err, storage.ErrUnavailable) {
		t.Errorf("got %v", err)
	}
}

func TestPostgresErrorsHideThePassword(t *testing.T) {
	for _, url := range []string{
		"postgres://user:hunter2@127.0.0.1:1/db", "postgres://user:hunter2@127.0.0.1:x/db",
		"postgres://127.0.0.1:1/db?password=hunter2&sslmode=no", "host=127.0.0.1 password=hunter2",
	} {
		at, err := postgres.Parse(strings.Replace(url, ":1/", fmt.Sprintf(":%d/", testbed.FreePort(t)), 1))
		if err == nil {
			_, err = at.Open(t.Context())
		}
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v", err)
		}
	}
}
