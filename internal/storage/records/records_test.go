package records

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/bolt"
)

const numbers Collection[int] = "numbers"

// labelled is a seal that ends each value with its key.
type labelled struct{}

func (labelled) WithMAC(r storage.Record) storage.Record {
	if r.Value != nil {
		r.Value = slices.Concat(r.Value, []byte("@"+r.Key))
	}
	return r
}

func (labelled) Authentic(r storage.Record) ([]byte, error) {
	value, found := bytes.CutSuffix(r.Value, []byte("@"+r.Key))
	if !found {
		return nil, Damaged("moved")
	}
	return value, nil
}

// watched is a store's transaction that notes its calls, and fails those that start with failing.
type watched struct {
	storage.Writer
	calls   []string
	failing string
}

var errDisk = errors.New("the disk failed")

func (w *watched) note(call string, size int) error {
	w.calls = append(w.calls, fmt.Sprint(call, " ", size))
	if call == w.failing {
		return errDisk
	}
	return nil
}

// since returns the calls since it was last asked.
func (w *watched) since() string {
	defer func() { w.calls = nil }()
	return strings.Join(w.calls, ", ")
}

func (w *watched) Get(collection string, keys ...string) ([][]byte, error) {
	values, err := w.Writer.Get(collection, keys...)
	return values, cmp.Or(w.note("get", len(keys)), err)
}

func (w *watched) Scan(collection, after, before string, limit int) ([]storage.Record, error) {
	found, err := w.Writer.Scan(collection, after, before, limit)
	return found, cmp.Or(w.note("scan", limit), err)
}

func (w *watched) Write(sorted []storage.Record) error {
	if !slices.IsSortedFunc(sorted, func(a, b storage.Record) int { return cmp.Compare(a.Collection+" "+a.Key, b.Collection+" "+b.Key) }) {
		return errors.New("the records are not sorted")
	}
	return cmp.Or(w.note("write", len(sorted)), w.Writer.Write(sorted))
}

func (w *watched) Remember(sorted []storage.Fingerprint) error {
	return cmp.Or(w.note("remember", len(sorted)), w.Writer.Remember(sorted))
}

func (w *watched) Forget(sorted []storage.Fingerprint) error {
	return cmp.Or(w.note("forget", len(sorted)), w.Writer.Forget(sorted))
}

func (w *watched) AddLinks(sorted []storage.Link) error {
	return cmp.Or(w.note("link", len(sorted)), w.Writer.AddLinks(sorted))
}

