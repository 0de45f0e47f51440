package profile

import (
	"cmp"
	"strings"
	"time"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// Records has the profiles, by name.
const Records records.Collection[Record] = "profiles"

// Collections lists what a backup must copy of this part.
var Collections = []string{string(Records)}

// Count is the profiles' part of the head.
type Count struct {
	Profiles int `json:"profiles,omitempty"`
}

// Shelf is the profiles within one transaction.
type Shelf struct {
	*scope.Scope
	head    *Count
	process *pool.Process
}

// Open opens the profiles for a transaction.
func Open(s *scope.Scope, head *Count, process *pool.Process) Shelf {
	return Shelf{s, head, process}
}

// ProfileStatus is a stored profile, and what has become of its tags.
type ProfileStatus struct { //nolint:revive // package vault exports the type under this name
	batch.Profile
	Added   time.Time `json:"added"`
	By      string    `json:"by"`
	Policy  string    `json:"policy,omitempty" doc:"The policy that the shared keys passed."`
	KnownTo []string  `json:"known_to,omitempty" doc:"The callers that have ever been allowed a shared key."`
	Stopped string    `json:"stopped,omitempty" doc:"Why no more tags are issued."`
	Tags    TagCounts `json:"tags"`
}

// TagCounts counts a profile's tags, which are the rows of its batches.
type TagCounts struct {
	Total      int `json:"total" doc:"The sum of the four counts that follow."`
	Programmed int `json:"programmed"`
	Spoiled    int `json:"spoiled"`
	Revoked    int `json:"revoked"`
	Unreported int `json:"unreported"`
	Imported   int `json:"imported" doc:"How many of the total came from a supplier with their keys."`
}

// Record is a profile as it is stored. The zero record stands for no
// profile: one key for each tag.
type Record struct {
	ProfileStatus
	Number int `json:"number"` // counts the vault's profiles, from 1
	// SharedLot is the lot with a key for each shared slot, or 0 if there is none.
	SharedLot int `json:"shared_lot,omitempty"`
	// Restored means that the vault had forgotten the profile, and with it who was sent its keys.
	Restored bool `json:"restored,omitempty"`
}

// Described returns the profile as a manifest has it, or nil for no profile.
func (p Record) Described() *batch.Profile {
	if p.Name == "" {
		return nil
	}
	return &p.Profile
}

// OwnSlots returns how many keys a row takes from the pool.
func (p Record) OwnSlots() int { return SlotsOf(p.Profile, Drawn) }

// describe says for the audit log what a profile holds.
func (p Record) describe() string {
	var slots []string
	for _, s := range p.Slots {
		slots = append(slots, strings.TrimSuffix(s.String()+"="+s.Derive, "="))
	}
	text := "slots " + strings.Join(slots, ", ")
	if p.Chip != "" {
		text += "; chip " + p.Chip + ", URL " + p.URL
	}
	if p.IDs != "" {
		text += "; ids " + p.IDs
	}
	if p.Policy != "" {
		text += "; shared keys passed policy " + p.Policy
	}
	return text
}

// Get returns the named profile, or for the empty name the zero record.
func (shelf Shelf) Get(name string) (Record, error) {
	if name == "" {
		return Record{}, nil
	}
	p, found, err := Records.Get(shelf, name)
	if err == nil && !found {
		err = refusal.New(refusal.ErrNotFound, "no profile has that name: `provisioner profile list` shows them, and `provisioner profile add` adds one")
	}
	return p, err
}

// Add stores a valid profile. If that is new, it first calls storeShared, which may
// give it a lot of shared keys.
func (shelf Shelf) Add(p batch.Profile, storeShared func(*Record) error) (Record, error) {
	if err := shelf.bindMasters(&p); err != nil {
		return Record{}, err
	}
	old, found, err := Records.Get(shelf, p.Name)
	switch {
	case err != nil:
		return old, err
	case found && old.Equal(p):
		return old, nil
	case found:
		return Record{}, refusal.New(refusal.ErrConflict, "profile %s exists with other slots, ids or URL, and a profile never changes: choose another name", p.Name)
	}
	names := []string{p.Name}
	for _, s := range p.Slots {
		names = append(names, s.Name)
	}
	if err := cmp.Or(shelf.RefuseSecretNames(names...), shelf.RefuseSecrets("the URL", "leave that out, since anyone can read a tag", p.URL)); err != nil {
		return Record{}, err
	}

	shelf.head.Profiles++
	r := Record{ProfileStatus: ProfileStatus{Profile: p, Added: shelf.Now, By: shelf.Actor}, Number: shelf.head.Profiles}
	if err := storeShared(&r); err != nil {
		return Record{}, err
	}
	Records.Put(shelf, p.Name, r)
	shelf.Audit("profile.add", "%s: %s", p.Name, r.describe())
	return r, nil
}

// Restore adds a profile again that the vault had forgotten, as a batch describes it.
func (shelf Shelf) Restore(p Record, batchID string) Record {
	shelf.head.Profiles++
	p.Added, p.By, p.Number, p.Restored = shelf.Now, shelf.Actor, shelf.head.Profiles, true
	Records.Put(shelf, p.Name, p)
	shelf.Audit("profile.add", "%s, from batch %s: %s", p.Name, batchID, p.describe())
	if p.Stopped != "" {
		shelf.Audit("profile.stop", "%s: %s", p.Name, p.Stopped)
	}
	return p
}
