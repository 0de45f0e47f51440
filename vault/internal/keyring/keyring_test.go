package keyring_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
)

// newKeyring returns a keyring, and the holders that it is sealed to.
func newKeyring(t *testing.T) (*keyring.Keyring, keyring.Holders) {
	t.Helper()
	id := newIdentity(t)
	holders := keyring.Holders{Identities: []age.Identity{id}, Recipient: id.Recipient()}
	k, err := keyring.New(newSigner(t), keyring.RandomBytes(32), holders)
	roomtest.Must(t, err)
	return k, holders
}

// rekeyed returns a keyring, and the one that a rekey puts in its place.
func rekeyed(t *testing.T) (before, after *keyring.Keyring) {
	t.Helper()
	before, holders := newKeyring(t)
	after, err := keyring.New(before.Signer, before.Lasting(), holders)
	roomtest.Must(t, err)
	return before, after
}

func newIdentity(t *testing.T) *age.X25519Identity {
	t.Helper()
	id, err := age.GenerateX25519Identity()
	roomtest.Must(t, err)
	return id
}

func newSigner(t *testing.T) minisign.PrivateKey {
	t.Helper()
	_, signer, err := minisign.GenerateKey(nil)
	roomtest.Must(t, err)
	return signer
}

// forgedSigner returns a private key whose secret half doesn't belong to its public half.
func forgedSigner(t *testing.T) (forged minisign.PrivateKey) {
	t.Helper()
	text, err := newSigner(t).MarshalText()
	roomtest.Must(t, err)
	raw, err := base64.StdEncoding.DecodeString(strings.Split(string(text), "\n")[1])
	roomtest.Must(t, err)
	const seed = 62 // its offset in minisign's format
	raw[seed] ^= 1
	roomtest.Must(t, forged.UnmarshalText([]byte("untrusted comment: \n"+base64.StdEncoding.EncodeToString(raw))))
	return forged
}

func TestTheOperatorAndEachEscrowOpenAKeyringAlone(t *testing.T) {
	operator, escrow, signer := newIdentity(t), newIdentity(t), newSigner(t)
	k, err := keyring.New(signer, nil, keyring.Holders{Identities: []age.Identity{operator}, Recipient: operator.Recipient(), Escrow: []string{escrow.Recipient().String()}})
	roomtest.Must(t, err)
	for id, sealed := range map[age.Identity][]byte{operator: k.Sealed, escrow: append([]byte(keyring.ConvertedPrefix), k.Sealed...)} {
		opened, err := keyring.Open(sealed, []age.Identity{id})
		roomtest.Must(t, err)
		if !bytes.Equal(opened.RecordKey, k.RecordKey) || !bytes.Equal(opened.Sealed, k.Sealed) || !opened.Public().Equal(signer.Public()) {
			t.Error("another keyring was opened")
		}
	}
	_, err = keyring.Open(k.Sealed, []age.Identity{newIdentity(t)})
	roomtest.WantError(t, err, envelope.ErrWrongIdentity, "doesn't open this vault")
	roomtest.WantEqual(t, "the advice", advice.Of(err), []advice.Step{advice.GiveIdentity})
}

func TestHoldersWhoCouldNotOpenAKeyringAreRefused(t *testing.T) {
	k, holders := newKeyring(t)
	try := func(escrow ...string) error {
		holders.Escrow = escrow
		return roomtest.ErrorOf(keyring.New(k.Signer, nil, holders))
	}
	roomtest.WantError(t, try(newIdentity(t).Recipient().String(), "nobody"), refusal.ErrInvalid, "escrow recipient 2")
	roomtest.WantError(t, try(k.Identity.Recipient().String()), refusal.ErrInvalid, "all post-quantum or all classic")
	holders.Recipient = newIdentity(t).Recipient()
	roomtest.WantError(t, try(), envelope.ErrWrongIdentity, "")
}

func TestADamagedOrForgedKeyringIsRefused(t *testing.T) {
	k, holders := newKeyring(t)
	open := func(plain []byte) error {
		sealed, err := envelope.Seal(plain, holders.Recipient)
		roomtest.Must(t, err)
		return roomtest.ErrorOf(keyring.Open(sealed, holders.Identities))
	}
	roomtest.WantError(t, open([]byte("text")), storage.ErrDamaged, "can't be read")
	roomtest.WantError(t, open([]byte("{}")), storage.ErrDamaged, "no lot identity")
	k.Signer = forgedSigner(t)
	roomtest.WantError(t, open(records.Encode(k)), refusal.ErrConflict, "forged")
	if _, err := keyring.Open(k.Sealed[:len(k.Sealed)-1], holders.Identities); !strings.Contains(fmt.Sprint(err), "can't open the vault's keyring") {
		t.Errorf("a keyring that is cut short: %v", err)
	}
}

func TestKeysAreSealedInOrderInFullLots(t *testing.T) {
	k, other := rekeyed(t)
	keys := roomtest.Keys(1, keyring.LotSize+1)
	lots, err := k.SealLots(keys)
	roomtest.Must(t, err)
	var counts []int
	var opened []perm.Key
	for _, lot := range lots {
		some, err := k.OpenLot(lot.File)
		roomtest.Must(t, err)
		counts, opened = append(counts, lot.Count), append(opened, some...)
	}
	roomtest.WantEqual(t, "the counts", counts, []int{keyring.LotSize, 1})
	roomtest.WantEqual(t, "the keys are the same", slices.Equal(opened, keys), true)

	roomtest.WantError(t, roomtest.ErrorOf(other.OpenLot(lots[1].File)), storage.ErrDamaged, "a lot doesn't open")
	partial, err := envelope.Seal(make([]byte, 17), k.Recipient)
	roomtest.Must(t, err)
	roomtest.WantError(t, roomtest.ErrorOf(k.OpenLot(partial)), storage.ErrDamaged, "a lot doesn't open")
}

func TestASignerMovesToTheNextKeyring(t *testing.T) {
	before, after := rekeyed(t)
	signer := newSigner(t)
	sealed, err := before.SealSigner(signer)
	roomtest.Must(t, err)
	roomtest.WantError(t, roomtest.ErrorOf(before.ResealSigner(after, sealed)), storage.ErrDamaged, "a signer doesn't open")
	sealed, err = after.ResealSigner(before, sealed)
	roomtest.Must(t, err)
	opened, err := after.OpenSigner(sealed)
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the signer is the same", opened.Equal(signer), true)

	sealed, err = after.SealSigner(forgedSigner(t))
	roomtest.Must(t, err)
	roomtest.WantError(t, roomtest.ErrorOf(after.OpenSigner(sealed)), refusal.ErrConflict, "forged")
}
