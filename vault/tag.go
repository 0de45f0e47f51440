package vault

import (
	"slices"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/receipts"
)

// liveKey is a key that a tag holds.
type liveKey struct {
	receipts.KeyRef
	id, station, tag string
}

// liveAmong returns the keys that were programmed, and have not been revoked.
func (t *txn) liveAmong(keys []receipts.KeyRef) (live []liveKey, err error) {
	for _, key := range keys {
		r, err := t.receipts().Get(key)
		if err != nil {
			return nil, err
		} else if r.Outcome != Programmed || r.Revoked {
			continue
		}
		b, err := t.holderOf(key)
		if err != nil {
			return nil, err
		} else if !b.allRevoked {
			live = append(live, liveKey{key, batch.KeyID(b.id, key.Place), b.station, receipts.TagKey(r.Tag)})
		}
	}
	return live, nil
}

// keyHolder is as much of a batch as it takes to tell whether its keys are live.
type keyHolder struct {
	id, station string
	allRevoked  bool
}

// holderOf reads each batch once, since a reel of tags that is programmed again leads
// to the same batch with every tag.
func (t *txn) holderOf(key receipts.KeyRef) (keyHolder, error) {
	h, known := t.holders[key.Batch]
	if known {
		return h, nil
	}
	b, err := batches.Need(t, records.Ordinal(key.Batch))
	if err == nil {
		h = keyHolder{b.ID, b.Station, b.AllRevoked}
		t.holders[key.Batch] = h
	}
	return h, err
}

// claimTag checks that a key may become a tag's live one. Any earlier key of that tag
// must have been revoked, under this id or one that looks like it.
func (t *txn) claimTag(tag string, key receipts.KeyRef, keyID string) error {
	hash := t.receipts().TagHash(tag)
	// Within a change, only a claim makes a key live. So a tag that is claimed again
	// needs no second walk through its history.
	keys, again := t.claimed[hash]
	var err error
	if !again {
		keys, err = t.receipts().Candidates(tag)
	}
	if err != nil {
		return err
	}
	live, err := t.liveAmong(keys)
	if err != nil {
		return err
	}
	keys = []receipts.KeyRef{key}
	for _, l := range live {
		keys = append(keys, l.KeyRef)
	}
	t.claimed[hash] = keys
	if len(live) == 0 {
		return nil
	}
	for _, id := range receipts.WithLookalikes(tag) {
		for _, l := range slices.Backward(live) {
			if l.tag == id.Tag {
				// A key's id names its batch, and a station must not learn of another's.
				return &tagConflict{keyID: keyID, liveKeyID: l.id, how: id.How, mayKnow: l.station == t.Actor || t.Role == Admin}
			}
		}
	}
	return nil
}

// tagConflict refuses a second live key for a tag.
type tagConflict struct {
	keyID, liveKeyID string
	how              string // how the two keys' tag ids differ, if they do
	mayKnow          bool   // whether the caller may be told liveKeyID
}

func (c *tagConflict) Unwrap() error { return ErrConflict }

func (c *tagConflict) Error() string {
	live, hint := "a live key", "; the audit log names it"
	if c.mayKnow {
		live, hint = "the live key "+c.liveKeyID, ""
	}
	if c.how == "" {
		return "the tag of key " + c.keyID + " already holds " + live + ", and nothing was recorded: " +
			"have an admin revoke that key first, or mend its tag id with `provisioner correct`" + hint
	}
	return "the tag_id of key " + c.keyID + " is, " + c.how + ", that of a tag which holds " + live + ", and nothing was recorded: " +
		"one tag would have two live keys. Check the id, or have an admin revoke that key first" + hint
}

// ForAudit is for the audit log's entry on the refusal.
func (c *tagConflict) ForAudit() string {
	return "the tag of key " + c.keyID + " holds key " + c.liveKeyID
}
