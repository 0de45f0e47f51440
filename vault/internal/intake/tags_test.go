package intake_test

import (
	"fmt"
	"testing"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/intake"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
	"provisioner/vetting"
)

var fleetKey = roomtest.Keys(9, 1)[0]

// withDoor has the profile door, whose shared key is fleetKey.
func withDoor(t *testing.T) *stacktest.Stack {
	s := stacktest.New(t)
	s.AddProfile(stacktest.Door, fleetKey)
	return s
}

// doorTags delivers tags of the profile door. Its first key is the shared one, and the
// others come from a seed.
func doorTags(seed byte, ids ...string) intake.Delivery {
	d := intake.Delivery{Source: "acme", InUse: true, Profile: "door", Keys: append([]perm.Key{fleetKey}, roomtest.Keys(seed, 2*len(ids))...)}
	for i, id := range ids {
		d.Tags = append(d.Tags, intake.DeliveredTag{ID: id, Keys: []int{2*i + 1, 0, 2*i + 2}})
	}
	return d
}

func history(s *stacktest.Stack, tag string) ledger.TagHistory {
	s.T.Helper()
	return stacktest.Get(s, func(r stacktest.Rooms) (ledger.TagHistory, error) { return r.Batches.TagHistory(tag) })
}

func TestBadTags(t *testing.T) {
	s := withDoor(t)
	check := func(d intake.Delivery) error {
		return s.Try(func(r stacktest.Rooms) error { return dock(s, r).CheckTags(d) })
	}
	roomtest.Must(t, check(intake.Delivery{}))
	roomtest.Must(t, check(doorTags(1, "A1", "A2")))
	stored := roomtest.Keys(2, 1)[0]
	s.Stock("other", stored)
	s.AddProfile(batch.Profile{Name: "uhf", Slots: []batch.Slot{{Name: "kill", Bits: 32}}})
	for _, c := range []struct {
		says  string
		spoil func(*intake.Delivery)
	}{
		{"give all three", func(d *intake.Delivery) { d.Profile = "" }},
		{"give all three", func(d *intake.Delivery) { d.Tags = nil }},
		{"give all three", func(d *intake.Delivery) { d.InUse = false }},
		{"has 32-bit slots", func(d *intake.Delivery) { d.Profile = "uhf" }},
		{"at most 100000 tags", func(d *intake.Delivery) { d.Tags = make([]intake.DeliveredTag, 100_001) }},
		{"tag 2 of the import: ", func(d *intake.Delivery) { d.Tags[1].ID = "=1" }},
		{"tag 2 of the import: tag_id is a placeholder", func(d *intake.Delivery) { d.Tags[1].ID = "N/A" }},
		{"tags 1 and 2 of the import have the same id", func(d *intake.Delivery) { d.Tags[1].ID = "a1" }},
		{"a tag_id holds a key", func(d *intake.Delivery) { d.Tags[1].ID = d.Keys[1].Reveal() }},
		{"a tag_id holds a key", func(d *intake.Delivery) { d.Tags[1].ID = stored.Reveal() }},
		{"tag 2 of the import has 2 keys", func(d *intake.Delivery) { d.Tags[1].Keys = []int{3, 0} }},
		{"tag 2 of the import: slot access", func(d *intake.Delivery) { d.Tags[1].Keys[0] = -1 }},
		{"tag 2 of the import: slot access", func(d *intake.Delivery) { d.Tags[1].Keys[0] = 5 }},
		{"tag 2 of the import: slot access", func(d *intake.Delivery) { d.Tags[1].Keys[0] = 1 }},
		{"tag 2 of the import: slot fleet", func(d *intake.Delivery) { d.Tags[1].Keys[1] = 1 }},
		{"key 1 of the import is in no tag", func(d *intake.Delivery) { d.Tags = []intake.DeliveredTag{{"A1", []int{1, 2, 3}}} }},
	} {
		d := doorTags(1, "A1", "A2")
		c.spoil(&d)
		roomtest.WantError(t, check(d), refusal.ErrInvalid, c.says)
	}
	unknown := doorTags(1, "A1")
	unknown.Profile = "gate"
	roomtest.WantError(t, check(unknown), refusal.ErrNotFound, "no profile")
}

