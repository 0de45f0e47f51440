// Package roomtest gives the tests of a room a real store and a keyring, without a vault.
// Only tests import it.
package roomtest

import (
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/storage"
	"provisioner/internal/storage/bolt"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/scope"
)

// Store is an empty bbolt database with the little state that every room needs.
type Store struct {
	t       testing.TB
	store   storage.Store
	Keyring *keyring.Keyring
	Holders keyring.Holders
	Log     scope.Log
	// Now, Actor and Role are those of the next transactions.
	Now   time.Time
	Actor string
	Role  scope.Role
}

// New makes a store, which is closed when the test ends.
func New(t testing.TB) *Store {
	t.Helper()
	id, err := age.GenerateX25519Identity()
	Must(t, err)
	_, signer, err := minisign.GenerateKey(nil)
	Must(t, err)
	s := &Store{t: t, Now: time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC), Actor: "root", Role: scope.Admin}
	s.Holders = keyring.Holders{Identities: []age.Identity{id}, Recipient: id.Recipient()}
	s.Keyring, err = keyring.New(signer, keyring.RandomBytes(32), s.Holders)
	Must(t, err)
	file := bolt.File(filepath.Join(t.TempDir(), "room.db"))
	Must(t, file.Build(t.Context(), false, func(storage.Store) error { return nil }))
	s.store, err = file.Open(t.Context())
	Must(t, err)
	t.Cleanup(func() { Must(t, s.store.Close()) })
	return s
}

// Try commits what change writes, unless it fails. The audit log's head is then kept too,
// but not the test's own heads.
func (s *Store) Try(change func(*scope.Scope) error) error {
	log := s.Log
	err := s.store.Update(s.t.Context(), func(w storage.Writer) error {
		sc := &scope.Scope{Tx: records.Begin(w, s.Keyring), Keyring: s.Keyring, Now: s.Now, Actor: s.Actor, Role: s.Role, Log: &log}
		if err := change(sc); err != nil {
			return err
		}
		return sc.Flush(w)
	})
	if err == nil {
		s.Log = log
	}
	return err
}

// Do is [Store.Try] for a change that must succeed.
func (s *Store) Do(change func(*scope.Scope) error) {
	s.t.Helper()
	Must(s.t, s.Try(change))
}

// LastEntry returns the audit log's last entry, as "action: detail".
func (s *Store) LastEntry() (text string) {
	s.t.Helper()
	s.Do(func(sc *scope.Scope) error {
		e, err := scope.Entries.Need(sc, records.Ordinal(s.Log.Entries))
		text = e.Action + ": " + e.Detail
		return err
	})
	return text
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Keys returns n random keys, the same ones for the same seed.
func Keys(seed byte, n int) []perm.Key {
	random, keys := rand.NewChaCha8([32]byte{seed}), make([]perm.Key, n)
	for i := range keys {
		var b [16]byte
		_, _ = random.Read(b[:]) // never fails
		keys[i] = perm.NewKey(b)
	}
	return keys
}
