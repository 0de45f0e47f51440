package ledger_test

import (
	"testing"

	"provisioner/batch"
	"provisioner/internal/storage"
	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

func live(b ledger.Record, place int, tag string, keys ...perm.Key) batch.ExportRow {
	return batch.ExportRow{KeyID: id(b, place), TagID: tag, Keys: keys, Authentications: b.Horizon / 17}
}

func revoked(b ledger.Record, place int, tag string) batch.ExportRow {
	return batch.ExportRow{KeyID: id(b, place), TagID: tag, Revoked: true}
}

func TestRowsHaveTheirKeysAcrossLots(t *testing.T) {
	f := newFixture(t)
	k, b := f.keys, f.Issue("a", "door", 4)
	f.report(b, programmed(b, 4, "A4"), programmed(b, 2, "A2"), programmed(b, 1, "A1"))
	roomtest.WantEqual(t, "the rows", f.exported("door"), []batch.ExportRow{
		live(b, 1, "A1", k[0], f.shared, k[1]), live(b, 2, "A2", k[2], f.shared, k[3]), live(b, 4, "A4", k[6], f.shared, k[7])})
	roomtest.WantEqual(t, "in the export without a profile", f.exported(""), nil)

	k = roomtest.Keys(3, 6)
	b = f.importTags(k)
	roomtest.WantEqual(t, "imported rows", f.exported("door"), []batch.ExportRow{live(b, 1, "T1", k[:3]...), live(b, 2, "T2", k[3:]...)})
	b.Issued++
	p := f.Profile("door")
	roomtest.WantError(t, f.Try(func(r stacktest.Rooms) error { return roomtest.ErrorOf(r.Batches.ImportedKeys(b, p)) }), storage.ErrDamaged, "each slot of each tag")
}

func TestReadersHearOfEveryRevokedKeyThatTheyMayHave(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 5)
	f.report(b, programmed(b, 1, "A1"), receipt(b, 2, receipts.Spoiled, ""), receipt(b, 3, receipts.Reset, "A3"), receipt(b, 4, receipts.Begun, "A4"))
	roomtest.WantEqual(t, "the report", f.exported(""), []batch.ExportRow{live(b, 1, "A1", f.keys[0]), revoked(b, 3, "A3")})
	f.revoke(ledger.Revocation{Batch: b.ID}, 4)
	roomtest.WantEqual(t, "the revocation", f.exported(""), []batch.ExportRow{revoked(b, 1, "A1"), revoked(b, 3, "A3")})
	f.Head.Timeline.Doubted = f.Now
	roomtest.WantEqual(t, "if receipts may be lost", f.exported(""), []batch.ExportRow{revoked(b, 1, "A1"), revoked(b, 3, "A3"), revoked(b, 4, "A4"), revoked(b, 5, "")})

	b = f.Issue("a", "", 2)
	f.revoke(ledger.Revocation{Key: id(b, 2)}, 1)
	roomtest.WantEqual(t, "one key of such a batch", f.exported(""), []batch.ExportRow{revoked(b, 2, "")})
}

func TestACursorNamesOneChangeForOneProfile(t *testing.T) {
	f := newFixture(t)
	f.Do(func(r stacktest.Rooms) error { r.Batches.AddChange(1, nil); r.Batches.AddChange(1, nil); return nil })
	change, door, none := f.lastChange(), f.Profile("door"), profile.Record{}
	for _, c := range []struct {
		cursor  string
		of      profile.Record
		number  int
		refused string
	}{
		{"", door, 0, ""}, {"2-" + change.Nonce, none, 2, ""}, {"2-" + change.Nonce + "-p1", door, 2, ""},
		{change.Cursor(none), door, 0, "another profile"}, {change.Cursor(door), none, 0, "another profile"},
		{"2-lost", none, 0, "not in this vault's history"}, {"3-" + change.Nonce, none, 0, "not in this vault's history"},
	} {
		number, err := stacktest.Try(f.Stack, func(r stacktest.Rooms) (int, error) { return r.Batches.Resolve(c.cursor, c.of) })
		roomtest.WantEqual(t, "the change of "+c.cursor, number, c.number)
		if c.refused == "" {
			roomtest.Must(t, err)
		} else {
			roomtest.WantError(t, err, refusal.ErrConflict, c.refused)
		}
	}
}
