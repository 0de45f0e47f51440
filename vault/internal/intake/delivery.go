package intake

import (
	"provisioner/internal/delivery"
	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vetting"
)

// Delivery is a set of keys that a supplier made, and how to import them.
type Delivery struct {
	Source string
	Policy vetting.Policy
	Keys   []perm.Key
	// InUse says that the keys are in tags already. They are all recorded, the
	// rejected ones too, count as duplicates from then on, and are never issued.
	// A copy that is waiting in a pool is withdrawn.
	InUse bool
	// DryRun gives the same outcome, and changes nothing but the record of deliveries.
	DryRun bool
	// Profile and Tags say which tags hold the keys of an in-use import. Those are
	// then exported to readers, and have a history with their verdicts.
	Profile string
	Tags    []DeliveredTag
	// Papers describes the files that the keys came in, for the record.
	Papers delivery.Papers
	// TurnedDown says why the importer won't store the delivery, if so. It is then only
	// judged and put on record, and need have no keys.
	TurnedDown string
}

// DeliveredTag is a tag that came with its keys.
type DeliveredTag struct {
	ID string
	// Keys has, for each of the profile's slots, an index into [Delivery.Keys]. Tags
	// name the same index only in a shared slot, whose key is so vetted once.
	Keys []int
}

// Imported is the outcome of an import.
type Imported struct {
	// Verdicts has one for each key. A key that the vault had is a duplicate.
	Verdicts []vetting.Verdict
	// Stored counts the keys added, and Withdrawn those taken out of a pool.
	Stored, Withdrawn int
	// Issued names the keys that should have been withdrawn, but were issued
	// already.
	Issued []ledger.IssuedKey
	// Stopped names the profiles that issue no more tags, because the supplier
	// delivered one of their shared keys for issue, and so knows it.
	Stopped []string
	// Tags is the batch of the delivery's tags that were not on record before. It is
	// the zero Batch if there are none.
	Tags ledger.Batch
	// Report is the delivery as it is on record. It is set even with an error, if the
	// delivery was turned down or has to wait.
	Report *delivery.Report
}
