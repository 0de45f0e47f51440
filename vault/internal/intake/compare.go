package intake

import (
	"crypto/subtle"
	"slices"

	"provisioner/batch"
	"provisioner/internal/delivery"
	"provisioner/perm"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/refusal"
)

// compare checks each derived slot of a delivery's tags against its master. It returns nil if no slot is derived.
//
// The result confirms a guess at a key, as a duplicate does. So it says only whether a whole key is
// right, is made only of keys that were vetted, and leaves the vault only in a report that is on record.
func (dock Dock) compare(d Delivery, slots []batch.Slot) (*delivery.Comparison, error) {
	safe, c := master.Safe{Scope: dock.Scope}, &delivery.Comparison{Tags: len(d.Tags)}
	for _, slot := range slots {
		if slot.Derive == "" {
			continue
		}
		m, _, err := safe.Of(slot)
		if err != nil {
			return nil, err
		}
		if c.Slots = append(c.Slots, slot.Name); slices.Contains(c.Masters, m.Name) {
			continue
		}
		if c.Masters = append(c.Masters, m.Name); m.Stopped != "" {
			c.Stopped = append(c.Stopped, m.Name)
		}
	}
	deriver, err := safe.Deriver(slots)
	if err != nil || c.Slots == nil {
		return nil, err
	}
	derived := make([]perm.Key, len(slots))
	for i, tag := range d.Tags {
		if err := deriver.Fill(derived, tag.ID); err != nil {
			return nil, refusal.AtItem(i+1, refusal.New(refusal.ErrInvalid, "tag %d of the import: %v", i+1, err))
		}
		for slot, index := range tag.Keys {
			if deriver[slot] != nil && !sameKey(derived[slot], d.Keys[index]) {
				c.Mismatches = append(c.Mismatches, delivery.Mismatch{TagID: tag.ID, Key: index, InRow: slices.Max(tag.Keys)})
			}
		}
	}
	return c, nil
}

func sameKey(a, b perm.Key) bool {
	x, y := a.RevealBytes(), b.RevealBytes()
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}

// Mismatch refuses a delivery in which a derived slot holds another key, and is nil otherwise. The
// profile's tags are those that a reader with the master accepts, and a key in the wrong row is another tag's.
// Tell the importer only once the plan is on record.
func (p *Plan) Mismatch() error {
	if p.comparison == nil || len(p.comparison.Mismatches) == 0 {
		return nil
	}
	return refusal.New(refusal.ErrConflict, "some tags don't hold the keys that profile %s derives, and nothing was imported: "+
		"leave them out, or import them under a profile without --derive, whose readers look keys up", p.Profile)
}
