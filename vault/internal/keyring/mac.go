package keyring

import (
	"crypto/hmac"
	"fmt"
	"hash"
	"slices"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/refusal"
)

// MACSize is the length of the MAC that ends every record. Age doesn't
// authenticate the sender, so without MACs anyone who can write to the database
// could plant a lot, or replace a station's recipient. A MAC also covers the
// record's collection and key, so records can't be swapped.
const MACSize = 16

func (k *Keyring) mac(collection, key string, value []byte) []byte {
	h := k.macs.Get().(hash.Hash)
	defer k.macs.Put(h)
	h.Reset()
	fmt.Fprintf(h, "%s\x00%d\x00%s", collection, len(key), key)
	h.Write(value)
	return h.Sum(nil)[:MACSize]
}

// WithMAC returns a record as it is stored. A deletion gets no MAC, and nor does a
// record of [PlainCollection].
func (k *Keyring) WithMAC(r storage.Record) storage.Record {
	if r.Value != nil && r.Collection != PlainCollection {
		r.Value = append(slices.Clip(r.Value), k.mac(r.Collection, r.Key, r.Value)...)
	}
	return r
}

// Authentic verifies a stored record's MAC, and returns its value without the
// MAC.
func (k *Keyring) Authentic(r storage.Record) ([]byte, error) {
	end := max(len(r.Value)-MACSize, 0)
	if !hmac.Equal(r.Value[end:], k.mac(r.Collection, r.Key, r.Value[:end])) {
		place := "a record"
		if n, ok := records.ParseOrdinal(r.Key); ok {
			place = fmt.Sprint("record ", n)
		}
		return nil, refusal.Damaged("%s of collection %s was changed or moved", place, r.Collection)
	}
	return r.Value[:end], nil
}
