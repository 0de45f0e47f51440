package intake

import (
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// The collections, each with its key.
const (
	deliveries   records.Collection[int] = "deliveries"    // source/SHA-256 of its fingerprints → audit entry
	ImportedTags records.Collection[int] = "imported_tags" // HMAC of profile, tag id and keys → batch number
)

// Collections lists what a backup must copy of this part.
var Collections = []string{string(deliveries), string(ImportedTags)}

// Dock takes deliveries in within one transaction, through the parts that it names.
type Dock struct {
	*scope.Scope
	Timeline   *timeline.Timeline
	Pools      pool.Pools
	Blocklists blocklist.Lists
	Profiles   profile.Shelf
	Batches    *ledger.Ledger
}

// Delivery is a set of keys that a supplier made, and how to import them.
type Delivery struct {
	Source string
	Policy vetting.Policy
	Keys   []perm.Key
	// InUse says that the keys are in tags already. They are all recorded, the
	// rejected ones too, count as duplicates from then on, and are never issued.
	// A copy that is waiting in a pool is withdrawn.
	InUse bool
	// DryRun gives the same outcome and changes nothing.
	DryRun bool
	// Profile and Tags say which tags hold the keys of an in-use import. Those are
	// then exported to readers, and have a history with their verdicts.
	Profile string
	Tags    []DeliveredTag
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
}

// MayImport tells imports for issue from in-use ones, which are how an admin records
// keys that the vault has forgotten issuing.
func (dock Dock) MayImport(d Delivery) error {
	if d.InUse || d.DryRun {
		return dock.Timeline.Allows(timeline.AddKeys)
	}
	return dock.Timeline.Allows(timeline.ImportForIssue)
}
