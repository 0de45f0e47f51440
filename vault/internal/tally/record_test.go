package tally

import (
	"bytes"
	"slices"
	"testing"

	"provisioner/internal/storage"
	"provisioner/vault/internal/roomtest"
	"provisioner/vetting"
)

func TestARollUpKeepsEveryField(t *testing.T) {
	full := Counter{newYear, "acme", policy(1), vetting.Tally{Accepted: 1 << 30, Rejected: 3, Reasons: map[vetting.Reason]int{vetting.Duplicate: 2, vetting.Reasons()[0]: 1}}}
	full.Tally.MaxCounts[32], full.Tally.StateBits[101] = 4, 5
	var unpacker rollUpUnpacker
	for _, c := range []Counter{full, {Hour: newYear, Policy: policy(2)}, full} {
		got, err := unpacker.unpack(packRollUp(&c))
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "the roll-up", got, c)
	}
	roomtest.WantEqual(t, "the policies that were decoded", len(unpacker.policies), 2)
}

func TestADamagedRollUpIsRefused(t *testing.T) {
	record := packRollUp(&Counter{newYear, "acme", policy(1), one})
	var unpacker rollUpUnpacker
	for _, bad := range [][]byte{
		{}, record[:len(record)-1], bytes.Replace(record, []byte("{"), []byte("["), 1),
		slices.Concat(record, []byte{1}), slices.Concat(record, []byte{4, 'x'}), slices.Concat(record, []byte{2, 'x'}),
	} {
		roomtest.WantError(t, roomtest.ErrorOf(unpacker.unpack(bad)), storage.ErrDamaged, "can't be read")
	}
}