func TestTagsBecomeAProgrammedBatch(t *testing.T) {
	s, d := withDoor(t), doorTags(1, "A1", "A2")
	got := deliver(s, d, 4)
	id := got.Tags.ID
	roomtest.WantEqual(t, "the batch", got.Tags, ledger.Batch{ID: id, Number: 1, Station: ledger.Importer, Source: "acme", Profile: "door", Created: s.Now, Issued: 2, Programmed: 2})
	roomtest.WantEqual(t, "the rejections", reasons(got), map[int]string{4: "[known_key]"})
	s.WantLog("import.tags: batch " + id + ": 2 tags of profile door from source acme")
	roomtest.WantEqual(t, "the second tag", history(s, "A2").TagKeys, ledger.TagKeys{
		TagID: "A2", KeyID: id + "-2", Status: "programmed", Profile: "door", Batch: id, Station: ledger.Importer, Source: "acme", Policy: "quick", Horizon: 34,
		Rejected: []receipts.RejectedSlot{{Slot: "admin", Reasons: []vetting.Reason{vetting.KnownKey}}}, Issued: s.Now, Reported: s.Now,
	})
	b, p, k := s.Batch(id), s.Profile("door"), d.Keys
	roomtest.WantEqual(t, "the rows", stacktest.Get(s, func(r stacktest.Rooms) ([]perm.Key, error) { return r.Batches.ImportedKeys(b, p) }), []perm.Key{k[1], k[0], k[2], k[3], k[0], k[4]})
}

func TestImportingAFileAgainRevivesNoTag(t *testing.T) {
	s := withDoor(t)
	first := deliver(s, doorTags(1, "A1")).Tags
	s.Do(func(r stacktest.Rooms) error {
		return roomtest.ErrorOf(r.Batches.Revoke(ledger.Revocation{Batch: first.ID}))
	})
	roomtest.WantEqual(t, "the batch of the same file", deliver(s, doorTags(1, "A1")).Tags, ledger.Batch{})
	longer := deliver(s, doorTags(1, "A1", "A2"))
	roomtest.WantEqual(t, "new tags in a longer file", longer.Tags.Issued, 1)
	roomtest.WantEqual(t, "the rejections", reasons(longer), map[int]string{})
	roomtest.WantEqual(t, "the first tag", history(s, "A1").Status, "revoked")
}

func TestOnlyASharedKeyMayComeAgainAndOnlyFromItsSource(t *testing.T) {
	s := withDoor(t)
	for i, c := range []struct {
		source string
		want   map[int]string
	}{
		{"acme", map[int]string{}},
		{"acme", map[int]string{1: "[duplicate]"}},
		{"other", map[int]string{0: "[duplicate]", 1: "[duplicate]"}},
	} {
		d := doorTags(byte(i), fmt.Sprint("A", i))
		d.Source = c.source
		copy(d.Keys, roomtest.Keys(8, 2))
		roomtest.WantEqual(t, fmt.Sprint("the rejections of delivery ", i), reasons(deliver(s, d)), c.want)
	}
}

func TestTagsThatConflict(t *testing.T) {
	s := withDoor(t)
	live := deliver(s, doorTags(1, "A1")).Tags
	roomtest.WantError(t, roomtest.ErrorOf(admit(s, prepare(s, doorTags(2, "A2", "A1")))), refusal.ErrConflict, "tag 2 of the import already holds the live key "+live.ID+"-1")
	roomtest.WantError(t, roomtest.ErrorOf(admit(s, prepare(s, doorTags(2, "04A2", "4A2")))), refusal.ErrInvalid, "tag 2 of the import has, but for leading zeros, the id of an earlier one")

	d := doorTags(2, "A2", "A3")
	s.Admit(access.Grant{Name: "a", Role: scope.Station}, "a")
	s.Stock(pool.Generated, d.Keys[3])
	s.Issue("a", "", 1)
	roomtest.WantError(t, roomtest.ErrorOf(admit(s, prepare(s, d))), refusal.ErrConflict, "tag 2 of the import has a key that this vault issued")
}

func TestNoChangeIsLargerThanAnExportsPage(t *testing.T) {
	defer func(keys int) { ledger.PageKeys = keys }(ledger.PageKeys)
	ledger.PageKeys = 6
	s := withDoor(t)
	deliver(s, doorTags(1, "A1", "A2", "A3"))
	var places [][]int
	for _, c := range stacktest.Get(s, func(r stacktest.Rooms) ([]ledger.Change, error) { return ledger.Changes.First(r, records.All, 9) }) {
		places = append(places, c.Places)
	}
	roomtest.WantEqual(t, "the changes", places, [][]int{{1, 2}, {3}})
}

func TestADryRunNamesNoBatch(t *testing.T) {
	d := doorTags(1, "A1")
	d.DryRun = true
	got := deliver(withDoor(t), d)
	if got.Tags.ID != "" || got.Tags.Issued != 1 || got.Stored != 2 {
		t.Errorf("got %+v", got)
	}
}
