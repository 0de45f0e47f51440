package intake

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/internal/tagid"
	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// Tags that come with their keys are imported as in use, and also become a batch
// in which every row is programmed. Exports, revocations, corrections and a tag's
// history then treat them like any others.
//
// The lots have each key once, but a supplier may have put one key in many tags. So
// such a batch has no spans. Its rows are sealed whole, in [ledger.ImportFiles].

// CheckTags validates a delivery's tags. Its errors quote no id: a file
// whose columns are mixed up has a key there.
func (dock Dock) CheckTags(d Delivery) error {
	switch {
	case d.Profile == "" && len(d.Tags) == 0:
		return nil
	case d.Profile == "" || len(d.Tags) == 0 || !d.InUse:
		return refusal.New(refusal.ErrInvalid, "tags are imported with a profile, and as in use: give all three, or only keys")
	}
	p, err := dock.Profiles.Get(d.Profile)
	if err := cmp.Or(err, p.CheckSize(len(d.Tags))); err != nil {
		return err
	} else if profile.HasPasswords(p.Profile) {
		return refusal.New(refusal.ErrInvalid, "profile %s has 32-bit slots, and only 128-bit keys can be vetted and imported: draw its passwords with `provisioner pull`", p.Name)
	}
	ids, first := make([]string, len(d.Tags)), map[string]int{}
	for i, tag := range d.Tags {
		var err error
		switch {
		case !safetext.IsTagID(tag.ID):
			err = refusal.New(refusal.ErrInvalid, "tag %d of the import: %s", i+1, safetext.TagIDRule)
		case safetext.IsPlaceholder(tag.ID):
			err = refusal.New(refusal.ErrInvalid, "tag %d of the import: tag_id is a placeholder, such as N/A or zeros: give the tag's own id, or leave the row out", i+1)
		case first[receipts.TagKey(tag.ID)] > 0:
			err = refusal.New(refusal.ErrInvalid, "tags %d and %d of the import have the same id: keep the row whose keys the tag holds", first[receipts.TagKey(tag.ID)], i+1)
		}
		if err != nil {
			return refusal.AtItem(i+1, err)
		}
		ids[i], first[receipts.TagKey(tag.ID)] = tag.ID, i+1
	}
	const what, remedy = "a tag_id", "check which column has the ids"
	if scope.RefuseNamesOf(d.Keys, ids...) != nil {
		return scope.SecretIn(what, remedy)
	}
	return cmp.Or(checkSlotsFilled(d, p.Slots), dock.RefuseSecrets(what, remedy, ids...))
}

// checkSlotsFilled checks that each slot of each tag has a key, and each key one
// use. Otherwise a key could be in two tags, and yet be vetted as if it were in one.
func checkSlotsFilled(d Delivery, slots []batch.Slot) error {
	slotOf := make([]*batch.Slot, len(d.Keys))
	for i, tag := range d.Tags {
		if len(tag.Keys) != len(slots) {
			return refusal.New(refusal.ErrInvalid, "tag %d of the import has %d keys, and the profile has %d slots: give a key for each", i+1, len(tag.Keys), len(slots))
		}
		for n, index := range tag.Keys {
			slot := &slots[n]
			if index < 0 || index >= len(d.Keys) || slotOf[index] != nil && (slotOf[index] != slot || !slot.Shared) {
				return refusal.New(refusal.ErrInvalid, "tag %d of the import: slot %s must name a key that was sent, and that no other slot names", i+1, slot.Name)
			}
			slotOf[index] = slot
		}
	}
	if i := slices.Index(slotOf, nil); i >= 0 {
		return refusal.New(refusal.ErrInvalid, "key %d of the import is in no tag: leave it out", i+1)
	}
	return nil
}

// tagPlan is the part of a [Plan] that concerns tags.
type tagPlan struct {
	profile profile.Record
	fresh   []freshTag
	file    []byte // the fresh tags' keys
}

// freshTag is a delivered tag that is not on record yet.
type freshTag struct {
	DeliveredTag
	number int // in the delivery, from 1
	digest string
}

// planTags finds the tags that are new, and seals their keys. The others are passed
// over even if they have been revoked since, so that importing a file again brings
// no revoked key back to the readers.
func (dock Dock) planTags(p *Plan) error {
	layout, err := dock.Profiles.Get(p.Profile)
	if err != nil {
		return err
	}
	rows, digests := make([][]perm.Key, len(p.Tags)), make([]string, len(p.Tags))
	for i, tag := range p.Tags {
		for _, index := range tag.Keys {
			rows[i] = append(rows[i], p.Keys[index])
		}
		digests[i] = dock.Keyring.DigestOfRow(layout.Name, tag.ID, rows[i])
	}
	recorded, err := dock.Fetch(string(ImportedTags), digests)
	if err != nil {
		return err
	}
	// It is no fault that the vault has the keys of a tag that is on record. Nor that
	// it has a shared key, if that is the profile's, is derived, or came from the same source.
	mayShare := map[int]bool{}
	for _, k := range p.suspects {
		mayShare[k.Index] = k.SharedBy == layout.Name || k.Source == p.Source
	}
	p.tags = &tagPlan{profile: layout}
	var keys []perm.Key
	form := tagid.Of(layout.Described())
	for i, tag := range p.Tags {
		for slot, index := range tag.Keys {
			if recorded[i] != nil || layout.Slots[slot].Shared && (mayShare[index] || layout.Slots[slot].Derive != "") {
				p.verdicts[index] = p.ownVerdicts[index]
			}
		}
		if recorded[i] == nil {
			if err := form.Check(tag.ID); err != nil {
				return refusal.AtItem(i+1, refusal.New(refusal.ErrInvalid, "tag %d of the import: %v", i+1, err))
			}
			p.tags.fresh, keys = append(p.tags.fresh, freshTag{tag, i + 1, digests[i]}), append(keys, rows[i]...)
		}
	}
	if p.comparison, err = dock.compare(p.Delivery, layout.Slots); err != nil {
		return err
	}
	p.tags.file, err = dock.Keyring.SealLot(keys)
	return err
}

