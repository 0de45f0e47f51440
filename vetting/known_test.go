package vetting

import (
	"testing"

	"provisioner/perm"
)

func TestALongBlocklistKeepsOnlyWhatIsAskedOfIt(t *testing.T) {
	var blocked []perm.Key
	for i := range byte(100) {
		blocked = append(blocked, perm.NewKey([16]byte{1, 2, 3, 100 + i}))
	}
	other := perm.NewKey([16]byte{9})
	list := newBlocklist(blocked, []perm.Key{blocked[7], other})
	if !list.has(blocked[7]) || list.has(other) || len(list) > 2 {
		t.Errorf("the list has %d keys, or the wrong ones", len(list))
	}
}
