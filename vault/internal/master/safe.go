package master

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"provisioner/internal/derive"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// Records has the masters, by name.
const Records records.Collection[Record] = "masters"

// Collections lists what a backup must copy of this part.
var Collections = []string{string(Records)}

// Master describes one. It holds no secret.
type Master struct {
	Name    string    `json:"name"`
	ID      string    `json:"id" doc:"Tells it from any other key, and gives nothing of it away."`
	Added   time.Time `json:"added"`
	By      string    `json:"by"`
	Brought bool      `json:"brought_in" doc:"It came from a file, so whoever added it knows it."`
	KnownTo []Holder  `json:"known_to,omitempty" doc:"The backends that have ever been granted it."`
	Stopped string    `json:"stopped,omitempty" doc:"Why no more keys are derived from it."`
}

// Holder is a backend that was granted a master.
type Holder struct {
	Name  string    `json:"name"`
	Since time.Time `json:"since"`
}

// Record is a master as it is stored.
type Record struct {
	Master
	Lot int `json:"lot"`
}

// owner starts the [pool.Lot.SharedBy] of a master's lot. No profile's name has a slash.
const owner = "master/"

// Owns reports whether a key is a master.
func Owns(k pool.StoredKey) bool { return strings.HasPrefix(k.SharedBy, owner) }

// Safe is the masters within one transaction.
type Safe struct{ *scope.Scope }

// Get returns the named master.
func (s Safe) Get(name string) (Record, error) {
	r, found, err := Records.Get(s, name)
	if err == nil && !found {
		err = refusal.New(refusal.ErrNotFound, "no master has that name: `provisioner master list` shows them, and `provisioner master add` adds one")
	}
	return r, err
}

// Admits reports whether a key may become a new master. It is false, without an error, if that is done already.
func (s Safe) Admits(name string, key perm.Key, brought bool) (bool, error) {
	if err := safetext.CheckName("a master's name", name); err != nil || strings.Contains(name, ":") {
		return false, cmp.Or(refusal.Invalid(err), refusal.New(refusal.ErrInvalid, "a master's name has no colon"))
	} else if err := cmp.Or(scope.RefuseNamesOf([]perm.Key{key}, name), s.RefuseSecretNames(name)); err != nil {
		return false, err
	}
	old, found, err := Records.Get(s, name)
	switch {
	case err != nil, found && (old.ID == derive.ID(key) || !brought && !old.Brought):
		return false, err
	case found:
		return false, refusal.New(refusal.ErrConflict, "master %s exists with another key, and a master never changes: choose another name", name)
	}
	known, err := s.Reader.Known(s.Keyring.Fingerprints([]perm.Key{key}))
	if err == nil && known[0] {
		err = refusal.New(refusal.ErrConflict, "the vault has that key already, as another master or as a tag's key: a master must be used for nothing else")
	}
	return err == nil, err
}

// Add stores a master that [Safe.Admits], and counts it as a key in use.
func (s Safe) Add(pools pool.Pools, counts *pool.KeyCounts, name string, key perm.Key, brought bool) error {
	sealed, err := s.Keyring.SealLots([]perm.Key{key})
	if err != nil {
		return err
	}
	r := Record{Master: Master{Name: name, ID: derive.ID(key), Added: s.Now, By: s.Actor, Brought: brought}}
	r.Lot = pools.StoreLot(pool.Lot{Source: pool.Generated, Policy: vetting.AES().Name, Rest: pool.InUse, SharedBy: owner + name}, sealed[0])
	s.Prints = s.Keyring.Fingerprints([]perm.Key{key})
	counts.InUse++
	Records.Put(s, name, r)
	how := "drawn"
	if brought {
		how = "brought in"
	}
	s.Audit("master.add", "%s, with id %s: %s", name, r.ID, how)
	return nil
}

// Key opens a master.
func (s Safe) Key(r Record) (perm.Key, error) {
	file, err := pool.LotFiles.Need(s, r.Lot)
	if err != nil {
		return perm.Key{}, err
	}
	keys, err := s.Keyring.OpenLot(file)
	if err != nil || len(keys) != 1 || derive.ID(keys[0]) != r.ID {
		return perm.Key{}, cmp.Or(err, refusal.Damaged("lot %d doesn't hold master %s", r.Lot, r.Name))
	}
	return keys[0], nil
}

// NoteGrant records that a backend may now learn a master.
func (s Safe) NoteGrant(name, backend string) error {
	r, err := s.Get(name)
	if err == nil && !slices.ContainsFunc(r.KnownTo, func(h Holder) bool { return h.Name == backend }) {
		r.KnownTo = append(r.KnownTo, Holder{backend, s.Now})
		Records.Put(s, name, r)
	}
	return err
}

// Stop derives no more keys from a master that has turned out bad, and returns its name.
func (s Safe) Stop(k pool.StoredKey, why string) (name string, err error) {
	r, err := Records.Need(s, strings.TrimPrefix(k.SharedBy, owner))
	if err == nil && r.Stopped == "" {
		r.Stopped = why
		Records.Put(s, r.Name, r)
		s.Audit("master.stop", "%s: %s", r.Name, why)
	}
	return r.Name, err
}

// Check opens every master, and sees that its lot can't be issued.
func (s Safe) Check() error {
	return Records.Each(s, records.All, func(_ string, r Record) error {
		l, err := pool.Lots.Need(s, records.Ordinal(r.Lot))
		if err == nil && (l.SharedBy != owner+r.Name || l.Rest != pool.InUse || l.Next != 0) {
			return refusal.Damaged("lot %d is not kept for master %s", r.Lot, r.Name)
		} else if err == nil {
			_, err = s.Key(r)
		}
		return err
	})
}
