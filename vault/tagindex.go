package vault

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"slices"

	"provisioner/internal/safetext"
	"provisioner/internal/storage"
	"provisioner/vault/internal/keyring"
)

// The tag index finds the receipts that name a tag. It is the store's set of links,
// each from a keyed hash of a tag id to a key. Ids that look alike have one hash, so
// one lookup finds them all.
//
// A link is never changed or removed, and is only a hint: the receipt that it leads
// to says which tag the key is in, and whether it is live. So a correction or a hash
// collision leaves a link that is harmless. Backups leave the index out, and a
// restore builds it from the receipts.

// namesATag reports whether a receipt belongs in the index. A spoiled key's tag id may
// be empty or a placeholder. Format 1 took placeholders for programmed keys too.
func (r receiptRecord) namesATag() bool {
	return r.Outcome == Programmed || r.Tag != "" && !safetext.IsPlaceholder(r.Tag)
}

// tagHasher hashes tag ids. The hash is keyed so that no station can choose ids
// that crowd one part of the index.
type tagHasher struct {
	mac    hash.Hash
	buffer []byte
}

func newTagHasher(k *keyring.Keyring) *tagHasher {
	return &tagHasher{mac: hmac.New(sha256.New, k.TagIndexKey())}
}

// of takes an id in any spelling.
func (h *tagHasher) of(tag string) uint64 {
	h.buffer = appendFamily(h.buffer[:0], tagKey(tag))
	h.mac.Reset()
	h.mac.Write(h.buffer)
	h.buffer = h.mac.Sum(h.buffer[:0])
	return binary.BigEndian.Uint64(h.buffer)
}

// tagHash remembers its results, since a report needs each several times.
func (t *txn) tagHash(tag string) uint64 {
	hash, known := t.tags.hashes[tag]
	if !known {
		hash = t.tags.hasher.of(tag)
		t.tags.hashes[tag] = hash
	}
	return hash
}

// A link's target is a batch's number, and the place in its low bits.
const placeBits = 24

func (k keyRef) target() uint64 { return uint64(k.Batch)<<placeBits | uint64(k.Place) }

func keyOfTarget(target uint64) keyRef {
	return keyRef{int(target >> placeBits), int(target & (1<<placeBits - 1))}
}

// tagLookups is what a transaction has read of the tag index.
type tagLookups struct {
	hasher *tagHasher
	hashes map[string]uint64
	// stored has the targets of each hash that was looked up.
	stored map[uint64][]uint64
	// live has, for each hash that was claimed, the keys that may be live.
	live map[uint64][]keyRef
	// holders has the batches of the keys that were found, by number.
	holders map[int]keyHolder
}

func (t *txn) beginLookups(expected int) {
	if t.tags == nil {
		t.tags = &tagLookups{
			hasher: newTagHasher(t.Keyring), hashes: make(map[string]uint64, expected),
			stored: make(map[uint64][]uint64, expected), live: make(map[uint64][]keyRef, expected), holders: map[int]keyHolder{},
		}
	}
}

func (t *txn) indexTag(tag string, key keyRef) {
	t.beginLookups(0)
	hash := t.tagHash(tag)
	t.AddLink(hash, key.target())
}

// prefetchTags looks many tags up at once, and reads the receipts that they lead to.
func (t *txn) prefetchTags(tags ...string) error {
	links, err := t.followTags(tags)
	if err != nil {
		return err
	}
	keys := make([]keyRef, len(links))
	for i, link := range links {
		keys[i] = keyOfTarget(link.To)
	}
	return t.loadReceipts(keys...)
}

// followTags reads the links of the tags that were not looked up before, and returns those.
func (t *txn) followTags(tags []string) ([]storage.Link, error) {
	t.beginLookups(len(tags))
	var hashes []uint64
	for _, tag := range tags {
		hash := t.tagHash(tag)
		if _, known := t.tags.stored[hash]; !known {
			hashes = append(hashes, hash)
		}
	}
	if len(hashes) == 0 {
		return nil, nil
	}
	slices.Sort(hashes)
	hashes = slices.Compact(hashes)
	links, err := t.Reader.Follow(hashes)
	if err != nil {
		return nil, err
	}
	for _, hash := range hashes {
		t.tags.stored[hash] = nil
	}
	for _, link := range links {
		t.tags.stored[link.From] = append(t.tags.stored[link.From], link.To)
	}
	return links, nil
}

// candidates returns, in order, the keys whose receipts may name a tag or a
// lookalike of it.
func (t *txn) candidates(tag string) ([]keyRef, error) {
	if err := t.prefetchTags(tag); err != nil {
		return nil, err
	}
	hash := t.tagHash(tag)
	targets := slices.Concat(t.tags.stored[hash], t.NewLinks(hash))
	slices.Sort(targets)
	var keys []keyRef
	for _, target := range slices.Compact(targets) {
		keys = append(keys, keyOfTarget(target))
	}
	return keys, nil
}
