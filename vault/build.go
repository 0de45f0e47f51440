package vault

import (
	"context"
	"slices"

	"provisioner/internal/private"
	"provisioner/internal/store"
)

// contents is what a new database is built from. Creating, restoring, rekeying
// and migrating differ only in this, and in their first change.
type contents struct {
	from, to *keyring
	// records emits each record without its MAC, in order within each table.
	records func(emit func(store.Record) error) error
	// replace allows a database that is there already.
	replace bool
}

// dump emits all the records that the transaction sees.
func (t *txn) dump(emit func(store.Record) error) error {
	for _, table := range allTables {
		err := t.scan(table, everything, func(key string, value []byte) error {
			return emit(store.Record{Table: table, Key: key, Value: value})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// build makes a database, and the data folder that goes with it.
func build(ctx context.Context, at Location, c contents, first func(*txn) error) error {
	if err := private.Dir(at.Dir); err != nil {
		return err
	}
	commit, err := buildStore(ctx, at, c, first)
	if err != nil {
		return err
	}
	m, err := readMark(at.Dir, true)
	if err != nil {
		return err
	}
	if err := m.raise(commit); err != nil {
		return err
	}
	return at.pinSigner(c.to.public())
}

// buildStore makes a database out of sight, makes its first change, and only
// then puts it in place. An interrupted build leaves what was there before.
func buildStore(ctx context.Context, at Location, c contents, first func(*txn) error) (commit uint64, err error) {
	backing, err := at.backing()
	if err != nil {
		return 0, err
	}
	err = backing.Build(ctx, c.replace, func(s store.Store) error {
		l := loader{ctx: ctx, contents: c, store: s, records: []store.Record{
			{Table: plainTable, Key: "format", Value: []byte(format)},
			{Table: plainTable, Key: "keyring", Value: c.to.sealed},
		}}
		if err := c.records(l.add); err != nil {
			return err
		}
		if err := l.flush(); err != nil {
			return err
		}
		return newVault(s, c.to, &mark{}).update(ctx, Local(), func(t *txn) error {
			err := first(t)
			commit = t.head.Commit + 1
			return err
		})
	})
	return commit, err
}

// loader writes records in transactions of bounded size, and rebuilds the
// fingerprint index from the lots among them.
type loader struct {
	ctx context.Context
	contents
	store store.Store

	records []store.Record
	prints  []store.Fingerprint
	bytes   int
}

func (l *loader) add(r store.Record) (err error) {
	switch r.Table {
	case string(lotFiles):
		keys, err := l.from.openLot(r.Value)
		if err != nil {
			return err
		}
		l.prints = append(l.prints, l.to.fingerprints(keys)...)
		if l.from != l.to {
			if r.Value, err = l.to.sealLot(keys); err != nil {
				return err
			}
		}
	case string(heads):
		if r.Value, err = l.adopt(r.Value); err != nil {
			return err
		}
	}
	l.records = append(l.records, l.to.withMAC(r))
	if l.bytes += len(r.Value) + 64; l.bytes > 4<<20 {
		return l.flush()
	}
	return nil
}

// adopt gives a head the lineage of its new store: the move is no fork.
func (l *loader) adopt(value []byte) ([]byte, error) {
	h, err := heads.decode(value)
	if err != nil {
		return nil, err
	}
	err = l.store.View(l.ctx, func(r store.Reader) (err error) {
		h.Lineage, err = r.Lineage()
		return err
	})
	return heads.encode(h), err
}

func (l *loader) flush() error {
	slices.SortFunc(l.prints, store.Fingerprint.Compare)
	err := l.store.Update(l.ctx, func(w store.Writer) error {
		if err := w.Write(l.records); err != nil {
			return err
		}
		return w.Remember(l.prints)
	})
	l.records, l.prints, l.bytes = nil, nil, 0
	return err
}
