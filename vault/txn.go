package vault

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"provisioner/internal/store"
)

// head is the one record that every transaction reads and every change writes.
type head struct {
	// Commit only grows. The mark outside the database is compared with it.
	Commit  uint64 `json:"commit"`
	Lineage string `json:"lineage,omitempty"`

	Hold  string `json:"hold,omitempty"`  // why nothing may be issued
	Alarm string `json:"alarm,omitempty"` // why nothing may be generated
	Moved bool   `json:"moved,omitempty"` // to another store, for good

	Keys      KeyCounts `json:"keys"`
	Drawn     int       `json:"drawn"` // keys in all batches
	Lots      int       `json:"lots"`
	Batches   int       `json:"batches"`
	Changes   int       `json:"changes"`
	Entries   int       `json:"entries"`
	AuditHash string    `json:"audit_hash"`
}

const headKey = "head"

// txn is one transaction. It keeps its writes until the end, so that they reach
// the store sorted and in one piece. Reads by key see them; scans don't.
type txn struct {
	*Vault
	reader  store.Reader
	head    head
	now     time.Time
	actor   string
	pending map[place][]byte
	fetched map[place][]byte
	prints  []store.Fingerprint // sorted
}

type place struct{ table, key string }

func (v *Vault) newTxn(r store.Reader) *txn {
	return &txn{
		Vault: v, reader: r, now: v.clock().UTC().Truncate(time.Second), actor: self.Name,
		pending: map[place][]byte{}, fetched: map[place][]byte{},
	}
}

func (v *Vault) begin(r store.Reader) (t *txn, err error) {
	t = v.newTxn(r)
	t.head, err = heads.need(t, headKey)
	return t, err
}

// peeked is for following an index to its record, which needs neither the head
// nor a snapshot: the two are written together, and never removed.
func peeked[T any](ctx context.Context, v *Vault, read func(*txn) (T, error)) (result T, err error) {
	err = v.store.Peek(ctx, func(r store.Reader) (err error) {
		result, err = read(v.newTxn(r))
		return err
	})
	return result, err
}

func (v *Vault) view(ctx context.Context, read func(*txn) error) error {
	return v.store.View(ctx, func(r store.Reader) error {
		t, err := v.begin(r)
		if err != nil {
			return err
		}
		return read(t)
	})
}

// viewed returns what read finds.
func viewed[T any](ctx context.Context, v *Vault, read func(*txn) (T, error)) (result T, err error) {
	err = v.view(ctx, func(t *txn) (err error) {
		result, err = read(t)
		return err
	})
	return result, err
}

// errUnchanged ends an update that found nothing to do, without a commit.
var errUnchanged = errors.New("unchanged")

// update makes a change for a caller whose token must still be good.
func (v *Vault) update(ctx context.Context, by Caller, change func(*txn) error) error {
	// A channel queues writers fairly, and lets one give up.
	select {
	case v.writing <- struct{}{}:
		defer func() { <-v.writing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	mark := v.mark.state()
	var commit uint64
	err := v.store.Update(ctx, func(w store.Writer) error {
		t, err := v.begin(w)
		if err == nil {
			err = t.noticeRollback(mark)
		}
		if err != nil {
			return err
		}
		noticed := len(t.pending) > 0 // a new hold, which must be stored
		if err := t.actAs(by); err != nil {
			return err
		}
		commit = t.head.Commit
		if err := change(t); err != nil && (!noticed || !errors.Is(err, errUnchanged)) {
			return err
		}
		commit = t.head.Commit + 1
		t.head.Commit = commit
		heads.put(t, headKey, t.head)
		return t.flush(w)
	})
	if err != nil && !errors.Is(err, errUnchanged) {
		return err
	}
	// Nothing is acknowledged before the mark covers it, not even by a repeated
	// request that finds its work done.
	return v.mark.raise(commit)
}

// updated returns the result of change once that is committed.
func updated[T any](ctx context.Context, v *Vault, by Caller, change func(*txn) (T, error)) (T, error) {
	var result, none T
	err := v.update(ctx, by, func(t *txn) (err error) {
		result, err = change(t)
		return err
	})
	if err != nil {
		return none, err
	}
	return result, nil
}

func (t *txn) flush(w store.Writer) error {
	records := make([]store.Record, 0, len(t.pending))
	for at, value := range t.pending {
		records = append(records, t.keyring.withMAC(store.Record{Table: at.table, Key: at.key, Value: value}))
	}
	// Unsorted inserts into bbolt take quadratic time.
	slices.SortFunc(records, func(a, b store.Record) int {
		return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(a.Key, b.Key))
	})
	if err := w.Write(records); err != nil || len(t.prints) == 0 {
		return err
	}
	return w.Remember(t.prints)
}
