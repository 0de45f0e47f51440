package vault

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"provisioner/internal/storage"
	"provisioner/perm"
)

// lasting returns the HMAC key that a rekey keeps. A keyring of format 1 has
// none, and used the fingerprint key for the same purpose.
func (k *keyring) lasting() []byte {
	if k.LastingKey == nil {
		return k.FingerprintKey
	}
	return k.LastingKey
}

// fingerprints returns each key's entry in the index of duplicates: a truncated
// HMAC, from which no one without the keyring can test a guess at the key.
func (k *keyring) fingerprints(keys []perm.Key) []storage.Fingerprint {
	return fingerprintsUnder(k.FingerprintKey, keys)
}

func (k *keyring) lastingFingerprints(keys []perm.Key) []storage.Fingerprint {
	return fingerprintsUnder(k.lasting(), keys)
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

func (k *keyring) sortedFingerprints(keys []perm.Key) []storage.Fingerprint {
	prints := k.fingerprints(keys)
	slices.SortFunc(prints, storage.Fingerprint.Compare)
	return prints
}

// digestOf returns a hash of a set of keys, by which a repeated import is
// recognised. A rekey doesn't change it. It hashes HMACs, so it reveals no key.
func (k *keyring) digestOf(keys []perm.Key) string {
	prints := k.lastingFingerprints(keys)
	slices.SortFunc(prints, storage.Fingerprint.Compare)
	h := sha256.New()
	for _, f := range slices.Compact(prints) {
		h.Write(f[:])
	}
	return hex.EncodeToString(h.Sum(nil))
}

// those returns the fingerprints for whose indexes wanted is true.
func those(prints []storage.Fingerprint, wanted func(index int) bool) (some []storage.Fingerprint) {
	for i, f := range prints {
		if wanted(i) {
			some = append(some, f)
		}
	}
	return some
}

// rank sorts fingerprints and drops repeats, which gives distinct. prints[i]
// equals distinct[ranks[i]], and copies[r] is how often distinct[r] occurs in
// prints.
func rank(prints []storage.Fingerprint) (distinct []storage.Fingerprint, ranks, copies []int32) {
	order := make([]int32, len(prints))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int { return prints[i].Compare(prints[j]) })
	ranks = make([]int32, len(prints))
	for _, i := range order {
		if len(distinct) == 0 || distinct[len(distinct)-1] != prints[i] {
			distinct, copies = append(distinct, prints[i]), append(copies, 0)
		}
		ranks[i] = int32(len(distinct) - 1)
		copies[ranks[i]]++
	}
	return distinct, ranks, copies
}
