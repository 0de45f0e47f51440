package ledger_test

import (
	"errors"
	"fmt"
	"testing"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
)

// fixture has the stations a and b, the profile door, and a pool whose first lot has three keys.
type fixture struct {
	*stacktest.Stack
	keys   []perm.Key // in the order of issue
	shared perm.Key
}

func newFixture(t *testing.T) fixture {
	f := fixture{stacktest.New(t), roomtest.Keys(1, 20), roomtest.Keys(2, 1)[0]}
	f.Stock(pool.Generated, f.keys[:3]...)
	f.Stock(pool.Generated, f.keys[3:]...)
	f.AddProfile(stacktest.Door, f.shared)
	for _, name := range []string{"a", "b"} {
		f.Admit(access.Grant{Name: name, Role: scope.Station}, name)
	}
	return f
}

func id(b ledger.Record, place int) string { return batch.KeyID(b.ID, place) }

func receipt(b ledger.Record, place int, status receipts.Outcome, tag string) receipts.Receipt {
	return receipts.Receipt{KeyID: id(b, place), Status: status, TagID: tag}
}

func programmed(b ledger.Record, place int, tag string) receipts.Receipt {
	return receipt(b, place, receipts.Programmed, tag)
}

func (f fixture) tryReport(b ledger.Record, list ...receipts.Receipt) error {
	return f.Try(func(r stacktest.Rooms) error { return roomtest.ErrorOf(r.Batches.Report(b.ID, list)) })
}

func (f fixture) report(b ledger.Record, list ...receipts.Receipt) {
	f.T.Helper()
	roomtest.Must(f.T, f.tryReport(b, list...))
}

func (f fixture) tryRevoke(what ledger.Revocation) (int, error) {
	return stacktest.Try(f.Stack, func(r stacktest.Rooms) (int, error) { return r.Batches.Revoke(what) })
}

func (f fixture) revoke(what ledger.Revocation, want int) {
	f.T.Helper()
	n, err := f.tryRevoke(what)
	roomtest.Must(f.T, err)
	roomtest.WantEqual(f.T, "newly revoked", n, want)
}

// rows counts a batch's rows by state.
type rows struct{ programmed, spoiled, revoked, unreported int }

func (f fixture) wantRows(b ledger.Record, want rows) {
	f.T.Helper()
	b = f.Batch(b.ID)
	roomtest.WantEqual(f.T, "the rows", rows{b.Programmed, b.Spoiled, b.Revoked, b.Unreported}, want)
}

// importTags records a batch of tags T1, T2… of the profile door, with three keys each.
func (f fixture) importTags(keys []perm.Key) ledger.Record {
	f.T.Helper()
	tags := len(keys) / 3
	b := ledger.Record{ImportPolicy: "theirs", Batch: ledger.Batch{ID: ledger.NewBatchID(), Station: ledger.Importer, Profile: "door", Issued: tags, Programmed: tags}}
	f.Do(func(r stacktest.Rooms) error {
		file, err := r.Keyring.SealLot(keys)
		err = errors.Join(err, r.Batches.AddImported(&b, file))
		for place := 1; place <= tags; place++ {
			record := receipts.Record{Outcome: receipts.Programmed, Tag: fmt.Sprint("T", place)}
			err = errors.Join(err, r.Batches.Receipts.Put(receipts.KeyRef{Batch: b.Number, Place: place}, record))
		}
		r.Batches.AddChange(b.Number, nil)
		return err
	})
	return b
}

func (f fixture) lastChange() ledger.Change {
	f.T.Helper()
	return stacktest.Get(f.Stack, func(r stacktest.Rooms) (ledger.Change, error) {
		return ledger.Changes.Need(r, records.Ordinal(f.Head.Changes))
	})
}

// exported returns the rows of the last change, as an export of a profile has them.
func (f fixture) exported(profileName string) []batch.ExportRow {
	f.T.Helper()
	change, p := f.lastChange(), f.Profile(profileName)
	return stacktest.Get(f.Stack, func(r stacktest.Rooms) ([]batch.ExportRow, error) {
		shared, err := r.Profiles.SharedKeys(p)
		found, rowsErr := r.Batches.RowsOf(change, p, shared)
		return found, errors.Join(err, rowsErr)
	})
}

func (f fixture) tryHistory(tag string) (ledger.TagHistory, error) {
	return stacktest.Try(f.Stack, func(r stacktest.Rooms) (ledger.TagHistory, error) { return r.Batches.TagHistory(tag) })
}

func (f fixture) history(tag string) ledger.TagHistory {
	f.T.Helper()
	h, err := f.tryHistory(tag)
	roomtest.Must(f.T, err)
	return h
}
