package vault

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/timeline"
)

// together queues calls in order while a commit seems to be under way, and then
// leads them. It returns their errors.
func together(ctx context.Context, v *Vault, calls ...func() error) []error {
	v.writing <- struct{}{}
	usual, queue := v.joining, make(chan *member, len(calls))
	v.joining = queue
	defer func() { v.joining = usual; <-v.writing }()

	errs, done := make([]error, len(calls)), make(chan struct{})
	var returned atomic.Int32
	var calling sync.WaitGroup
	for i, call := range calls {
		calling.Go(func() { errs[i] = call(); returned.Add(1) })
		for len(queue)+int(returned.Load()) <= i {
			runtime.Gosched()
		}
	}
	go func() { calling.Wait(); close(done) }()
	for {
		select {
		case first := <-queue:
			v.lead(ctx, first)
		case <-done:
			return errs
		}
	}
}

// shared makes calls together, and checks their errors and the number of commits.
func (f *fixture) shared(commits int, calls []func() error, want ...error) {
	f.t.Helper()
	before := f.storedPosition().Commit
	for i, err := range together(f.t.Context(), f.Vault, calls...) {
		if wanted := want[min(i, len(want)-1)]; !errors.Is(err, wanted) {
			f.t.Errorf("call %d: got %v, want %v", i, err, wanted)
		}
	}
	wantEqual(f, "the commits", int(f.storedPosition().Commit-before), commits)
}

func (f *fixture) issuing(station Caller, id string, count int) func() error {
	return func() error { return errOf(f.Issue(f.t.Context(), station, Request{ID: id, Count: count})) }
}

func testSharedIssue(f *fixture) {
	var stocked []perm.Key
	for range 6 { // more lots than a scan's first page
		stocked = append(stocked, f.stock(2)...)
	}
	a, b := f.station("a"), f.grant(Grant{Name: "b", Role: Station, Quota: new(4)})
	f.shared(1, []func() error{
		f.issuing(a, "1", 3), f.issuing(a, "1", 3), f.issuing(a, "1", 2), f.issuing(b, "1", 4), f.issuing(b, "2", 1),
		f.issuing(a, "2", 6), f.issuing(a, "3", 4), f.issuing(a, "4", 1), f.issuing(a, "5", 1),
	}, nil, nil, ErrConflict, nil, ErrQuota, ErrPoolShort, nil, nil, ErrPoolShort)
	var got []perm.Key
	for _, r := range []struct {
		station Caller
		id      string
		count   int
	}{{a, "1", 3}, {b, "1", 4}, {a, "3", 4}, {a, "4", 1}} {
		_, keys := f.pull(r.station, r.id, r.count)
		got = append(got, keys...)
	}
	if !slices.Equal(got, stocked) {
		f.t.Error("the batches are not the stocked keys, in order")
	}
	f.shared(0, []func() error{f.issuing(a, "6", 1), f.issuing(a, "1", 9)}, ErrPoolShort, ErrConflict)
}

func testSharedReports(f *fixture) {
	f.stock(5)
	a := f.station("a")
	b, _ := f.pull(a, "1", 5)
	report := func(list ...Receipt) func() error { return func() error { return f.report(a, b, list...) } }
	f.shared(1, []func() error{
		report(programmed(b, 1, "04A1B2C3D4E5F6")),
		report(programmed(b, 2, "T2"), programmed(b, 3, "F6E5D4C3B2A104")), // which must leave no trace of T2
		report(programmed(b, 1, "T1")),
		report(programmed(b, 4, "T2")),
	}, nil, ErrConflict, ErrConflict, nil)
	f.wantKeys(KeyCounts{Issued: 3, Programmed: 2})
	wantEqual(f, "the other keys of T2", len(f.history("T2").Earlier), 0)
}

func testSharedFailure(f *fixture) {
	f.stock(4)
	a, sound := f.station("a"), f.store
	calls := []func() error{f.issuing(a, "1", 3), f.issuing(a, "2", 2), f.issuing(a, "3", 1)}
	// The second's refusal would rest on a batch that was never stored.
	f.store = failing{sound, false}
	f.shared(0, calls, errDisk)
	f.store, f.witness.Mark.Sync = sound, func(*os.File) error { return errDisk }
	f.shared(1, calls, errDisk)
	f.witness.Mark.Sync = (*os.File).Sync
	f.shared(1, calls, nil, ErrPoolShort, nil)
}

func TestAGroupHasLimits(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	making := func(change func(*txn) error) func() error {
		return func() error { return f.share(t.Context(), change) }
	}
	nothing := making(func(*txn) error { return nil })
	f.shared(2, slices.Repeat([]func() error{nothing}, maxGroup+1), nil)

	large := making(rawly(ledger.BatchFiles, "large", make([]byte, maxGroupBytes)))
	f.shared(2, append(slices.Repeat([]func() error{nothing}, maxWave-1), large, nothing), nil)

	key := f.soundKeys(1)
	f.shared(2, []func() error{
		making(func(t *txn) error { t.Prints = t.Keyring.Fingerprints(key); return nil }),
		making(func(t *txn) error { return t.RefuseSecretNames(key[0].Reveal()) }),
		nothing,
	}, nil, ErrInvalid, nil)
}

