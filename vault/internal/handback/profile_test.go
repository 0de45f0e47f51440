package handback_test

import (
	"testing"

	"provisioner/batch"
	"provisioner/perm"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

func TestAForgottenProfileComesBackWithItsBatch(t *testing.T) {
	for blocked, stopped := range map[bool]string{false: "", true: "a shared key is on a blocklist"} {
		f, k := newFixture(t), roomtest.Keys(1, 7)
		f.Stock(pool.Generated, k[0], k[1]) // a shared key leaves a pool like any other
		if blocked {
			f.Block(k[0])
		}
		first := f.handBack(f.forget(&stacktest.Door, k[1], k[0], k[2], k[3], k[0], k[4]))
		f.handBack(f.forget(&stacktest.Door, k[5], k[0], k[6]))
		door := f.Profile("door")
		roomtest.WantEqual(t, "the profile", door.ProfileStatus, profile.ProfileStatus{Profile: stacktest.Door, Added: f.Now, By: "a", Policy: "old",
			KnownTo: []string{"a"}, Stopped: stopped, Tags: profile.TagCounts{Total: 3, Unreported: 3}})
		roomtest.WantEqual(t, "its shared keys", stacktest.Get(f.Stack, func(r stacktest.Rooms) ([]perm.Key, error) { return r.Profiles.SharedKeys(door) }), k[:1])
		roomtest.WantEqual(t, "the rows' own keys", f.keysOf(first.ID), k[1:5])
		f.WantKeys(pool.KeyCounts{Issued: 6, InUse: 1})
	}
}

func TestAProfileWithoutSharedKeysIsKnownToNobody(t *testing.T) {
	f, pair := newFixture(t), batch.Profile{Name: "pair", Slots: []batch.Slot{{Name: "a"}, {Name: "b"}}}
	f.handBack(f.forget(&pair, roomtest.Keys(1, 2)...))
	roomtest.WantEqual(t, "the profile", f.Profile("pair"), profile.Record{Number: 1, Restored: true,
		ProfileStatus: profile.ProfileStatus{Profile: pair, Added: f.Now, By: "a", Tags: profile.TagCounts{Total: 1, Unreported: 1}}})
}

func TestAProfileThatWasAddedAgainMustBeTheSame(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 4)
	f.AddProfile(stacktest.Door, k[0])
	withURL := stacktest.Door
	withURL.URL = "https://example.com"
	for _, b := range []forgotten{f.forget(&stacktest.Door, k[1], k[3], k[2]), f.forget(&withURL, k[1], k[0], k[2])} {
		roomtest.WantError(t, roomtest.ErrorOf(f.tryPrepare(b)), refusal.ErrConflict, "profile door was added again")
	}
}

func TestNoKeyIsBothSharedAndATagsOwn(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 5)
	shared, issued, gate := k[0], k[1], batch.Profile{Name: "gate", Slots: stacktest.Door.Slots}
	f.AddProfile(stacktest.Door, shared)
	f.Stock(pool.Generated, issued)
	f.Issue("a", "", 1)
	for _, b := range []forgotten{f.forget(nil, shared), f.forget(&gate, k[2], shared, k[3]), f.forget(&gate, k[2], issued, k[3])} {
		roomtest.WantError(t, roomtest.ErrorOf(f.tryPrepare(b)), refusal.ErrConflict, "a shared key of another profile, or the other way round")
	}
	roomtest.WantEqual(t, "revoked where the issued key is a tag's own", f.handBack(f.forget(&gate, k[2], k[4], issued)).Revoked, 1)
}
