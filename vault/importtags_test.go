package vault

import (
	"slices"
	"time"

	"provisioner/batch"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/receipts"
	"provisioner/vetting"
)

// doorTags returns tags of the profile door. The first key is the supplier's shared one.
func (f *fixture) doorTags(ids ...string) Delivery {
	d := Delivery{Source: "acme", Policy: testbed.QuickPolicy(), InUse: true, Profile: "door", Keys: f.soundKeys(1 + 3*len(ids))}
	for i, id := range ids {
		d.Tags = append(d.Tags, DeliveredTag{ID: id, Keys: []int{3*i + 1, 0, 3*i + 2, 3*i + 3}})
	}
	return d
}

func (f *fixture) history(id string) TagHistory {
	f.t.Helper()
	h, err := f.Tag(f.t.Context(), Local(), id)
	f.must(err)
	return h
}

func testImportTags(f *fixture) {
	_, line, readers := f.addDoor()
	d, factory := f.doorTags("04:A1", "04:A2", "04:A3"), perm.NewKey([16]byte{})
	d.Keys[6], d.Keys[9] = factory, factory
	d.DryRun = true
	wantEqual(f, "the tags of a dry run", f.deliver(d).Tags.Issued, 3)
	f.wantKeys(KeyCounts{InUse: 1})
	d.DryRun = false
	b := f.deliver(d).Tags
	f.wantKeys(KeyCounts{InUse: 10})

	_, e := f.exportDoors(readers)
	wantEqual(f, "an exported tag", e.Rows[2], batch.ExportRow{KeyID: b.ID + "-3", TagID: "04:A3", Keys: []perm.Key{d.Keys[7], d.Keys[0], factory}})
	h := f.history("04a2")
	if len(h.Rejected) != 1 || h.Rejected[0].Slot != "spare" || !slices.Contains(h.Rejected[0].Reasons, vetting.Duplicate) ||
		h.Station != ledger.Importer || h.Source != "acme" || h.Policy != "default" || f.history("04A1").Rejected != nil {
		f.t.Errorf("got %+v", h)
	}
	f.is(errOf(f.Download(f.t.Context(), line, b.ID)), ErrNotFound)

	// The file comes again with one more tag. That undoes no revocation or correction.
	f.revoke(Revocation{Key: b.ID + "-1"}, 1)
	f.must(errOf(f.Correct(f.t.Context(), Local(), []Correction{{KeyID: b.ID + "-2", TagID: "04:B2"}}, "")))
	d.Keys, d.Tags = append(d.Keys, f.soundKeys(3)...), append(d.Tags, DeliveredTag{ID: "04:A4", Keys: []int{10, 0, 11, 12}})
	again := f.deliver(d)
	wantEqual(f, "the new tags", again.Tags.Issued, 1)
	wantEqual(f, "the verdict on a key that is on record", again.Verdicts[1].Accepted(), true)
	wantEqual(f, "the revoked tag", f.history("04A1").Status, "revoked")
	f.is(errOf(f.Tag(f.t.Context(), Local(), "04A2")), ErrNotFound)
	wantEqual(f, "the profile's tags", f.doorStatus().Tags, TagCounts{Total: 4, Programmed: 3, Revoked: 1, Imported: 4})

	// The shared key may come again from its supplier, but not from another.
	for source, faults := range map[string]int{"acme": 0, "bolt": 1} {
		next := f.doorTags(source + "1")
		next.Source, next.Keys[0] = source, d.Keys[0]
		f.deliver(next)
		wantEqual(f, "the rejected slots from "+source, len(f.history(source+"1").Rejected), faults)
	}
	blocked, err := f.Block(f.t.Context(), Local(), "leak", d.Keys[7:8])
	f.must(err)
	wantEqual(f, "the tag with a blocked key", blocked.Issued, []IssuedKey{{Index: 0, KeyID: b.ID + "-3"}})
	wantEqual(f, "the tag whose key another supplier has", f.deliver(Delivery{Source: "bolt", Keys: d.Keys[7:8]}).Issued, blocked.Issued)
	f.revoke(Revocation{Batch: b.ID}, 2)
	f.check()
}

