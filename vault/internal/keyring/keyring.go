package keyring

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/sealing/identity"
	"provisioner/vault/internal/refusal"
)

// PlainCollection has the two records that must be read before there is a key for
// MACs: "format" and "keyring".
const PlainCollection = "vault"

// ConvertedPrefix changes the stored keyring at a conversion. A replica of format 2 that
// is still running then says that it must be started again, and at that start that it
// must be upgraded. Otherwise it would call the vault damaged.
const ConvertedPrefix = "converted\n"

// Keyring holds the vault's own secrets. It is stored as an age file, sealed to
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
// signer.pub: see package signing.
type Keyring struct {
	LotIdentity    string              `json:"lot_identity"`
	RecordKey      []byte              `json:"record_key"`
	FingerprintKey []byte              `json:"fingerprint_key"`
	LastingKey     []byte              `json:"lasting_key,omitempty"`
	Signer         minisign.PrivateKey `json:"signer"`
	Escrow         []string            `json:"escrow"`

	// Sealed is the keyring's own age file. The other two are LotIdentity, parsed.
	Sealed    []byte              `json:"-"`
	Identity  *age.HybridIdentity `json:"-"`
	Recipient age.Recipient       `json:"-"`
	macs      *sync.Pool          // of HMACs under RecordKey
}

// Holders are those who can open a vault and its backups.
type Holders struct {
	// Identities are the operator's, and Recipient is the first one's.
	Identities []age.Identity
	Recipient  age.Recipient
	// Escrow lists more recipients, as age1… text, each of whom can open it alone.
	Escrow []string
}

// New makes fresh secrets around an existing signer and lasting key, and
// seals them to the holders.
func New(signer minisign.PrivateKey, lastingKey []byte, to Holders) (*Keyring, error) {
	recipients := []age.Recipient{to.Recipient}
	for i, text := range to.Escrow {
		r, err := identity.ParseEscrow(text)
		if err != nil {
			return nil, refusal.New(refusal.ErrInvalid, "escrow recipient %d: %v", i+1, err)
		}
		recipients = append(recipients, r)
	}
	lots, err := age.GenerateHybridIdentity()
	if err != nil {
		return nil, err
	}
	plain, err := json.Marshal(Keyring{
		LotIdentity: lots.String(), RecordKey: RandomBytes(32), FingerprintKey: RandomBytes(32),
		LastingKey: lastingKey, Signer: signer, Escrow: to.Escrow,
	})
	if err != nil {
		return nil, err
	}
	defer clear(plain)
	sealed, err := envelope.Seal(plain, recipients...)
	if err != nil {
		return nil, refusal.New(refusal.ErrInvalid, "can't seal to the identity and the escrow recipients: %v. They must be all post-quantum or all classic, "+
			"and a plugin's identity may need a line `# Recipient: age1…` above it", err)
	}
	// Opening it proves that the operator isn't locked out.
	return Open(sealed, to.Identities)
}

// Open decrypts a keyring, and checks that it can really sign as its
// signer.
func Open(sealed []byte, identities []age.Identity) (*Keyring, error) {
	sealed = bytes.TrimPrefix(sealed, []byte(ConvertedPrefix))
	plain, err := envelope.Open(sealed, identities...)
	if errors.Is(err, envelope.ErrWrongIdentity) {
		return nil, advice.With(fmt.Errorf("%w: it doesn't open this vault", err), advice.GiveIdentity)
	} else if err != nil {
		return nil, fmt.Errorf("can't open the vault's keyring: %w", err)
	}
	defer clear(plain)
	k := &Keyring{Sealed: sealed}
	if json.Unmarshal(plain, k) != nil {
		return nil, refusal.Damaged("its keyring can't be read")
	}
	k.Identity, err = age.ParseHybridIdentity(k.LotIdentity)
	if err != nil {
		return nil, refusal.Damaged("its keyring has no lot identity")
	}
	if err := provePossession(k.Signer); err != nil {
		return nil, err
	}
	k.Recipient = k.Identity.Recipient()
	k.macs = &sync.Pool{New: func() any { return hmac.New(sha256.New, k.RecordKey) }}
	return k, nil
}

// provePossession checks that a private key can sign as the signer that it names.
// It carries a copy of its public half, which a forger can fill in from
// signer.pub. Only a signature proves that the two belong together.
func provePossession(signer minisign.PrivateKey) error {
	challenge := []byte("provisioner keyring check " + rand.Text())
	if !minisign.Verify(handover.Public(signer), challenge, minisign.Sign(signer, challenge)) {
		return refusal.New(refusal.ErrConflict, "the keyring is forged, since it can't sign as the signer that it names: "+
			"find out who can write to the database or the backup, and put back the real one")
	}
	return nil
}

// RandomBytes returns n bytes from the operating system's random source.
func RandomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // never fails
	return b
}

// Public returns the public half of the vault's first signer.
func (k *Keyring) Public() minisign.PublicKey { return handover.Public(k.Signer) }