// refuseIssued refuses tags with keys that a station drew. Those have a row already,
// and a second one would outlive its revocation.
func (p *Plan) refuseIssued() error {
	if p.tags == nil || len(p.issued) == 0 {
		return nil
	}
	i := slices.IndexFunc(p.Tags, func(tag DeliveredTag) bool { return slices.Contains(tag.Keys, p.issued[0].Index) })
	return refusal.New(refusal.ErrConflict, "tag %d of the import has a key that this vault issued to a station, and nothing was imported: "+
		"leave such tags out, and have the station report them", i+1)
}

// admitTags stores a plan's fresh tags as a batch, and returns that.
func (dock Dock) admitTags(p *Plan) (ledger.Batch, error) {
	if p.tags == nil || len(p.tags.fresh) == 0 {
		return ledger.Batch{}, nil
	}
	fresh := p.tags.fresh
	b := ledger.Record{ImportPolicy: p.Policy.Name, Horizon: p.Policy.Horizon, Batch: ledger.Batch{
		ID: ledger.NewBatchID(), Station: ledger.Importer, Source: p.Source, Profile: p.Profile,
		Created: dock.Now, Issued: len(fresh), Programmed: len(fresh),
	}}
	if err := dock.Batches.AddImported(&b, p.tags.file); err != nil {
		return ledger.Batch{}, err
	}
	ids, places := make([]string, len(fresh)), make([]int, len(fresh))
	for i, tag := range fresh {
		ids[i], places[i] = tag.ID, i+1
	}
	keys := receipts.KeysAt(b.Number, places)
	if err := cmp.Or(dock.Batches.Receipts.Load(keys...), dock.Batches.Receipts.PrefetchTags(ids...)); err != nil {
		return ledger.Batch{}, err
	}
	for i, tag := range fresh {
		if err := dock.Batches.ClaimTag(tag.ID, keys[i], ""); err != nil {
			return ledger.Batch{}, refusal.AtItem(tag.number, tag.explain(err, b.Batch))
		}
		r := receipts.Record{Outcome: receipts.Programmed, Tag: tag.ID, ReportedAt: dock.Moment(), Entry: dock.Log.Entries, RareFields: receipts.RareFields{Rejected: p.rejectedSlots(tag)}}
		if err := dock.Batches.Receipts.Put(keys[i], r); err != nil {
			return ledger.Batch{}, err
		}
		ImportedTags.Put(dock, tag.digest, b.Number)
	}
	// An export's page takes whole changes, so none may be larger than a page.
	for part := range slices.Chunk(places, max(ledger.PageKeys/len(p.tags.profile.Slots), 1)) {
		dock.Batches.AddChange(b.Number, part)
	}
	dock.Batches.NoteReported(b.Number)
	dock.Audit("import.tags", "batch %s: %d tags of profile %s from source %s", b.ID, len(fresh), p.Profile, p.Source)
	if p.DryRun {
		b.ID = "" // no such batch will exist
	}
	return b.Batch, nil
}

func (p *Plan) rejectedSlots(tag freshTag) (rejected []receipts.RejectedSlot) {
	for slot, index := range tag.Keys {
		if v := p.verdicts[index]; !v.Accepted() {
			rejected = append(rejected, receipts.RejectedSlot{Slot: p.tags.profile.Slots[slot].Name, Reasons: v.Reasons()})
		}
	}
	return rejected
}

// explain words a conflict for an import, whose rows have no key_id yet.
func (tag freshTag) explain(err error, importing ledger.Batch) error {
	conflict, ok := errors.AsType[*ledger.TagConflict](err)
	switch {
	case !ok:
		return err
	case strings.HasPrefix(conflict.LiveKeyID, importing.ID):
		return refusal.New(refusal.ErrInvalid, "tag %d of the import has, %s, the id of an earlier one: keep the row whose keys the tag holds", tag.number, conflict.How)
	}
	return refusal.New(refusal.ErrConflict, "tag %d of the import already holds the live key %s, and nothing was imported: leave the tag out, or revoke that key first",
		tag.number, conflict.LiveKeyID)
}
