package profile_test

import (
	"testing"

	"provisioner/batch"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

func add(s *stacktest.Stack, p batch.Profile, storing error) error {
	return s.Try(func(r stacktest.Rooms) error {
		return roomtest.ErrorOf(r.Profiles.Add(p, func(*profile.Record) error { return storing }))
	})
}

func TestAProfileNeverChanges(t *testing.T) {
	s, keys := stacktest.New(t), roomtest.Keys(1, 2)
	door := s.AddProfile(stacktest.Door, keys[0])
	roomtest.WantEqual(t, "the record", s.Profile("door"), profile.Record{Number: 1, SharedLot: 1,
		ProfileStatus: profile.ProfileStatus{Profile: stacktest.Door, Added: s.Now, By: "root", Policy: "quick"}})

	roomtest.WantEqual(t, "the same again", s.AddProfile(stacktest.Door, keys[1]), door)
	s.WantKeys(pool.KeyCounts{InUse: 1})
	roomtest.WantError(t, add(s, batch.Profile{Name: "door", Slots: numberedSlots(1)}, nil), refusal.ErrConflict, "never changes")

	tap := s.AddProfile(batch.Profile{Name: "tap", Slots: numberedSlots(1), Chip: "chip", URL: "https://example.com"})
	roomtest.WantEqual(t, "the next number", tap.Number, 2)
	s.WantLog("profile.add: door: slots access, fleet:shared, admin:private; shared keys passed policy quick",
		"profile.add: tap: slots k0; chip chip, URL https://example.com")
}

func TestARefusedProfileIsNotStored(t *testing.T) {
	s, key := stacktest.New(t), roomtest.Keys(1, 1)[0]
	s.Stock("acme", key)
	roomtest.WantError(t, add(s, batch.Profile{Name: "door", URL: "https://example.com/" + key.Reveal()}, nil), refusal.ErrInvalid, "the URL holds a key")
	roomtest.WantError(t, add(s, batch.Profile{Name: "door", Slots: []batch.Slot{{Name: stacktest.Token}}}, nil), refusal.ErrInvalid, "a name holds a key")
	roomtest.WantError(t, add(s, stacktest.Door, refusal.ErrAlarm), refusal.ErrAlarm, "")
	roomtest.WantError(t, s.Try(func(r stacktest.Rooms) error { return roomtest.ErrorOf(r.Profiles.Get("door")) }), refusal.ErrNotFound, "profile list")
}

func TestNoProfileIsOneKeyOfTheTagsOwn(t *testing.T) {
	s := stacktest.New(t)
	none, door := s.Profile(""), s.AddProfile(stacktest.Door)
	roomtest.WantEqual(t, "own slots", []int{none.OwnSlots(), door.OwnSlots()}, []int{1, 2})
	roomtest.WantEqual(t, "in a manifest", []*batch.Profile{none.Described(), door.Described()}, []*batch.Profile{nil, &stacktest.Door})
}

func TestAForgottenProfileIsRestored(t *testing.T) {
	s := stacktest.New(t)
	for i, forgotten := range []profile.ProfileStatus{
		{Profile: batch.Profile{Name: "a", Slots: numberedSlots(1)}},
		{Profile: batch.Profile{Name: "b", Slots: numberedSlots(2)}, Stopped: "it leaked"},
	} {
		s.Do(func(r stacktest.Rooms) error {
			r.Profiles.Restore(profile.Record{ProfileStatus: forgotten}, "b1")
			return nil
		})
		forgotten.Added, forgotten.By = s.Now, "root"
		roomtest.WantEqual(t, "the record", s.Profile(forgotten.Name), profile.Record{ProfileStatus: forgotten, Number: i + 1, Restored: true})
	}
	s.WantLog("profile.add: a, from batch b1: slots k0", "profile.add: b, from batch b1: slots k0, k1", "profile.stop: b: it leaked")
}
