package receipts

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

// NamesATag reports whether a receipt belongs in the index. A spoiled key's tag id may
// be empty or a placeholder. Format 1 took placeholders for programmed keys too.
func (r Record) NamesATag() bool {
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

// of returns the hash of an id's family. It takes the id in any spelling.
func (h *tagHasher) of(tag string) uint64 {
	h.buffer = appendFamily(h.buffer[:0], TagKey(tag))
	h.mac.Reset()
	h.mac.Write(h.buffer)
	h.buffer = h.mac.Sum(h.buffer[:0])
	return binary.BigEndian.Uint64(h.buffer)
}

// TagHash returns the hash that a tag id shares with its lookalikes. It remembers its
// results, since a report needs each several times.
func (b *Book) TagHash(tag string) uint64 {
	b.beginLookups(0)
	hash, known := b.tags.hashes[tag]
	if !known {
		hash = b.tags.hasher.of(tag)
		b.tags.hashes[tag] = hash
	}
	return hash
}

// A link's target is a batch's number, with the place in its low bits.
const placeBits = 24

func (k KeyRef) target() uint64 { return uint64(k.Batch)<<placeBits | uint64(k.Place) }

func keyOfTarget(target uint64) KeyRef {
	return KeyRef{int(target >> placeBits), int(target & (1<<placeBits - 1))}
}

// tagLookups is what a transaction has read of the tag index.
type tagLookups struct {
	hasher *tagHasher
	hashes map[string]uint64
	// stored has the targets of each hash that was looked up.
	stored map[uint64][]uint64
}

func (b *Book) beginLookups(expected int) {
	if b.tags == nil {
		b.tags = &tagLookups{
			hasher: newTagHasher(b.Keyring), hashes: make(map[string]uint64, expected),
			stored: make(map[uint64][]uint64, expected),
		}
	}
}

// indexTag queues a link from a tag to a key.
func (b *Book) indexTag(tag string, key KeyRef) { b.AddLink(b.TagHash(tag), key.target()) }

// PrefetchTags looks many tags up at once, and reads the receipts that they lead to.
func (b *Book) PrefetchTags(tags ...string) error {
	links, err := b.FollowTags(tags)
	if err != nil {
		return err
	}
	keys := make([]KeyRef, len(links))
	for i, link := range links {
		keys[i] = keyOfTarget(link.To)
	}
	return b.Load(keys...)
}

// FollowTags reads the links of the tags that were not looked up before, and returns those.
func (b *Book) FollowTags(tags []string) ([]storage.Link, error) {
	b.beginLookups(len(tags))
	var hashes []uint64
	for _, tag := range tags {
		hash := b.TagHash(tag)
		if _, known := b.tags.stored[hash]; !known {
			hashes = append(hashes, hash)
		}
	}
	if len(hashes) == 0 {
		return nil, nil
	}
	slices.Sort(hashes)
	hashes = slices.Compact(hashes)
	links, err := b.Reader.Follow(hashes)
	if err != nil {
		return nil, err
	}
	for _, hash := range hashes {
		b.tags.stored[hash] = nil
	}
	for _, link := range links {
		b.tags.stored[link.From] = append(b.tags.stored[link.From], link.To)
	}
	return links, nil
}

// Candidates returns, in order, the keys whose receipts may name a tag or a
// lookalike of it.
func (b *Book) Candidates(tag string) ([]KeyRef, error) {
	if err := b.PrefetchTags(tag); err != nil {
		return nil, err
	}
	return b.Linked(tag)
}

// Linked is [Book.Candidates] without reading the keys' receipts ahead, for a label, which
// may lead to any number.
func (b *Book) Linked(term string) ([]KeyRef, error) {
	if _, err := b.FollowTags([]string{term}); err != nil {
		return nil, err
	}
	hash := b.TagHash(term)
	targets := slices.Concat(b.tags.stored[hash], b.NewLinks(hash))
	slices.Sort(targets)
	var keys []KeyRef
	for _, target := range slices.Compact(targets) {
		keys = append(keys, keyOfTarget(target))
	}
	return keys, nil
}

// IndexedAs reports whether the index leads from a tag, which must have been looked up, to a
// key. It also returns the hash of the tag's family, and how many keys that leads to.
func (b *Book) IndexedAs(tag string, key KeyRef) (found bool, family uint64, keys int) {
	family = b.TagHash(tag)
	targets := b.tags.stored[family]
	_, found = slices.BinarySearch(targets, key.target())
	return found, family, len(targets)
}

// LinksOfPage returns the index's links to the receipts of a stored page.
func LinksOfPage(k *keyring.Keyring, stored storage.Record) (links []storage.Link, err error) {
	hasher := newTagHasher(k)
	err = eachInPage(stored.Key, stored.Value, func(key KeyRef, r Record) error {
		if r.NamesATag() {
			links = append(links, storage.Link{From: hasher.of(r.Tag), To: key.target()})
		}
		if r.Label != "" {
			links = append(links, storage.Link{From: hasher.of(LabelTerm(r.Label)), To: key.target()})
		}
		return nil
	})
	return links, err
}
