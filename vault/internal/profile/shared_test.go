package profile_test

import (
	"errors"
	"testing"

	"provisioner/batch"
	"provisioner/internal/storage"
	"provisioner/perm"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
	"provisioner/vetting"
)

func clearShared(s *stacktest.Stack) (vetting.Policy, error) {
	door := s.Profile("door")
	return stacktest.Try(s, func(r stacktest.Rooms) (vetting.Policy, error) { return r.Profiles.ClearShared(door) })
}

func TestSharedKeysGoIntoEveryRow(t *testing.T) {
	k := roomtest.Keys(1, 6)
	p := batch.Profile{Slots: []batch.Slot{{Shared: true}, {}, {Bits: 32}, {Shared: true}, {}}}
	row := profile.AppendRow(nil, p, k[:2], k[4:], k[2:])
	roomtest.WantEqual(t, "a row", row, []perm.Key{k[4], k[0], k[2], k[5], k[1]})
	roomtest.WantEqual(t, "its shared keys", profile.AppendKind(nil, p, row, profile.Fixed), k[4:])
	roomtest.WantEqual(t, "without a profile", profile.AppendRow(nil, batch.Profile{}, k, nil, nil), k[:1])
}

func TestThereIsAKeyForEachSharedSlot(t *testing.T) {
	s, keys := stacktest.New(t), roomtest.Keys(1, 1)
	door := s.AddProfile(stacktest.Door, keys...)
	s.Do(func(r stacktest.Rooms) error {
		got, err := r.Profiles.SharedKeys(door)
		roomtest.WantEqual(t, "the shared keys", got, keys)
		none, noneErr := r.Profiles.SharedKeys(profile.Record{})
		roomtest.WantEqual(t, "those of no profile", none, nil)
		door.Slots = numberedSlots(3)
		roomtest.WantError(t, roomtest.ErrorOf(r.Profiles.SharedKeys(door)), storage.ErrDamaged, "each shared slot")
		return errors.Join(err, noneErr)
	})
}

func TestAStricterServerVetsSharedKeysAgain(t *testing.T) {
	stricter := stacktest.Policy
	stricter.Name, stricter.Horizon = "stricter", 68
	for key, want := range map[perm.Key]error{roomtest.Keys(1, 1)[0]: nil, perm.NewKey([16]byte{}): refusal.ErrConflict} {
		s := stacktest.New(t)
		s.AddProfile(stacktest.Door, key)
		passed, err := clearShared(s)
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "the policy at first", passed, stacktest.Policy)

		s.Process.Required.Store(&stricter)
		passed, err = clearShared(s)
		roomtest.WantError(t, err, want, "passed policy quick, but fails this server's policy stricter")
		roomtest.WantEqual(t, "the policy then", passed, stricter)
	}
}

func TestAStoppedProfileKeepsItsFirstReason(t *testing.T) {
	s := stacktest.New(t)
	s.AddProfile(stacktest.Door, roomtest.Keys(1, 1)...)
	for _, why := range []string{"it leaked", "it leaked again"} {
		stopped := stacktest.Get(s, func(r stacktest.Rooms) ([]string, error) {
			return r.Profiles.Stop([]pool.StoredKey{{}, {SharedBy: "door"}, {SharedBy: "door"}}, why)
		})
		roomtest.WantEqual(t, "the stopped profiles", stopped, []string{"door"})
		s.WantLog("profile.stop: door: it leaked")
	}
	roomtest.WantError(t, roomtest.ErrorOf(clearShared(s)), refusal.ErrRevoked, "because it leaked")
}
