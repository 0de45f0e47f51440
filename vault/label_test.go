package vault

import (
	"testing"

	"provisioner/batch"
)

func TestAnExportNeverHasTwoColumnsCalledLabel(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.must(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "p", Slots: []batch.Slot{{Name: "label"}}})))
	backend := f.grant(Grant{Name: "readers", Role: Backend, Profiles: &[]string{"p"}})
	f.must(errOf(f.ExportFor(t.Context(), backend, ExportRequest{Profile: "p"})))
	f.says(errOf(f.ExportFor(t.Context(), backend, ExportRequest{Profile: "p", Labels: true})), ErrInvalid, "a slot called label")
}