func testRefusedTags(f *fixture) {
	shared, line, _ := f.addDoor()
	pool := f.stock(3)
	b, _ := f.pullDoors(line, "1", 1)
	f.must(f.report(line, b, programmed(b, 1, "T1")))
	before, err := f.Status(f.t.Context())
	f.must(err)
	for _, c := range []struct {
		kind  error
		want  string
		spoil func(*Delivery)
	}{
		{ErrInvalid, "give all three", func(d *Delivery) { d.InUse = false }},
		{ErrInvalid, "give all three", func(d *Delivery) { d.Profile = "" }},
		{ErrNotFound, "no profile", func(d *Delivery) { d.Profile = "none" }},
		{ErrInvalid, "tag 2 of the import: tag_id must", func(d *Delivery) { d.Tags[1].ID = "=A,1" }},
		{ErrInvalid, "placeholder", func(d *Delivery) { d.Tags[1].ID = "N/A" }},
		{ErrInvalid, "tags 1 and 2", func(d *Delivery) { d.Tags[1].ID = "04a1" }},
		{ErrInvalid, "leading zeros", func(d *Delivery) { d.Tags[1].ID = "4A1" }},
		{ErrInvalid, "holds a key", func(d *Delivery) { d.Tags[1].ID = d.Keys[2].Reveal() }},
		{ErrInvalid, "holds a key", func(d *Delivery) { d.Tags[1].ID = shared.Reveal() }},
		{ErrInvalid, "has 3 keys", func(d *Delivery) { d.Tags[1].Keys = d.Tags[1].Keys[:3] }},
		{ErrInvalid, "slot access", func(d *Delivery) { d.Tags[1].Keys[0] = 1 }},
		{ErrInvalid, "slot fleet", func(d *Delivery) { d.Tags[1].Keys[1] = 1 }},
		{ErrInvalid, "slot spare", func(d *Delivery) { d.Tags[1].Keys[3] = 7 }},
		{ErrInvalid, "in no tag", func(d *Delivery) { d.Tags = d.Tags[:1] }},
		{ErrConflict, "tag 2 of the import already holds the live key " + b.ID, func(d *Delivery) { d.Tags[1].ID = "T1" }},
		{ErrConflict, "tag 2 of the import has a key that this vault issued", func(d *Delivery) { d.Keys[5] = pool[1] }},
	} {
		d := f.doorTags("04:A1", "04:A2")
		c.spoil(&d)
		f.says(errOf(f.Import(f.t.Context(), Local(), d, vetting.Options{})), c.kind, c.want)
	}
	after, err := f.Status(f.t.Context())
	f.must(err)
	wantEqual(f, "the keys", after.Keys, before.Keys)
	wantEqual(f, "the batches", after.Batches, before.Batches)
	// All but the one for an unknown profile are on record.
	recorded, err := f.Inquire(Local()).Deliveries(f.t.Context(), DeliveryFilter{}, 100)
	f.must(err)
	wantEqual(f, "the deliveries", len(recorded), 15)
	for _, d := range recorded {
		if d.Outcome != "turned_down" || d.Verdict == "no_fault_found" || d.Because == "" {
			f.t.Errorf("got %+v", d)
		}
	}
	f.says(errOf(f.Inquire(line).Deliveries(f.t.Context(), DeliveryFilter{}, 1)), ErrForbidden, "may not")
	f.says(errOf(f.Inquire(Local()).SignPage(f.t.Context(), b.Manifest, "")), ErrInvalid, "only a report")
	f.check()
}

func testTagHistory(f *fixture) {
	const uid = "04:A2:0F:1A:2B:3C:80"
	ctx, line := f.t.Context(), f.station("line")
	hour := func(n int) time.Time { return time.Date(2030, 1, 1, n, 0, 0, 0, time.UTC) }
	at := func(n int) { f.clock = func() time.Time { return hour(n) } }
	f.stock(5)
	at(1)
	b, _ := f.pull(line, "1", 5)
	id := func(place int) string { return batch.KeyID(b.ID, place) }
	at(2)
	f.must(f.report(line, b, Receipt{KeyID: id(1), Status: Spoiled, TagID: uid}, Receipt{KeyID: id(5), Status: Spoiled, TagID: "N/A"}))
	wantEqual(f, "a tag that was only spoiled", f.history(uid).Status, "spoiled")
	at(3)
	f.must(f.report(line, b, programmed(b, 2, uid)))
	at(4)
	f.revoke(Revocation{Key: id(2)}, 1)
	f.revoke(Revocation{Key: id(4)}, 1)
	at(5)
	f.must(f.report(line, b, programmed(b, 3, "a/b")))
	at(6)
	f.must(errOf(f.Correct(ctx, Local(), []Correction{{KeyID: id(3), TagID: uid}}, "")))
	f.must(f.report(line, b, programmed(b, 4, uid))) // late, for a key that is revoked

	h := f.history("04a20f1a2b3c80")
	wantEqual(f, "the live key", h.TagKeys, TagKeys{
		TagID: uid, KeyID: id(3), Status: "programmed", Batch: b.ID, Station: "line", Source: Generated,
		Policy: "default", Horizon: testbed.QuickPolicy().Horizon, Issued: hour(1), Reported: hour(5), Corrected: hour(6),
		SeenBy: []Sighting{{Caller: "line", Role: "station", Slots: []string{"key"}, Time: hour(1), How: "it drew batch " + b.ID}},
	})
	var others []string
	for _, k := range h.Earlier {
		others = append(others, k.KeyID+" "+k.Status)
	}
	wantEqual(f, "the earlier keys", others, []string{id(4) + " revoked", id(2) + " revoked", id(1) + " spoiled"})
	wantEqual(f, "their revocations", []time.Time{h.Earlier[0].Revoked, h.Earlier[1].Revoked}, []time.Time{hour(4), hour(4)})
	wantEqual(f, "how a reversed id matched", f.history("803C2B1A0FA204").Matched, receipts.ByReversal)
	for asked, want := range map[string]error{"a/b": ErrNotFound, "N/A": ErrNotFound, "04A2": ErrNotFound, "": ErrInvalid, "a|b": ErrInvalid} {
		f.is(errOf(f.Tag(ctx, Local(), asked)), want)
	}

	at(7)
	f.revoke(Revocation{Batch: b.ID}, 3)
	wantEqual(f, "the batch's revocation", f.history("04A20F1A2B3C80").Earlier[0].Revoked, hour(7))
	yields, err := f.Yields(ctx, Local())
	f.must(err)
	wantEqual(f, "the yield", yields, []Yield{{Station: "line", Programmed: 3, Spoiled: 2}})
	f.check()
}
