package naming

import (
	"context"
	"slices"

	"provisioner/batch"
	"provisioner/perm"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

// Complete turns a batch's new rows into all its rows. It gives them their tags and their
// derived keys, and puts the repeated rows between them, in the order of the request.
func (d Desk) Complete(plan Plan, fresh []batch.Row, p profile.Record, shared []perm.Key, lists blocklist.Lists) ([]batch.Row, error) {
	deriver, err := master.Safe{Scope: d.Scope}.Deriver(p.Slots)
	if err != nil {
		return nil, err
	}
	var derived []perm.Key
	for i, tag := range plan.Fresh {
		if fresh[i].TagID = tag; deriver.Fill(fresh[i].Keys, tag) != nil {
			return nil, refusal.Damaged("a tag's id was not checked")
		}
		for slot, keyOf := range deriver {
			if keyOf != nil {
				derived = append(derived, fresh[i].Keys[slot])
			}
		}
	}
	if bad, err := firstUnfit(derived, lists); err != nil {
		return nil, err
	} else if bad >= 0 {
		tag := plan.Fresh[bad/(len(derived)/len(fresh))]
		return nil, refusal.AtItem(slices.Index(plan.Tags, tag)+1, refusal.New(refusal.ErrRevoked,
			"a key that is derived for tag %s fails the policy aes, or is on a blocklist. Nothing was issued: leave the tag out, and discard it", tag))
	}
	earlier, err := d.Batches.KeysOfRows(plan.Repeats, p, shared)
	if err != nil {
		return nil, err
	}
	rows, repeats := make([]batch.Row, len(plan.Tags)), plan.Repeats
	for i, tag := range plan.Tags {
		if len(repeats) > 0 && receipts.TagKey(repeats[0].Receipt.Tag) == receipts.TagKey(tag) {
			rows[i], repeats, earlier = batch.Row{ID: repeats[0].KeyID(), TagID: tag, Keys: earlier[0]}, repeats[1:], earlier[1:]
		} else {
			rows[i], fresh = fresh[0], fresh[1:]
		}
	}
	return rows, nil
}

// firstUnfit returns the index of a key that fails the policy aes or is on a blocklist, or -1.
func firstUnfit(keys []perm.Key, lists blocklist.Lists) (int, error) {
	if blocked, err := lists.Among(keys); err != nil || len(blocked) > 0 {
		return slices.Min(append(blocked, len(keys))), err
	}
	s, err := vetting.AES().Screen(context.Background(), keys, len(keys), vetting.Options{})
	if err != nil {
		return 0, err
	}
	accepted := s.Accepted()
	for i, k := range keys {
		if i == len(accepted) || accepted[i] != k {
			return i, nil
		}
	}
	return -1, nil
}
