package vault

import (
	"context"
	"slices"
	"time"

	"aead.dev/minisign"

	"provisioner/internal/permissions"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/internal/storage/safefile"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/signing"
)

// contents describes what a new database is built from. Creating, restoring,
// rekeying and migrating all call buildStore, and differ only in their contents
// and their first change.
type contents struct {
	// from opens the lots among the records, and to protects the new database. They
	// differ only in a rekey.
	from, to *keyring.Keyring
	records  backupfile.Records
	// replace allows the new database to take the place of an existing one.
	replace bool
	// then, if it is set, is called once the records are in the new database.
	then func(*Vault) error
}

// dump emits all the records that the transaction sees.
func (t *txn) dump(emit func(storage.Record) error) error {
	for _, collection := range allCollections {
		err := t.Scan(collection, records.All, func(key string, value []byte) error {
			return emit(storage.Record{Collection: collection, Key: key, Value: value})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// build makes a database with buildStore, then sets up its data folder: the
// high-water mark, signer.pub and the remembered URL.
func build(ctx context.Context, at Location, c contents, first func(*txn) error) error {
	if err := safefile.Dir(at.Dir); err != nil {
		return err
	}
	var signer minisign.PrivateKey
	reached, err := buildStore(ctx, at, c, func(t *txn) (err error) {
		signer, err = t.signers().Present()
		if err != nil {
			return err
		}
		return first(t)
	})
	if err != nil {
		return err
	}
	m, err := highwater.Read(at.Dir, at.Store != "")
	if err != nil {
		return err
	}
	if err := m.Raise(reached, time.Now(), true); err != nil {
		return err
	}
	if err := handover.WritePin(at.signerPath(), handover.Public(signer)); err != nil {
		return err
	}
	return at.remember()
}

// buildStore fills a database under a temporary name, commits first in it, and
// only then puts it in place. So an interrupted build leaves what was there
// before. It returns the new database's position, for the high-water mark.
func buildStore(ctx context.Context, at Location, c contents, first func(*txn) error) (reached highwater.Position, err error) {
	backing, err := at.backing()
	if err != nil {
		return reached, err
	}
	err = backing.Build(ctx, c.replace, func(s storage.Store) error {
		l := loader{ctx: ctx, contents: c, store: s, records: []storage.Record{
			{Collection: keyring.PlainCollection, Key: "format", Value: []byte(backupfile.Format)},
			{Collection: keyring.PlainCollection, Key: "keyring", Value: c.to.Sealed},
		}}
		if err := c.records(l.add); err != nil {
			return err
		}
		if err := l.flush(); err != nil {
			return err
		}
		v := newVault(s, c.to, &highwater.Mark{})
		v.witness.Building = true
		if c.then != nil {
			if err := c.then(v); err != nil {
				return err
			}
		}
		if err := v.update(ctx, Local(), permissions.Administer, first); err != nil {
			return err
		}
		return v.view(ctx, func(t *txn) error {
			reached = t.head.position()
			return nil
		})
	})
	return reached, err
}

// loader writes records in transactions of bounded size, and rebuilds the
// indexes of fingerprints and of tags from the lots and receipts among them.
type loader struct {
	ctx context.Context
	contents
	store storage.Store

	records []storage.Record
	prints  []storage.Fingerprint
	links   []storage.Link
	bytes   int
}

func (l *loader) add(r storage.Record) error {
	// An import's file has the same format as a lot, and its keys are in lots too.
	isLot, rekeying := r.Collection == string(pool.LotFiles), l.from != l.to
	if isLot || rekeying && r.Collection == string(ledger.ImportFiles) {
		keys, err := l.from.OpenLot(r.Value)
		if err != nil {
			return err
		}
		if isLot {
			l.prints = append(l.prints, l.to.Fingerprints(keys)...)
		}
		if rekeying {
			r.Value, err = l.to.SealLot(keys)
			if err != nil {
				return err
			}
		}
	}
	if r.Collection == string(signing.Files) && l.from != l.to {
		var err error
		r.Value, err = l.to.ResealSigner(l.from, r.Value)
		if err != nil {
			return err
		}
	}
	if r.Collection == receipts.Pages {
		links, err := receipts.LinksOfPage(l.to, r)
		if err != nil {
			return err
		}
		l.links = append(l.links, links...)
	}
	l.records = append(l.records, l.to.WithMAC(r))
	l.bytes += len(r.Value) + 64
	if l.bytes > 4<<20 {
		return l.flush()
	}
	return nil
}

func (l *loader) flush() error {
	slices.SortFunc(l.prints, storage.Fingerprint.Compare)
	slices.SortFunc(l.links, storage.Link.Compare)
	err := l.store.Update(l.ctx, func(w storage.Writer) error { return records.Store(w, l.records, l.prints, l.links) })
	l.records, l.prints, l.links, l.bytes = nil, nil, nil, 0
	return err
}