// withNumbers runs a test within a transaction of a store that has the numbers 1 to n.
func withNumbers(t *testing.T, n int, test func(*watched, *Tx)) {
	t.Helper()
	must(t, bolt.File(filepath.Join(t.TempDir(), "db")).Build(t.Context(), false, func(s storage.Store) error {
		return s.Update(t.Context(), func(w storage.Writer) error {
			tx, watcher := Begin(w, labelled{}), &watched{Writer: w}
			for i := 1; i <= n; i++ {
				numbers.Put(tx, Ordinal(i), i)
			}
			must(t, tx.Flush(w))
			test(watcher, Begin(watcher, labelled{}))
			return nil
		})
	}))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func want[T any](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if !reflect.DeepEqual(got, wanted) {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

func wantError(t *testing.T, err, kind error) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Errorf("got %v, want %v", err, kind)
	}
}

func errorOf[T any](_ T, err error) error { return err }

// number returns a record of numbers, or 0 if there is none.
func number(t *testing.T, tx *Tx, key int) int {
	t.Helper()
	n, found, err := numbers.Get(tx, Ordinal(key))
	must(t, err)
	want(t, "found", found, n != 0)
	return n
}

func TestOnlyAnOrdinalParsesAsOne(t *testing.T) {
	for key, valid := range map[string]bool{Ordinal(0): true, "000000000012": true, "12": false, Ordinal(-1): false, "twelve": false} {
		n, ok := ParseOrdinal(key)
		want(t, key, ok, valid)
		want(t, key+" written again", Ordinal(n) == key || !ok, true)
	}
}

func TestUnderSelectsOnePrefix(t *testing.T) {
	withNumbers(t, 0, func(w *watched, tx *Tx) {
		for i, key := range []string{"a", "a-b/1", "a/1", "a/z", "a0", "ab/1"} {
			numbers.Put(tx, key, i)
		}
		must(t, tx.Flush(w))
		got, err := numbers.First(tx, Under("a"), 10)
		must(t, err)
		want(t, "the records", got, []int{2, 3})
	})
}

func TestReadsByKeySeeTheOwnWritesAndScansDont(t *testing.T) {
	withNumbers(t, 2, func(w *watched, tx *Tx) {
		want(t, "before", number(t, tx, 1), 1)
		numbers.Put(tx, Ordinal(1), 10)
		numbers.Remove(tx, Ordinal(2))
		numbers.Put(tx, Ordinal(3), 30)
		want(t, "by key", []int{number(t, tx, 1), number(t, tx, 2), number(t, tx, 3)}, []int{10, 0, 30})
		want(t, "the writes", maps.Collect(tx.Writes()), map[Place][]byte{
			numbers.At(Ordinal(1)): []byte("10"), numbers.At(Ordinal(2)): nil, numbers.At(Ordinal(3)): []byte("30"),
		})
		before, err := numbers.First(tx, All, 5)
		must(t, errors.Join(err, tx.Flush(w)))
		after, err := numbers.First(tx, All, 5)
		must(t, err)
		want(t, "scans before and after the flush", [][]int{before, after}, [][]int{{1, 2}, {10, 30}})
	})
}

func TestWhatCountsAsDamage(t *testing.T) {
	withNumbers(t, 1, func(w *watched, tx *Tx) {
		must(t, w.Write([]storage.Record{
			{Collection: "numbers", Key: "moved", Value: []byte("1@other")}, {Collection: "numbers", Key: "text", Value: []byte("one@text")},
		}))
		must(t, errorOf(numbers.Need(tx, Ordinal(1))))
		for _, key := range []string{"missing", "moved", "text"} {
			wantError(t, errorOf(numbers.Need(tx, key)), storage.ErrDamaged)
		}
		wantError(t, errorOf(tx.Fetch("numbers", []string{"moved", Ordinal(1)})), storage.ErrDamaged)
		wantError(t, errorOf(numbers.First(tx, Range{"m", "n"}, 5)), storage.ErrDamaged)
		wantError(t, errorOf(numbers.First(tx, Range{"t", End}, 5)), storage.ErrDamaged)
	})
}

func TestAFailedReadIsNoDamage(t *testing.T) {
	withNumbers(t, 1, func(w *watched, tx *Tx) {
		w.failing = "get"
		wantError(t, errorOf(numbers.Need(tx, Ordinal(1))), errDisk)
		wantError(t, errorOf(Files("some_files").Need(tx, 1)), errDisk)
		wantError(t, tx.Prefetch("numbers", []string{Ordinal(1)}), errDisk)
		w.failing = "scan"
		wantError(t, errorOf(numbers.First(tx, All, 1)), errDisk)
	})
}

func TestOnlyAFewSmallRecordsAreCached(t *testing.T) {
	withNumbers(t, 0, func(w *watched, tx *Tx) {
		const files Files = "some_files"
		files.Put(tx, 1, make([]byte, 1023))
		files.Put(tx, 2, make([]byte, 1024))
		must(t, tx.Flush(w))
		w.since()
		tx = Begin(w, labelled{})
		for n, calls := range map[int]string{1: "get 1", 2: "get 1, get 1"} {
			must(t, errors.Join(errorOf(files.Need(tx, n)), errorOf(files.Need(tx, n))))
			want(t, "the calls for two reads", w.since(), calls)
		}
		wantError(t, errorOf(files.Need(tx, 3)), storage.ErrDamaged)
	})
	withNumbers(t, 70, func(w *watched, tx *Tx) {
		for i := range 2 * 65 {
			number(t, tx, i%65+1)
		}
		want(t, "the calls for 65 records, read twice", len(w.calls), 66)
		w.since()
		must(t, tx.Prefetch("numbers", []string{Ordinal(70), Ordinal(71)}))
		want(t, "prefetched", []int{number(t, tx, 70), number(t, tx, 71)}, []int{70, 0})
		want(t, "the calls for those", w.since(), "get 2")
	})
}

func TestAScansPagesGrowUnlessTheyHoldFiles(t *testing.T) {
	withNumbers(t, 1400, func(w *watched, tx *Tx) {
		for limit, calls := range map[int]string{4: "scan 4", 5: "scan 4, scan 16", 2000: "scan 4, scan 16, scan 64, scan 256, scan 1024, scan 1024"} {
			got, err := numbers.First(tx, All, limit)
			must(t, err)
			want(t, "the length and the last", []int{len(got), got[len(got)-1]}, []int{min(limit, 1400), min(limit, 1400)})
			want(t, "the calls", w.since(), calls)
		}
		for n := range 9 {
			Files("some_files").Put(tx, n, []byte("file"))
		}
		must(t, tx.Flush(w))
		must(t, tx.Scan("some_files", All, func(string, []byte) error { return nil }))
		want(t, "the calls", w.since(), "write 9, scan 4, scan 4, scan 4")
	})
}

func TestAFlushForgetsFirstAndStopsAtAFailure(t *testing.T) {
	calls := []string{"forget 2", "write 2", "remember 1", "link 3"}
	for last := range len(calls) + 1 {
		withNumbers(t, 0, func(w *watched, tx *Tx) {
			tx.Write("b", "1", []byte("1"))
			tx.Write("a", "2", []byte("1"))
			tx.Prints, tx.Forgotten = []storage.Fingerprint{{1}}, []storage.Fingerprint{{2}, {1}}
			tx.AddLink(2, 1)
			tx.AddLink(1, 4)
			tx.AddLink(1, 3)
			if last < len(calls) {
				w.failing, _, _ = strings.Cut(calls[last], " ")
				wantError(t, tx.Flush(w), errDisk)
				want(t, "the calls", w.calls, calls[:last+1])
				return
			}
			must(t, tx.Flush(w))
			want(t, "the calls", w.calls, calls)
			want(t, "the forgotten", tx.Forgotten, []storage.Fingerprint{{1}, {2}})
			want(t, "the links", tx.SortedLinks(), []storage.Link{{From: 1, To: 3}, {From: 1, To: 4}, {From: 2, To: 1}})
		})
	}
}

func TestUnsealedRecordsAreStoredAsTheyAre(t *testing.T) {
	withNumbers(t, 0, func(w *watched, _ *Tx) {
		tx := Begin(w, Unsealed{})
		numbers.Put(tx, Ordinal(1), 7)
		must(t, tx.Flush(w))
		stored, err := w.Get("numbers", Ordinal(1))
		must(t, err)
		want(t, "stored", string(stored[0]), "7")
		want(t, "read again", number(t, Begin(w, Unsealed{}), 1), 7)
	})
}
