package profile_test

import (
	"fmt"
	"strings"
	"testing"

	"provisioner/batch"
	"provisioner/internal/chipspec"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
)

func numberedSlots(n int) (slots []batch.Slot) {
	for i := range n {
		slots = append(slots, batch.Slot{Name: fmt.Sprint("k", i)})
	}
	return slots
}

func TestAChipBringsItsSlots(t *testing.T) {
	chip := chipspec.NTAG424
	want := batch.Profile{Name: "tap", Chip: chip.Name, URL: chip.URL.Example, Slots: chip.Slots}
	for _, slots := range [][]batch.Slot{nil, chip.Slots} {
		got, err := profile.Complete(batch.Profile{Name: "tap", Chip: chip.Name, URL: chip.URL.Example, Slots: slots})
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "the profile", got, want)
	}
}

func TestInvalidProfiles(t *testing.T) {
	chip := chipspec.NTAG424
	for says, p := range map[string]batch.Profile{
		"a profile's name":         {Slots: numberedSlots(1)},
		"only a chip's":            {Name: "p", Slots: numberedSlots(1), URL: chip.URL.Example},
		"the only chip":            {Name: "p", Chip: "other"},
		"has its own slots":        {Name: "p", Chip: chip.Name, URL: chip.URL.Example, Slots: numberedSlots(1)},
		"{mac}":                    {Name: "p", Chip: chip.Name, URL: "https://example.com/?p={picc}"},
		"all the slots are shared": {Name: "p", Slots: []batch.Slot{{Name: "fleet", Shared: true}}},
	} {
		roomtest.WantError(t, roomtest.ErrorOf(profile.Complete(p)), refusal.ErrInvalid, says)
	}
}

func TestAChipMayShowNoURL(t *testing.T) {
	defer func(all []chipspec.Chip) { chipspec.All = all }(chipspec.All)
	chipspec.All = []chipspec.Chip{{Name: "mute", Title: "Mute", Slots: numberedSlots(2)}}
	got, err := profile.Complete(batch.Profile{Name: "p", Chip: "mute"})
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the slots", got.Slots, numberedSlots(2))
	roomtest.WantError(t, roomtest.ErrorOf(profile.Complete(batch.Profile{Name: "p", Chip: "mute", URL: "https://example.com"})), refusal.ErrInvalid, "shows no URL")
}

func TestAProfileHasOneToSixteenSlots(t *testing.T) {
	for n, want := range map[int]error{0: refusal.ErrInvalid, 1: nil, 16: nil, 17: refusal.ErrInvalid} {
		roomtest.WantError(t, roomtest.ErrorOf(profile.Complete(batch.Profile{Name: "p", Slots: numberedSlots(n)})), want, "1 to 16 slots")
	}
}

func TestASlotsNameSuitsAColumn(t *testing.T) {
	second := func(name string) error {
		return roomtest.ErrorOf(profile.Complete(batch.Profile{Name: "p", Slots: []batch.Slot{{Name: "app_key"}, {Name: name}}}))
	}
	roomtest.Must(t, second(strings.Repeat("z", 24)))
	for says, names := range map[string][]string{
		"slot 2: a slot's name":     {"", "1st", "a b", strings.Repeat("z", 25), strings.Repeat("ab", 12)},
		"slot 2 would be taken":     {"Key-ID", "tag_id", "status", "app_kcv"},
		"slot 2 has the name of an": {"app_key", "App-Key"},
	} {
		for _, name := range names {
			roomtest.WantError(t, second(name), refusal.ErrInvalid, says)
		}
	}
}

func TestManySlotsMeanFewerRows(t *testing.T) {
	for slots, most := range map[int]int{0: 100_000, 5: 100_000, 6: 83_333, 16: 31_250} {
		var p profile.Record
		p.Slots = numberedSlots(slots)
		roomtest.Must(t, p.CheckSize(most))
		roomtest.WantError(t, p.CheckSize(most+1), refusal.ErrInvalid, fmt.Sprint("at most ", most))
	}
}
