package keyring

import (
	"slices"

	"aead.dev/minisign"

	"provisioner/internal/files/rawkeys"
	"provisioner/internal/sealing/envelope"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
)

// LotSize is the most keys in a lot. Larger lots would share the overhead of an
// age file among more keys, but a small batch must decrypt a whole lot.
const LotSize = 4096

// SealLot returns an age file of the keys, 16 bytes each.
func (k *Keyring) SealLot(keys []perm.Key) ([]byte, error) {
	plain := rawkeys.Reveal(keys)
	defer clear(plain)
	return envelope.Seal(plain, k.Recipient)
}

// OpenLot undoes [Keyring.SealLot].
func (k *Keyring) OpenLot(sealed []byte) ([]perm.Key, error) {
	plain, err := envelope.Open(sealed, k.Identity)
	defer clear(plain)
	keys, whole := rawkeys.Parse(plain)
	if err != nil || !whole {
		return nil, refusal.Damaged("a lot doesn't open")
	}
	return keys, nil
}

// SealedLot is a lot's age file before it is stored and has a number.
type SealedLot struct {
	File  []byte
	Count int
}

// SealLots seals keys in order, in as few lots as [LotSize] allows.
func (k *Keyring) SealLots(keys []perm.Key) (sealed []SealedLot, err error) {
	for part := range slices.Chunk(keys, LotSize) {
		file, err := k.SealLot(part)
		if err != nil {
			return nil, err
		}
		sealed = append(sealed, SealedLot{file, len(part)})
	}
	return sealed, nil
}

// SealSigner returns an age file of a signer's private key.
func (k *Keyring) SealSigner(signer minisign.PrivateKey) ([]byte, error) {
	plain, err := signer.MarshalText()
	if err != nil {
		return nil, err
	}
	defer clear(plain)
	return envelope.Seal(plain, k.Recipient)
}

// OpenSigner undoes [Keyring.SealSigner], and checks that the key can really sign.
func (k *Keyring) OpenSigner(sealed []byte) (signer minisign.PrivateKey, err error) {
	plain, err := envelope.Open(sealed, k.Identity)
	defer clear(plain)
	if err != nil || signer.UnmarshalText(plain) != nil {
		return signer, refusal.Damaged("a signer doesn't open")
	}
	return signer, provePossession(signer)
}

// ResealSigner moves a sealed signer from another keyring to k, in a rekey.
func (k *Keyring) ResealSigner(from *Keyring, sealed []byte) ([]byte, error) {
	signer, err := from.OpenSigner(sealed)
	if err != nil {
		return nil, err
	}
	return k.SealSigner(signer)
}
