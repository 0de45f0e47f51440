package vault

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"time"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/private"
	"provisioner/internal/store"
)

// Location says where a vault is.
type Location struct {
	// Dir is the data folder. It holds signer.pub, the high-water mark and,
	// unless Store is set, the database.
	Dir string
	// Store is a postgres:// URL, or empty for bbolt. Each replica has its own Dir.
	Store string
}

func (l Location) signerPath() string { return filepath.Join(l.Dir, "signer.pub") }

func (l Location) backing() (store.Location, error) {
	if l.Store != "" {
		return store.ParsePostgres(l.Store)
	}
	return store.File(filepath.Join(l.Dir, "vault.db")), nil
}

// Vault is an open vault.
type Vault struct {
	store   store.Store
	keyring *keyring
	mark    *mark
	clock   func() time.Time
	writing chan struct{}
	lastLot atomic.Pointer[openedLot]
}

func newVault(s store.Store, k *keyring, m *mark) *Vault {
	return &Vault{store: s, keyring: k, mark: m, clock: time.Now, writing: make(chan struct{}, 1)}
}

// Create makes an empty vault. It never replaces one.
func Create(ctx context.Context, at Location, holders Holders) error {
	if err := at.checkVacant(); err != nil {
		return err
	}
	_, signer, err := minisign.GenerateKey(nil)
	if err != nil {
		return err
	}
	k, err := newKeyring(signer, holders)
	if err != nil {
		return err
	}
	empty := func(emit func(store.Record) error) error {
		return emit(store.Record{Table: string(heads), Key: headKey, Value: []byte("{}")})
	}
	return build(ctx, at, contents{from: k, to: k, records: empty}, func(t *txn) error {
		t.audit("init", "signer %X, %d escrow recipients", k.public().ID(), len(k.Escrow))
		return nil
	})
}

// checkVacant refuses a folder that has had a vault, even if its database is
// gone: a fresh vault there would hide the loss.
func (l Location) checkVacant() error {
	if _, err := os.Lstat(l.signerPath()); err == nil {
		return refuse(ErrConflict, "%s already belongs to a vault: use that one, or name a new folder", l.Dir)
	}
	return nil
}

// Open opens a vault with the operator's identity or an escrow identity. It
// never creates one, and doesn't write to one that is damaged. A bbolt vault
// can be open in one process at a time; the others get [ErrLocked].
func Open(ctx context.Context, at Location, identities ...age.Identity) (*Vault, error) {
	backing, err := at.backing()
	if err != nil {
		return nil, err
	}
	s, err := backing.Open(ctx)
	if err != nil {
		return nil, err
	}
	v, err := load(ctx, at, s, identities)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return v, nil
}

func load(ctx context.Context, at Location, s store.Store, identities []age.Identity) (*Vault, error) {
	var plain [][]byte
	err := s.View(ctx, func(r store.Reader) (err error) {
		plain, err = r.Get(plainTable, "format", "keyring")
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := checkFormat(string(plain[0])); err != nil {
		return nil, err
	}
	k, err := openKeyring(plain[1], identities)
	if err != nil {
		return nil, err
	}
	if err := at.pinSigner(k.public()); err != nil {
		return nil, err
	}
	m, err := readMark(at.Dir, at.Store != "")
	if err != nil {
		return nil, err
	}
	v := newVault(s, k, m)
	// This stores a hold if one is due, and brings the mark up to date.
	return v, v.update(ctx, self, func(t *txn) error {
		if t.head.Moved {
			return refuse(ErrConflict, "this vault was moved to PostgreSQL, and its old database must not be used: name the new store")
		}
		return errUnchanged
	})
}

func checkFormat(found string) error {
	if n, err := strconv.Atoi(found); err != nil {
		return damaged("it has no format version")
	} else if found != format {
		return fmt.Errorf("the vault has format %d, and this release reads format %s: upgrade provisioner", n, format)
	}
	return nil
}

// pinSigner requires that the folder's signer.pub is the vault's. A folder that
// has none, such as a new replica's, gets it.
func (l Location) pinSigner(signer minisign.PublicKey) error {
	text, err := os.ReadFile(l.signerPath())
	if errors.Is(err, fs.ErrNotExist) {
		if text, err = signer.MarshalText(); err != nil {
			return err
		}
		if err := private.Dir(l.Dir); err != nil {
			return err
		}
		return private.Replace(l.signerPath(), append(text, '\n'))
	} else if err != nil {
		return err
	}
	var pinned minisign.PublicKey
	if pinned.UnmarshalText(text) != nil || !pinned.Equal(signer) {
		return refuse(ErrConflict, "the database is not the one that %s belongs to: put back the right one of the two", l.signerPath())
	}
	return nil
}

// Close waits for transactions that are under way.
func (v *Vault) Close() error { return v.store.Close() }

// Signer returns the key that verifies the vault's manifests and checkpoints.
func (v *Vault) Signer() minisign.PublicKey { return v.keyring.public() }
