package vault

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vetting"
)

// A profile gives a tag several keys. Its own keys come from a pool like any
// others, several for each row of a batch. Its shared keys are in shared.go.

// ProfileStatus is a stored profile, and what has become of its tags.
type ProfileStatus struct {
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

// add adds a batch's rows to the counts, or with sign -1 takes them out.
func (c *TagCounts) add(b Batch, sign int) {
	c.Total += sign * b.Issued
	c.Programmed += sign * b.Programmed
	c.Spoiled += sign * b.Spoiled
	c.Revoked += sign * b.Revoked
	c.Unreported += sign * b.Unreported
	if b.imported() {
		c.Imported += sign * b.Issued
	}
}

// profileRecord is a profile as it is stored. The zero record stands for no
// profile: one key for each tag.
type profileRecord struct {
	ProfileStatus
	Number int `json:"number"` // counts the vault's profiles, from 1
	// SharedLot is the lot with a key for each shared slot, or 0 if there is none.
	SharedLot int `json:"shared_lot,omitempty"`
}

// described returns the profile for a manifest, or nil for no profile.
func (p profileRecord) described() *batch.Profile {
	if p.Name == "" {
		return nil
	}
	return &p.Profile
}

// ownSlots returns how many keys a row takes from the pool.
func (p profileRecord) ownSlots() int { return max(len(p.Slots)-sharedSlots(p.Profile), 1) }

// profile returns the named profile, or for the empty name the zero record.
func (t *txn) profile(name string) (profileRecord, error) {
	if name == "" {
		return profileRecord{}, nil
	}
	p, found, err := profiles.Get(t, name)
	if err == nil && !found {
		err = refuse(ErrNotFound, "no profile has that name: `provisioner profile list` shows them, and `provisioner profile add` adds one")
	}
	return p, err
}

// AddProfile stores a profile, which never changes afterwards. A chip's profile
// may leave out its slots. Adding the same profile again changes nothing.
//
// If the profile has shared slots, draw is called for that many freshly drawn
// keys. They are checked as [Vault.Stock] checks its keys, and enter no pool.
func (v *Vault) AddProfile(ctx context.Context, by Caller, p batch.Profile, draw func(keys int) (*vetting.Screening, error)) (ProfileStatus, error) {
	p, err := completeProfile(p)
	if err != nil {
		return ProfileStatus{}, err
	}
	var added profileRecord
	add := func(t *txn, shared *drawn) (err error) {
		added, err = t.addProfile(p, shared)
		return err
	}
	if sharedSlots(p) == 0 {
		err = v.update(ctx, by, permissions.Administer, func(t *txn) error { return add(t, nil) })
		return added.ProfileStatus, err
	}
	shared, err := v.drawShared(ctx, by, sharedSlots(p), draw)
	if err != nil {
		return ProfileStatus{}, err
	}
	err = v.storeDrawn(ctx, by, permissions.Administer, shared, func(t *txn) error { return add(t, shared) })
	return added.ProfileStatus, err
}

// addProfile stores a valid profile with its shared keys, if it has any.
func (t *txn) addProfile(p batch.Profile, shared *drawn) (profileRecord, error) {
	old, found, err := profiles.Get(t, p.Name)
	switch {
	case err != nil:
		return old, err
	case found && old.Equal(p):
		return old, nil
	case found:
		return profileRecord{}, refuse(ErrConflict, "profile %s exists with other slots or another URL, and a profile never changes: choose another name", p.Name)
	}
	names := []string{p.Name}
	for _, s := range p.Slots {
		names = append(names, s.Name)
	}
	if err := cmp.Or(t.RefuseSecretNames(names...), t.RefuseSecrets("the URL", "leave that out, since anyone can read a tag", p.URL)); err != nil {
		return profileRecord{}, err
	}

	t.head.Profiles++
	r := profileRecord{ProfileStatus: ProfileStatus{Profile: p, Added: t.Now, By: t.Actor}, Number: t.head.Profiles}
	if shared != nil {
		if err := t.storeShared(&r, shared); err != nil {
			return profileRecord{}, err
		}
	}
	profiles.Put(t, p.Name, r)
	t.Audit("profile.add", "%s: %s", p.Name, r.describe())
	return r, nil
}

func (p profileRecord) describe() string {
	var slots []string
	for _, s := range p.Slots {
		slots = append(slots, s.String())
	}
	text := "slots " + strings.Join(slots, ", ")
	if p.Chip != "" {
		text += "; chip " + p.Chip + ", URL " + p.URL
	}
	if p.Policy != "" {
		text += "; shared keys passed policy " + p.Policy
	}
	return text
}

// Profiles returns the vault's profiles in order of name.
func (v *Vault) Profiles(ctx context.Context, by Caller) ([]ProfileStatus, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) ([]ProfileStatus, error) {
		stored, err := profiles.First(t, records.All, math.MaxInt)
		found := make([]ProfileStatus, len(stored))
		for i, r := range stored {
			found[i] = r.ProfileStatus
		}
		return found, err
	}))
}

// Profile returns one profile.
func (v *Vault) Profile(ctx context.Context, by Caller, name string) (ProfileStatus, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) (ProfileStatus, error) {
		if name == "" {
			return ProfileStatus{}, refuse(ErrInvalid, "name a profile: `provisioner profile list` shows them")
		}
		p, err := t.profile(name)
		return p.ProfileStatus, err
	}))
}

// grantProfiles checks that a grant's profiles exist, and puts them in order. Each
// profile notes the caller if that may now learn a shared key.
func (t *txn) grantProfiles(g *Grant) error {
	names := slices.Compact(slices.Sorted(slices.Values(g.profiles())))
	g.Profiles = nil
	if len(names) > 0 {
		g.Profiles = &names
	}
	for _, name := range names {
		p, err := t.profile(name)
		if err != nil {
			return err
		}
		mayLearn := slices.ContainsFunc(p.Slots, func(s batch.Slot) bool { return s.Shared && g.mayRead(s) })
		if mayLearn && !slices.Contains(p.KnownTo, g.Name) {
			p.KnownTo = append(p.KnownTo, g.Name)
			profiles.Put(t, name, p)
		}
	}
	return nil
}
