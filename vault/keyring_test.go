package vault

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/internal/testing/testbed"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/keyring"
)

func TestAForgedKeyringIsRefused(t *testing.T) {
	t.Parallel()
	// Anyone can make a vault for the operator's public recipient.
	h, genuine, forged := holders(), Location{Dir: t.TempDir()}, Location{Dir: t.TempDir()}
	testbed.Must(t, errors.Join(Create(t.Context(), genuine, h), Create(t.Context(), forged, h),
		os.Rename(filepath.Join(forged.Dir, "vault.db"), filepath.Join(genuine.Dir, "vault.db"))))
	if _, err := Open(t.Context(), genuine, h.Identities...); !errors.Is(err, ErrConflict) {
		t.Errorf("got %v", err)
	}
}

// withSeedOf returns a private key that has the id and the public half of genuine,
// and the secret half of other.
func (f *fixture) withSeedOf(genuine, other minisign.PrivateKey) (mixed minisign.PrivateKey) {
	decode := func(k minisign.PrivateKey) []byte {
		text, err := k.MarshalText()
		f.must(err)
		raw, err := base64.StdEncoding.DecodeString(strings.Split(string(text), "\n")[1])
		f.must(err)
		return raw
	}
	const seed = 62 // its offset in minisign's format
	raw := decode(genuine)
	copy(raw[seed:seed+32], decode(other)[seed:])
	f.must(mixed.UnmarshalText([]byte("untrusted comment: \n" + base64.StdEncoding.EncodeToString(raw))))
	return mixed
}

func (f *fixture) putPlain(key string, value []byte) {
	f.must(f.store.Update(f.t.Context(), func(w storage.Writer) error {
		return w.Write([]storage.Record{{Collection: keyring.PlainCollection, Key: key, Value: value}})
	}))
}

func (f *fixture) tryReopen() error {
	f.must(f.Close())
	v, err := Open(f.t.Context(), f.at, f.operator)
	if err == nil {
		f.Vault = v
	}
	return err
}

func (f *fixture) putKeyring(plain []byte) {
	sealed, err := envelope.Seal(plain, f.operator.(*age.X25519Identity).Recipient())
	f.must(err)
	f.putPlain("keyring", sealed)
}

func TestAKeyringThatCopiesThePublicHalfIsRefused(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	_, other, err := minisign.GenerateKey(nil)
	f.must(err)
	forged := *f.keyring
	forged.Signer = f.withSeedOf(f.keyring.Signer, other)
	if !forged.Public().Equal(f.Signer()) {
		t.Fatal("the forgery doesn't match signer.pub, and so tests nothing")
	}
	plain, err := json.Marshal(forged)
	f.must(err)
	f.putKeyring(plain)
	f.says(f.tryReopen(), ErrConflict, "forged")
}

func TestAKeyringThatMakesNoSenseIsDamage(t *testing.T) {
	t.Parallel()
	for plain, words := range map[string]string{"[": "can't be read", "{}": "no lot identity"} {
		f := inBolt(t)
		f.putKeyring([]byte(plain))
		f.says(f.tryReopen(), ErrDamaged, words)
	}
}

func TestAKeyringReplacedUnderAProcessIsNoDamage(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	outdated := *f.keyring
	f.changeOperator()
	f.says(errOf(newVault(f.store, &outdated, &highwater.Mark{}).Status(t.Context())), ErrUnavailable, "rekeyed")
}

func TestEscrow(t *testing.T) {
	t.Parallel()
	f, h, escrow := inBolt(t), holders(), holders()
	f.at, f.operator = f.newPlace(), h.Identities[0]
	h.Escrow = []string{escrow.Recipient.(*age.X25519Recipient).String(), "nonsense"}
	f.says(Create(t.Context(), f.at, h), ErrInvalid, "escrow recipient 2")
	h.Escrow = h.Escrow[:1]
	f.must(Create(t.Context(), f.at, h))
	f.reopen()
	f.changeOperator()

	backup := f.backup()
	f.operator = escrow.Identities[0]
	f.restoreFrom(backup)
	if bytes.Contains(backup, []byte("audit")) {
		t.Error("a backup shows its records")
	}
}
