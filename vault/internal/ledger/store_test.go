package ledger_test

import (
	"fmt"
	"testing"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
)

func TestABatchIsCountedEverywhere(t *testing.T) {
	f := newFixture(t)
	plain, door := f.Issue("a", "", 3), f.Issue("a", "door", 7)
	roomtest.WantEqual(t, "the numbers", []int{plain.Number, door.Number}, []int{1, 2})
	roomtest.WantEqual(t, "the contents", []string{plain.Contents(), door.Contents()}, []string{
		"batch " + plain.ID + ": 3 keys from source generated", "batch " + door.ID + ": 14 keys from source generated, for 7 tags of profile door"})
	roomtest.WantEqual(t, "the station's rows and batches", []int{f.Caller("a").Drawn, f.Caller("a").Batches}, []int{10, 2})
	roomtest.WantEqual(t, "the head", f.Head.Counts, ledger.Counts{Drawn: 17, Batches: 2})
	f.WantKeys(pool.KeyCounts{Available: 3, Issued: 17, InUse: 1})

	f.report(door, programmed(door, 1, "A1"), programmed(door, 2, "A2"), programmed(door, 3, "A3"), receipt(door, 4, receipts.Spoiled, ""))
	f.revoke(ledger.Revocation{Key: id(door, 3)}, 1)
	f.revoke(ledger.Revocation{Key: id(door, 5)}, 1)
	keys := pool.KeyCounts{Available: 3, Issued: 7, Programmed: 4, Spoiled: 2, Revoked: 4, InUse: 1}
	f.WantKeys(keys)

	imported := f.importTags(roomtest.Keys(3, 6))
	f.revoke(ledger.Revocation{Key: id(imported, 1)}, 1)
	f.WantKeys(keys) // imported keys count as in use, whatever becomes of their tags
	roomtest.WantEqual(t, "the tags", f.Profile("door").Tags, profile.TagCounts{Total: 9, Programmed: 3, Spoiled: 1, Revoked: 3, Unreported: 2, Imported: 2})
}

func TestAStationSeesOnlyItsOwnBatches(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 1)
	for _, c := range []struct {
		actor string
		role  scope.Role
		id    string
		want  error
	}{
		{"a", scope.Station, b.ID, nil}, {"auditor", scope.Auditor, b.ID, nil},
		{"b", scope.Station, b.ID, ledger.ErrNoBatch}, {"a", scope.Station, ledger.NewBatchID(), ledger.ErrNoBatch},
	} {
		f.Actor, f.Role = c.actor, c.role
		roomtest.WantError(t, f.Try(func(r stacktest.Rooms) error { return roomtest.ErrorOf(r.Batches.Visible(c.id)) }), c.want, "")
	}
}

func TestFilters(t *testing.T) {
	f := newFixture(t)
	first := f.Issue("a", "", 1)
	f.Issue("b", "", 1)
	f.Issue("a", "", 1)
	f.importTags(roomtest.Keys(3, 3))
	f.report(first, programmed(first, 1, "A1"))
	for filter, want := range map[ledger.BatchFilter][]int{
		{Limit: 9}:                                             {1, 2, 3, 4},
		{Limit: 2, After: 1}:                                   {2, 3},
		{Limit: 9, Unreported: true}:                           {2, 3},
		{Limit: 9, Station: "a"}:                               {1, 3},
		{Limit: 9, Station: "a", After: 1}:                     {3},
		{Limit: 1, Station: "a", Unreported: true}:             {3},
		{Limit: 9, Station: ledger.Importer}:                   {4},
		{Limit: 9, Station: ledger.Importer, Unreported: true}: nil,
	} {
		var got []int
		f.Do(func(r stacktest.Rooms) error {
			return r.Batches.Each(filter, func(b ledger.Batch) { got = append(got, b.Number) })
		})
		roomtest.WantEqual(t, fmt.Sprintf("%+v", filter), got, want)
	}
	roomtest.WantEqual(t, "the index of unreported batches", stacktest.Get(f.Stack, func(r stacktest.Rooms) ([]int, error) { return ledger.Unreported.First(r, records.All, 9) }), []int{2, 3})
}

func TestARequestIDThatWasTakenStaysWithTheLaterBatch(t *testing.T) {
	b := ledger.Record{Batch: ledger.Batch{ID: "b1", Station: "a", RequestID: "order"}}
	roomtest.WantEqual(t, "the key", b.RequestKey(), "a/order")
	b.RequestTaken = true
	roomtest.WantEqual(t, "the key once it is taken", b.RequestKey(), "a/\tb1")
}

// After a restore, a new batch has the number that a lost one's id spells.
func TestAnIDFindsOnlyItsOwnBatch(t *testing.T) {
	f := newFixture(t)
	nextID := func(r stacktest.Rooms) (string, error) { return r.Batches.NextID(), nil }
	lost := stacktest.Get(f.Stack, nextID)
	other := f.Issue("a", "", 1)
	find := func(id string) (ledger.Record, error) {
		return stacktest.Try(f.Stack, func(r stacktest.Rooms) (ledger.Record, error) { return r.Batches.Get(id) })
	}
	roomtest.WantError(t, roomtest.ErrorOf(find(lost)), ledger.ErrNoBatch, "no such batch")
	f.handBack(lost, "a", f.Now)
	for id, number := range map[string]int{other.ID: 1, lost: 2} {
		b, err := find(id)
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "the number", b.Number, number)
	}
}
