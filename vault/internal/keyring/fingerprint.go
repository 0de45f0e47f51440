package keyring

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"provisioner/internal/files/rawkeys"
	"provisioner/internal/safetext"
	"provisioner/internal/storage"
	"provisioner/perm"
)

// Lasting returns the HMAC key that a rekey keeps. A keyring of format 1 has
// none, and used the fingerprint key for the same purpose.
func (k *Keyring) Lasting() []byte {
	if k.LastingKey == nil {
		return k.FingerprintKey
	}
	return k.LastingKey
}

// Fingerprints returns each key's entry in the index of duplicates: a truncated
// HMAC, from which no one without the keyring can test a guess at the key.
func (k *Keyring) Fingerprints(keys []perm.Key) []storage.Fingerprint {
	return fingerprintsUnder(k.FingerprintKey, keys)
}

// LastingFingerprints is [Keyring.Fingerprints] under the key that a rekey keeps.
func (k *Keyring) LastingFingerprints(keys []perm.Key) []storage.Fingerprint {
	return fingerprintsUnder(k.Lasting(), keys)
}

func fingerprintsUnder(secret []byte, keys []perm.Key) []storage.Fingerprint {
	prints := make([]storage.Fingerprint, len(keys))
	h, key, sum := hmac.New(sha256.New, secret), make([]byte, 16), make([]byte, 0, sha256.Size)
	for i := range keys {
		*(*[16]byte)(key) = keys[i].RevealBytes()
		h.Reset()
		h.Write(key)
		prints[i] = storage.Fingerprint(h.Sum(sum))
	}
	return prints
}

// SortedFingerprints is [Keyring.Fingerprints] in the order that a store wants.
func (k *Keyring) SortedFingerprints(keys []perm.Key) []storage.Fingerprint {
	prints := k.Fingerprints(keys)
	slices.SortFunc(prints, storage.Fingerprint.Compare)
	return prints
}

// DigestOf returns a hash of a set of keys, by which a repeated import is
// recognised. A rekey doesn't change it. It hashes HMACs, so it reveals no key.
func (k *Keyring) DigestOf(keys []perm.Key) string {
	prints := k.LastingFingerprints(keys)
	slices.SortFunc(prints, storage.Fingerprint.Compare)
	h := sha256.New()
	for _, f := range slices.Compact(prints) {
		h.Write(f[:])
	}
	return hex.EncodeToString(h.Sum(nil))
}

// TagIndexKey returns the key that tag ids are hashed under.
func (k *Keyring) TagIndexKey() []byte {
	derive := hmac.New(sha256.New, k.FingerprintKey)
	derive.Write([]byte("the key of the tag index")) // longer than a tag's key, so never a fingerprint
	return derive.Sum(nil)
}

// BlockPrints returns the fingerprints that stand for keys on a blocklist. All
// byte orders of a key get the same one, and a rekey doesn't change it.
func (k *Keyring) BlockPrints(keys []perm.Key) []storage.Fingerprint {
	canonical := make([]perm.Key, len(keys))
	for i, key := range keys {
		canonical[i] = rawkeys.Canonical(key)
	}
	return k.LastingFingerprints(canonical)
}

// DigestOfRow returns a keyed hash by which an imported tag is recognised. A rekey
// doesn't change it.
func (k *Keyring) DigestOfRow(profile, tagID string, keys []perm.Key) string {
	h := hmac.New(sha256.New, k.Lasting())
	fmt.Fprintf(h, "imported tag\x00%s\x00%s\x00", profile, safetext.TagKey(tagID))
	for _, key := range keys {
		raw := key.RevealBytes()
		h.Write(raw[:])
	}
	return hex.EncodeToString(h.Sum(nil)[:16])
}

// Those returns the fingerprints for whose indexes wanted is true.
func Those(prints []storage.Fingerprint, wanted func(index int) bool) []storage.Fingerprint {
	n := 0
	for i := range prints {
		if wanted(i) {
			n++
		}
	}
	some := make([]storage.Fingerprint, 0, n)
	for i, f := range prints {
		if wanted(i) {
			some = append(some, f)
		}
	}
	return some
}

// Rank sorts fingerprints and drops repeats, which gives distinct. prints[i]
// equals distinct[ranks[i]], and copies[r] is how often distinct[r] occurs in
// prints.
func Rank(prints []storage.Fingerprint) (distinct []storage.Fingerprint, ranks, copies []int32) {
	order := make([]int32, len(prints))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int { return prints[i].Compare(prints[j]) })
	distinct, ranks, copies = make([]storage.Fingerprint, 0, len(prints)), make([]int32, len(prints)), make([]int32, 0, len(prints))
	for _, i := range order {
		if len(distinct) == 0 || distinct[len(distinct)-1] != prints[i] {
			distinct, copies = append(distinct, prints[i]), append(copies, 0)
		}
		ranks[i] = int32(len(distinct) - 1)
		copies[ranks[i]]++
	}
	return distinct, ranks, copies
}
