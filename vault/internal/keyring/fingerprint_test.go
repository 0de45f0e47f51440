package keyring_test

import (
	"bytes"
	"slices"
	"testing"

	"provisioner/internal/storage"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/roomtest"
)

func TestAFingerprintIsATruncatedHMAC(t *testing.T) {
	k, _ := newKeyring(t)
	keys := roomtest.Keys(1, 20)
	prints := k.Fingerprints(keys)
	for i, key := range keys {
		raw := key.RevealBytes()
		roomtest.WantEqual(t, "a fingerprint", prints[i][:], hmacOf(k.FingerprintKey, string(raw[:]))[:16])
	}
	roomtest.WantEqual(t, "sorted", k.SortedFingerprints(keys), slices.SortedFunc(slices.Values(prints), storage.Fingerprint.Compare))
	k.LastingKey = nil
	roomtest.WantEqual(t, "the lasting ones of format 1", k.LastingFingerprints(keys), prints)
}

func TestWhatARekeyKeeps(t *testing.T) {
	before, after := rekeyed(t)
	keys := roomtest.Keys(1, 2)
	roomtest.WantEqual(t, "a blocklist's fingerprints", after.BlockPrints(keys), before.BlockPrints(keys))
	roomtest.WantEqual(t, "an import's digest", after.DigestOf(keys), before.DigestOf(keys))
	roomtest.WantEqual(t, "a row's digest", after.DigestOfRow("p", "T1", keys), before.DigestOfRow("p", "T1", keys))
	roomtest.WantEqual(t, "the fingerprints are kept", slices.Equal(after.Fingerprints(keys), before.Fingerprints(keys)), false)
	roomtest.WantEqual(t, "the tag index's key is kept", bytes.Equal(after.TagIndexKey(), before.TagIndexKey()), false)
}

func TestWhatADigestIgnores(t *testing.T) {
	k, _ := newKeyring(t)
	keys := roomtest.Keys(1, 2)
	swapped := []perm.Key{keys[1], keys[0]}
	roomtest.WantEqual(t, "a set in another order, with a repeat", k.DigestOf(append(swapped, keys[1])), k.DigestOf(keys))
	roomtest.WantEqual(t, "a subset has the same digest", k.DigestOf(keys[:1]) == k.DigestOf(keys), false)

	row := k.DigestOfRow("p", "04A2", keys)
	roomtest.WantEqual(t, "a row with its tag in another spelling", k.DigestOfRow("p", "04:a2", keys), row)
	others := []string{k.DigestOfRow("q", "04A2", keys), k.DigestOfRow("p", "04A3", keys), k.DigestOfRow("p", "04A2", swapped)}
	roomtest.WantEqual(t, "another row has the same digest", slices.Contains(others, row), false)
}

func TestRankAndThose(t *testing.T) {
	prints := []storage.Fingerprint{{9}, {3}, {9}, {5}, {9}, {3}}
	distinct, ranks, copies := keyring.Rank(prints)
	roomtest.WantEqual(t, "distinct", distinct, []storage.Fingerprint{{3}, {5}, {9}})
	roomtest.WantEqual(t, "ranks", ranks, []int32{2, 0, 2, 1, 2, 0})
	roomtest.WantEqual(t, "copies", copies, []int32{2, 1, 3})
	roomtest.WantEqual(t, "the repeated ones", keyring.Those(distinct, func(i int) bool { return copies[i] > 1 }), []storage.Fingerprint{{3}, {9}})
}
