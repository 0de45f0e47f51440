package vault

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"slices"
	"sync"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/advice"
	"provisioner/internal/files/rawkeys"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/sealing/identity"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
)

// keyring holds the vault's own secrets. It is stored as an age file, sealed to
// the operator's identity and to any escrow recipients. It is decrypted once, so
// a passphrase or a hardware token is needed at the start and not for each lot.
//
//	operator's identity, escrow
//	└─ keyring
//	   ├─ lot identity     opens lots, backups and later signers (post-quantum)
//	   ├─ record key       HMAC-SHA-256 of every other record, with its collection and key
//	   ├─ fingerprint key  HMAC-SHA-256 of tag keys, for finding duplicates
//	   ├─ lasting key      the same, for blocklists and for recognising a repeated import
//	   └─ first signer     signs manifests, exports and audit checkpoints, until it is replaced
//
// A rekey keeps the last two. Stations have pinned the signer. And the vault
// doesn't store blocklisted or rejected keys, so it couldn't compute their
// fingerprints again under a new lasting key.
//
// The operator's recipient is public, so anyone can seal a forged keyring to it.
// The real keyring is recognised by being able to sign for the folder's
// signer.pub: see pin.go.
type keyring struct {
	LotIdentity    string              `json:"lot_identity"`
	RecordKey      []byte              `json:"record_key"`
	FingerprintKey []byte              `json:"fingerprint_key"`
	LastingKey     []byte              `json:"lasting_key,omitempty"`
	Signer         minisign.PrivateKey `json:"signer"`
	Escrow         []string            `json:"escrow"`

	sealed       []byte
	lotIdentity  *age.HybridIdentity
	lotRecipient age.Recipient
	macs         *sync.Pool // of HMACs under RecordKey
}

// Holders are those who can open a vault and its backups.
type Holders struct {
	// Identities are the operator's, and Recipient is the first one's.
	Identities []age.Identity
	Recipient  age.Recipient
	// Escrow lists more recipients, as age1… text, each of whom can open it alone.
	Escrow []string
}

// newKeyring makes fresh secrets around an existing signer and lasting key, and
// seals them to the holders.
func newKeyring(signer minisign.PrivateKey, lastingKey []byte, to Holders) (*keyring, error) {
	recipients := []age.Recipient{to.Recipient}
	for i, text := range to.Escrow {
		r, err := identity.ParseEscrow(text)
		if err != nil {
			return nil, refuse(ErrInvalid, "escrow recipient %d: %v", i+1, err)
		}
		recipients = append(recipients, r)
	}
	lots, err := age.GenerateHybridIdentity()
	if err != nil {
		return nil, err
	}
	plain, err := json.Marshal(keyring{
		LotIdentity: lots.String(), RecordKey: randomBytes(32), FingerprintKey: randomBytes(32),
		LastingKey: lastingKey, Signer: signer, Escrow: to.Escrow,
	})
	if err != nil {
		return nil, err
	}
	defer clear(plain)
	sealed, err := envelope.Seal(plain, recipients...)
	if err != nil {
		return nil, refuse(ErrInvalid, "can't seal to the identity and the escrow recipients: %v. They must be all post-quantum or all classic, "+
			"and a plugin's identity may need a line `# Recipient: age1…` above it", err)
	}
	// Opening it proves that the operator isn't locked out.
	return openKeyring(sealed, to.Identities)
}

// openKeyring decrypts a keyring, and checks that it can really sign as its
// signer.
func openKeyring(sealed []byte, identities []age.Identity) (*keyring, error) {
	sealed = bytes.TrimPrefix(sealed, []byte(keyringPrefix))
	plain, err := envelope.Open(sealed, identities...)
	if errors.Is(err, ErrWrongIdentity) {
		return nil, advice.With(fmt.Errorf("%w: it doesn't open this vault", err), advice.GiveIdentity)
	} else if err != nil {
		return nil, fmt.Errorf("can't open the vault's keyring: %w", err)
	}
	defer clear(plain)
	k := &keyring{sealed: sealed}
	if json.Unmarshal(plain, k) != nil {
		return nil, damaged("its keyring can't be read")
	}
	k.lotIdentity, err = age.ParseHybridIdentity(k.LotIdentity)
	if err != nil {
		return nil, damaged("its keyring has no lot identity")
	}
	if err := provePossession(k.Signer); err != nil {
		return nil, err
	}
	k.lotRecipient = k.lotIdentity.Recipient()
	k.macs = &sync.Pool{New: func() any { return hmac.New(sha256.New, k.RecordKey) }}
	return k, nil
}

// provePossession checks that a private key can sign as the signer that it names.
// It carries a copy of its public half, which a forger can fill in from
// signer.pub. Only a signature proves that the two belong together.
func provePossession(signer minisign.PrivateKey) error {
	challenge := []byte("provisioner keyring check " + rand.Text())
	if !minisign.Verify(handover.Public(signer), challenge, minisign.Sign(signer, challenge)) {
		return refuse(ErrConflict, "the keyring is forged, since it can't sign as the signer that it names: "+
			"find out who can write to the database or the backup, and put back the real one")
	}
	return nil
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // never fails
	return b
}

func (k *keyring) public() minisign.PublicKey { return handover.Public(k.Signer) }

// macSize is the length of the MAC that ends every record. Age doesn't
// authenticate the sender, so without MACs anyone who can write to the database
// could plant a lot, or replace a station's recipient. A MAC also covers the
// record's collection and key, so records can't be swapped.
const macSize = 16

func (k *keyring) mac(collection, key string, value []byte) []byte {
	h := k.macs.Get().(hash.Hash)
	defer k.macs.Put(h)
	h.Reset()
	fmt.Fprintf(h, "%s\x00%d\x00%s", collection, len(key), key)
	h.Write(value)
	return h.Sum(nil)[:macSize]
}

func (k *keyring) WithMAC(r storage.Record) storage.Record {
	if r.Value != nil && r.Collection != plainCollection {
		r.Value = append(slices.Clip(r.Value), k.mac(r.Collection, r.Key, r.Value)...)
	}
	return r
}

// Authentic verifies a stored record's MAC, and returns its value without the
// MAC.
func (k *keyring) Authentic(r storage.Record) ([]byte, error) {
	end := max(len(r.Value)-macSize, 0)
	if !hmac.Equal(r.Value[end:], k.mac(r.Collection, r.Key, r.Value[:end])) {
		place := "a record"
		if n, ok := records.ParseOrdinal(r.Key); ok {
			place = fmt.Sprint("record ", n)
		}
		return nil, damaged("%s of collection %s was changed or moved", place, r.Collection)
	}
	return r.Value[:end], nil
}

// sealLot returns an age file of the keys, 16 bytes each.
func (k *keyring) sealLot(keys []perm.Key) ([]byte, error) {
	plain := rawkeys.Reveal(keys)
	defer clear(plain)
	return envelope.Seal(plain, k.lotRecipient)
}

func (k *keyring) openLot(sealed []byte) ([]perm.Key, error) {
	plain, err := envelope.Open(sealed, k.lotIdentity)
	defer clear(plain)
	keys, whole := rawkeys.Parse(plain)
	if err != nil || !whole {
		return nil, damaged("a lot doesn't open")
	}
	return keys, nil
}
