package ntag424

import (
	"encoding/hex"
	"fmt"
	"iter"
	"slices"

	"provisioner/batch"
	"provisioner/internal/chip/ev2"
	"provisioner/internal/safetext"
	"provisioner/perm"
)

// The slots that a profile of this chip uses for a tap.
const (
	piccSlot = "k1"
	MACSlot  = "k2"
)

// Fleet is the tags whose taps a verifier accepts.
type Fleet struct {
	// piccKeys has all its tags' keys, since any slot may encrypt the UID.
	piccKeys []perm.Key
	tags     map[ev2.UID]member
}

type member struct {
	tagID, keyID string
	keys         []perm.Key
	slots        []string
	macSlot      int
}

// Muster gathers, from exports, the tags that some URLs may be from. Of the rest of
// the exports it holds only which keys are revoked.
type Muster struct {
	messages []message
	macSlot  string
	// tapped has the UIDs that the URLs name, in the clear or under the keys that were tried so far.
	tapped map[ev2.UID]bool
	// A revocation is for good, so it counts even if files were joined out of order.
	revoked keyIDs
	kept    []member
	latest  map[string]int // the index in kept of a key's last row, if that was kept
}

// NewMuster starts a fleet that can verify some URLs, and no others. Its MACs are
// under the key in the slot with a name.
func NewMuster(urls []string, macSlot string) *Muster {
	m := &Muster{macSlot: macSlot, tapped: map[ev2.UID]bool{}, revoked: keyIDs{}, latest: map[string]int{}}
	for _, url := range urls {
		m.messages = append(m.messages, newMessage(url))
		for _, uid := range m.messages[len(m.messages)-1].windows(uidLength) {
			m.tapped[ev2.UID(uid)] = true
		}
	}
	return m
}

// Add reads one export. A later row of a tag replaces an earlier one.
func (m *Muster) Add(slots []string, rows iter.Seq2[batch.ExportRow, error]) error {
	mac := slices.Index(slots, m.macSlot)
	if mac < 0 {
		return fmt.Errorf("the export has no column %s: export it with a --profile of the chip ntag424, or name the slot of the MAC's key with --mac-key",
			safetext.Printable(m.macSlot))
	}
	// The key of the PICC data can't be a tag's own, because the UID is inside what it
	// encrypts. So a slot is given up once it has shown many keys, unless it is the usual one.
	const many = 64
	tried := make([][]perm.Key, len(slots))
	for row, err := range rows {
		if err != nil {
			return err
		}
		delete(m.latest, row.KeyID)
		if row.Revoked {
			m.revoked.add(row.KeyID)
			continue
		}
		uid, ok := uidOf(row.TagID)
		for slot, key := range row.Keys {
			if ok && (len(tried[slot]) < many || slots[slot] == piccSlot) && !slices.Contains(tried[slot], key) {
				tried[slot] = append(tried[slot][max(len(tried[slot])-many, 0):], key)
				m.try(key)
			}
		}
		if ok && m.tapped[uid] {
			m.latest[row.KeyID], m.kept = len(m.kept), append(m.kept, member{row.TagID, row.KeyID, slices.Clone(row.Keys), slots, mac})
		}
	}
	return nil
}

// try notes the UIDs that the URLs name under a key.
func (m *Muster) try(key perm.Key) {
	for _, message := range m.messages {
		for _, tap := range message.encrypted(key) {
			m.tapped[tap.UID] = true
		}
	}
}

// Fleet returns the tags that were gathered, and whose keys are not revoked.
func (m *Muster) Fleet() *Fleet {
	f := &Fleet{tags: map[ev2.UID]member{}}
	for i, tag := range m.kept {
		if last, found := m.latest[tag.keyID]; !found || last != i || m.revoked.has(tag.keyID) {
			continue
		}
		uid, _ := uidOf(tag.tagID)
		f.tags[uid] = tag
		for _, key := range tag.keys {
			if !slices.Contains(f.piccKeys, key) {
				f.piccKeys = append(f.piccKeys, key)
			}
		}
	}
	return f
}

func uidOf(tagID string) (uid ev2.UID, ok bool) {
	// TagKey is slow, and changes only the case of an id that is all hex digits.
	id, err := hex.DecodeString(tagID)
	if err != nil {
		id, err = hex.DecodeString(safetext.TagKey(tagID))
	}
	if err != nil || len(id) != len(uid) {
		return uid, false
	}
	return ev2.UID(id), true
}
