package intake

import (
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/register"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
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
	Register   register.Book
}

// MayImport refuses a delivery that the timeline withholds. An in-use import may run where
// one for issue may not, since it is how an admin records keys that the vault has forgotten issuing.
func (dock Dock) MayImport(d Delivery) error {
	if d.InUse || d.DryRun || d.TurnedDown != "" {
		return dock.Timeline.Allows(timeline.AddKeys)
	}
	return dock.Timeline.Allows(timeline.ImportForIssue)
}
