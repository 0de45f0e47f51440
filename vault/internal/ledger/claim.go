package ledger

import (
	"cmp"
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/storage/records"
	"provisioner/internal/tagid"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// LiveKey is a key that a tag holds.
type LiveKey struct {
	receipts.KeyRef
	ID, Tag string // Tag is as [receipts.TagKey] spells it
	station string
}

// LiveAmong returns the keys that were programmed, and have not been revoked.
func (l *Ledger) LiveAmong(keys []receipts.KeyRef) (live []LiveKey, err error) {
	for _, key := range keys {
		r, err := l.Receipts.Get(key)
		if err != nil {
			return nil, err
		} else if r.Outcome != receipts.Programmed || r.Revoked {
			continue
		}
		b, err := l.holderOf(key)
		if err != nil {
			return nil, err
		} else if !b.allRevoked {
			live = append(live, LiveKey{key, batch.KeyID(b.id, key.Place), receipts.TagKey(r.Tag), b.station})
		}
	}
	return live, nil
}

// keyHolder is as much of a batch as it takes to tell whether its keys are live.
type keyHolder struct {
	id, station       string
	allRevoked, named bool
}

// holderOf reads each batch once, since a reel of tags that is programmed again leads
// to the same batch with every tag.
func (l *Ledger) holderOf(key receipts.KeyRef) (keyHolder, error) {
	h, known := l.holders[key.Batch]
	if known {
		return h, nil
	}
	b, err := Records.Need(l, records.Ordinal(key.Batch))
	if err == nil {
		h = keyHolder{b.ID, b.Station, b.AllRevoked, b.Named()}
		l.holders[key.Batch] = h
	}
	return h, err
}

// IDForm returns the form of the ids of a profile's tags.
func (l *Ledger) IDForm(name string) (tagid.Form, error) {
	if name == "" {
		return tagid.Form{}, nil
	}
	p, _, err := profile.Records.Get(l, name)
	return tagid.Of(p.Described()), err
}

// ClaimTag checks that a key may become a tag's live one. Any earlier key of that tag
// must have been revoked, under this id or one that looks like it.
func (l *Ledger) ClaimTag(tag string, key receipts.KeyRef, keyID string) error {
	hash := l.Receipts.TagHash(tag)
	// Within a change, only a claim makes a key live. So a tag that is claimed again
	// needs no second walk through its history.
	keys, again := l.claimed[hash]
	var err error
	if !again {
		keys, err = l.Receipts.Candidates(tag)
	}
	if err != nil {
		return err
	}
	live, err := l.LiveAmong(keys)
	if err != nil {
		return err
	}
	keys = []receipts.KeyRef{key}
	for _, holder := range live {
		keys = append(keys, holder.KeyRef)
	}
	l.claimed[hash] = keys
	if len(live) == 0 {
		return nil
	}
	for _, id := range receipts.WithLookalikes(tag) {
		for _, holder := range slices.Backward(live) {
			if holder.Tag == id.Tag {
				return l.conflict(key, keyID, holder, id.How)
			}
		}
	}
	return nil
}

func (l *Ledger) conflict(key receipts.KeyRef, keyID string, live LiveKey, how string) error {
	ours, ourErr := l.holderOf(key)
	theirs, err := l.holderOf(live.KeyRef)
	if err := cmp.Or(ourErr, err); err != nil {
		return err
	}
	// A key's id names its batch, and a station must not learn of another's.
	c := &TagConflict{keyID: keyID, LiveKeyID: live.ID, How: how, mayKnow: live.station == l.Actor || l.Role == scope.Admin}
	// Two stations have named one tag, so the vault has lost a move. Revoking the other
	// row would bar the tag for good, and a named tag's id can't be corrected.
	if c.lostMove = how == "" && ours.named && theirs.named && ours.station != theirs.station; c.lostMove {
		return advice.With(c, advice.RepeatMoves)
	}
	return c
}

// TagConflict refuses a second live key for a tag.
type TagConflict struct {
	keyID     string // the key that was refused
	LiveKeyID string
	How       string // how the two keys' tag ids differ, if they do
	lostMove  bool
	mayKnow   bool // whether the caller may be told LiveKeyID
}

func (c *TagConflict) Unwrap() error { return refusal.ErrConflict }

func (c *TagConflict) Error() string {
	live, hint := "a live key", "; the audit log names it"
	if c.mayKnow {
		live, hint = "the live key "+c.LiveKeyID, ""
	}
	if c.lostMove {
		return "the tag of key " + c.keyID + " still holds " + live + " from another station, and nothing was recorded. Before this receipt is sent again"
	} else if c.How == "" {
		return "the tag of key " + c.keyID + " already holds " + live + ", and nothing was recorded: " +
			"have an admin revoke that key first, or mend its tag id with `provisioner correct`" + hint
	}
	return "the tag_id of key " + c.keyID + " is, " + c.How + ", that of a tag which holds " + live + ", and nothing was recorded: " +
		"one tag would have two live keys. Check the id, or have an admin revoke that key first" + hint
}

// ForAudit names both keys, for the audit log's entry on the refusal.
func (c *TagConflict) ForAudit() string {
	return "the tag of key " + c.keyID + " holds key " + c.LiveKeyID
}
