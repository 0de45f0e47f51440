package keyring_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"testing"

	"aead.dev/minisign"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/roomtest"
)

func hmacOf(secret []byte, text string) []byte {
	h := hmac.New(sha256.New, secret)
	h.Write([]byte(text))
	return h.Sum(nil)
}

func TestAMACCoversARecordAndItsPlace(t *testing.T) {
	k, other := rekeyed(t)
	stored := k.WithMAC(storage.Record{Collection: "lots", Key: "ab", Value: []byte("value")})
	roomtest.WantEqual(t, "the stored value", stored.Value, append([]byte("value"), hmacOf(k.RecordKey, "lots\x002\x00abvalue")[:16]...))
	value, err := k.Authentic(stored)
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the value", string(value), "value")

	roomtest.WantError(t, roomtest.ErrorOf(other.Authentic(stored)), storage.ErrDamaged, "changed or moved")
	for _, changed := range []storage.Record{
		{Collection: "pool", Key: "ab", Value: stored.Value},
		{Collection: "lots", Key: "ac", Value: stored.Value},
		{Collection: "lots", Key: "abv", Value: stored.Value[1:]},
		{Collection: "lots", Key: "ab", Value: append([]byte("V"), stored.Value[1:]...)},
	} {
		roomtest.WantError(t, roomtest.ErrorOf(k.Authentic(changed)), storage.ErrDamaged, "changed or moved")
	}
	for _, plain := range []storage.Record{{Collection: "lots", Key: "deleted"}, {Collection: keyring.PlainCollection, Key: "format", Value: []byte("3")}} {
		roomtest.WantEqual(t, "a record without a MAC", k.WithMAC(plain), plain)
	}
}

func TestAChangedRecordIsNamedOnlyByItsNumber(t *testing.T) {
	k, _ := newKeyring(t)
	for key, words := range map[string]string{records.Ordinal(0): "record 0 of", records.Ordinal(7): "record 7 of", "7": "a record of", records.Ordinal(-7): "a record of"} {
		roomtest.WantError(t, roomtest.ErrorOf(k.Authentic(storage.Record{Collection: "tags", Key: key, Value: []byte("short")})), storage.ErrDamaged, words)
	}
}

func TestAProofHoldsForOneManifestUntilARekey(t *testing.T) {
	k, next := rekeyed(t)
	manifest := []byte("manifest")
	plain := minisign.Sign(k.Signer, manifest)
	proven := k.WithProof(manifest, plain)
	roomtest.WantEqual(t, "the signature verifies", minisign.Verify(k.Public(), manifest, proven), true)
	roomtest.WantEqual(t, "with a proof", k.HasProof(manifest, proven), true)
	roomtest.WantEqual(t, "with Windows line ends", k.HasProof(manifest, bytes.ReplaceAll(proven, []byte("\n"), []byte("\r\n"))), true)
	roomtest.WantEqual(t, "without one", k.HasProof(manifest, plain), false)
	roomtest.WantEqual(t, "for another manifest", k.HasProof([]byte("other"), proven), false)
	roomtest.WantEqual(t, "after a rekey", next.HasProof(manifest, proven), false)
}
