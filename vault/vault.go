package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"aead.dev/minisign"
	"filippo.io/age"
	"golang.org/x/sync/semaphore"

	"provisioner/internal/storage"
	"provisioner/internal/storage/bolt"
	"provisioner/internal/storage/postgres"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/signing"
)

// Location says where a vault is.
type Location struct {
	// Dir is the data folder. It holds signer.pub, the high-water mark and,
	// unless Store is set, the database.
	Dir string
	// Store is a postgres:// URL. Each replica has its own Dir, which remembers the
	// URL without its password. If Store is empty and Dir remembers no URL, the
	// vault is in bbolt.
	Store string
}

func (l Location) signerPath() string { return filepath.Join(l.Dir, "signer.pub") }

// backing returns the place of the database: PostgreSQL, or a bbolt file in Dir.
func (l Location) backing() (storage.Location, error) {
	if l.Store != "" {
		return postgres.Parse(l.Store)
	}
	return bolt.File(filepath.Join(l.Dir, "vault.db")), nil
}

// resolve fills in the store that the folder remembers.
func (l Location) resolve() (_ Location, err error) {
	if l.Store == "" {
		l.Store, err = postgres.Remembered(l.Dir)
	}
	return l, err
}

// remember saves the PostgreSQL URL in the folder, so that later commands need no
// --store.
func (l Location) remember() error {
	if l.Store == "" {
		return nil
	}
	return postgres.Remember(l.Dir, l.Store)
}

// Vault is an open vault.
type Vault struct {
	store    storage.Store
	keyring  *keyring.Keyring
	signers  signing.Process
	clock    func() time.Time
	witness  recovery.Witness
	archiver archiving.Archiver
	// tending keeps a check of the archive and a pruning apart.
	tending sync.Mutex
	pools   pool.Process

	// issuing queues requests for batches, and writing queues all changes. Acquire
	// them in this order.
	issuing *semaphore.Weighted
	writing chan struct{}
	// joining hands a waiting change to the holder of writing: see group.go.
	joining chan *member

	blocked blocklist.Cache
}

func newVault(s storage.Store, k *keyring.Keyring, m *highwater.Mark) *Vault {
	return &Vault{
		store: s, keyring: k, witness: recovery.Witness{Mark: m}, clock: time.Now,
		issuing: semaphore.NewWeighted(allIssuers), writing: make(chan struct{}, 1), joining: make(chan *member),
	}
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
	k, err := keyring.New(signer, keyring.RandomBytes(32), holders)
	if err != nil {
		return err
	}
	empty := func(emit func(storage.Record) error) error {
		return emit(storage.Record{Collection: string(heads), Key: headKey, Value: []byte("{}")})
	}
	err = build(ctx, at, contents{from: k, to: k, records: empty}, func(t *txn) error {
		t.Audit("init", "signer %X, %d escrow recipients", k.Public().ID(), len(k.Escrow))
		return nil
	})
	if errors.Is(err, storage.ErrExists) {
		return fmt.Errorf("%w: to use it, copy its signer.pub into %s; if it is from an init that was cut off, name a new folder or database", err, at.Dir)
	}
	return err
}

// checkVacant refuses a folder that has had a vault, even if its database is
// gone: a fresh vault there would hide the loss.
func (l Location) checkVacant() error {
	if _, err := os.Lstat(l.signerPath()); err == nil {
		return refuse(ErrConflict, "%s already belongs to a vault: use that one, or name a new folder", l.Dir)
	}
	return nil
}

// Open opens a vault with the operator's identity or an escrow identity. It never
// creates a vault, and doesn't write to a damaged one. It converts a vault of
// an earlier format, which earlier releases then refuse. A bbolt vault can be open in one
// process at a time; the others get [ErrLocked].
func Open(ctx context.Context, at Location, identities ...age.Identity) (*Vault, error) {
	at, err := at.resolve()
	if err != nil {
		return nil, err
	}
	backing, err := at.backing()
	if err != nil {
		return nil, err
	}
	s, err := backing.Open(ctx)
	if err != nil {
		return nil, err
	}
	v, err := load(ctx, at, s, identities)
	if err != nil && v != nil {
		return nil, errors.Join(err, v.Close())
	} else if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.Shrink(ctx) // converting format 1 frees most of a database
	return v, nil
}

// load decrypts an open store's keyring, and checks the store against the data
// folder's signer.pub and high-water mark.
func load(ctx context.Context, at Location, s storage.Store, identities []age.Identity) (*Vault, error) {
	var plain [][]byte
	err := s.View(ctx, func(r storage.Reader) (err error) {
		plain, err = r.Get(keyring.PlainCollection, "format", "keyring")
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := backupfile.CheckFormat(string(plain[0])); err != nil {
		return nil, err
	}
	k, err := keyring.Open(plain[1], identities)
	if err != nil {
		return nil, err
	}
	m, err := highwater.Read(at.Dir, at.Store != "")
	if err != nil {
		return nil, err
	}
	v := newVault(s, k, m)
	v.signers.Pin.Path = at.signerPath()
	if err := v.FollowSigner(ctx); err != nil {
		return nil, err
	}
	// An empty write stores a hold or runs an upgrade if one is due, and brings the
	// high-water mark up to date.
	err = v.write(ctx, func(t *txn) error {
		if t.head.Migrating {
			return errNoCommit // don't remember the URL: the bbolt file may still be the live vault
		}
		return cmp.Or(at.remember(), errNoCommit)
	})
	if err != nil && !errors.Is(err, ErrArchive) { // which must not keep an admin from leaving it
		return v, err
	}
	v.lookForLeftArchives(ctx)
	return v, nil
}

// Close waits for transactions that are under way, and closes the database.
func (v *Vault) Close() error {
	err := v.store.Close()
	_ = v.exclusively(context.Background(), func() error {
		v.archiver.Close()
		return nil
	})
	return err
}

// Ready fails unless the database answers and takes changes, and so do the data folder
// and any archive. A hold or an alarm is no failure: see [Vault.Status].
func (v *Vault) Ready(ctx context.Context) error {
	if err := v.store.Ready(ctx); err != nil {
		return err
	} else if err := v.witness.Mark.Ready(); err != nil {
		return err
	}
	return v.archiveReady(ctx)
}