func TestOneMemberFailsNoOther(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(3)
	a, b := f.station("a"), f.station("b")
	f.must(f.write(t.Context(), func(t *txn) error { t.head.Left = []archiving.Left{{Dir: "a drill", Away: true}}; return nil }))
	spoiling := func() error {
		return f.share(t.Context(), func(t *txn) error {
			t.head.Timeline.State, t.head.Left[0].Dir = timeline.Held, "spoilt"
			access.Records.Remove(t, "a")
			return ErrInvalid
		})
	}
	f.must(f.store.Update(t.Context(), func(w storage.Writer) error {
		return w.Write([]storage.Record{{Collection: string(access.Records), Key: "b", Value: []byte("damaged")}})
	}))
	f.shared(1, []func() error{spoiling, f.issuing(b, "1", 1), f.issuing(a, "1", 1)}, ErrInvalid, ErrDamaged, nil)
	f.must(f.view(t.Context(), func(t *txn) error {
		wantEqual(f, "the folder", t.head.Left[0].Dir, "a drill")
		return nil
	}))
}

func TestACloneOfTheHeadSharesNothing(t *testing.T) {
	t.Parallel()
	var h head
	fields := reflect.ValueOf(&h).Elem()
	for i := range fields.NumField() {
		switch field := fields.Field(i); field.Kind() {
		case reflect.Pointer:
			field.Set(reflect.New(field.Type().Elem()))
			if reflect.ValueOf(h.clone()).Field(i).Equal(field) {
				t.Errorf("%s is shared", fields.Type().Field(i).Name)
			}
		case reflect.Slice:
			field.Set(reflect.MakeSlice(field.Type(), 1, 1))
			if reflect.ValueOf(h.clone()).Field(i).Pointer() == field.Pointer() {
				t.Errorf("%s is shared", fields.Type().Field(i).Name)
			}
		case reflect.Map:
			t.Errorf("%s is shared", fields.Type().Field(i).Name)
		default:
		}
	}
}

func TestALeaderThatGivesUp(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(2)
	a := f.station("a")
	lead := func(cancelEarly bool) []error {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		leader := &member{answer: make(chan error, 1), change: func(*txn) error { cancel(); return nil }}
		follower := &member{answer: make(chan error, 1), change: func(t *txn) error { return errOf(t.callers().Get(a.Name)) }}
		f.joining = make(chan *member, 1)
		if cancelEarly {
			leader.change = func(*txn) error { cancel(); f.joining <- follower; return nil }
		} else {
			f.joining <- follower
		}
		f.lead(ctx, leader)
		return []error{<-leader.answer, <-follower.answer}
	}
	wantEqual(f, "the answers if another has joined", lead(false), []error{nil, nil})
	f.is(lead(true)[1], errNotAdmitted)
}

func TestAPanicAnswersTheWholeGroup(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	first := &member{answer: make(chan error, 1), change: func(t *txn) error { t.head.Alarm = "stored"; return nil }}
	f.joining = make(chan *member, 1)
	f.joining <- &member{answer: make(chan error, 1), change: func(*txn) error { panic("a bug") }}
	defer func() {
		wantEqual(f, "the panic", fmt.Sprint(recover()), "a bug")
		f.is(<-first.answer, ErrUnavailable)
		f.must(f.status().Alarm)
	}()
	f.lead(t.Context(), first)
}

// Members write and scan at random, and each must see what a plain map has.
func TestAMemberSeesTheEarlierOnesWrites(t *testing.T) {
	t.Parallel()
	f, random := inBolt(t), rand.New(rand.NewPCG(1, 2))
	const numbers records.Collection[int] = "numbers"
	want := make([]int, 40) // 0 for none
	change := func(t *txn) error {
		after, before := random.IntN(len(want)), random.IntN(len(want))
		got, err := numbers.First(t, records.Range{After: records.Ordinal(after), Before: records.Ordinal(max(after, before))}, len(want))
		wanted := slices.DeleteFunc(append([]int{}, want[after+1:max(after+1, before)]...), func(n int) bool { return n == 0 })
		if !slices.Equal(got, wanted) {
			return fmt.Errorf("got %v, want %v", got, wanted)
		}
		for range 4 {
			i := random.IntN(len(want))
			want[i] = random.IntN(2) * random.Int()
			numbers.Remove(t, records.Ordinal(i))
			if want[i] != 0 {
				numbers.Put(t, records.Ordinal(i), want[i])
			}
		}
		return err
	}
	for range 30 {
		f.shared(1, slices.Repeat([]func() error{func() error { return f.share(t.Context(), change) }}, 20), nil)
	}
}

func TestABatchIsSealedToTheRecipientOnRecord(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(1)
	a := f.station("a")
	a.Recipient = fmt.Sprint(holders().Recipient) // as if it had been replaced since
	f.pull(a, "1", 1)
}
