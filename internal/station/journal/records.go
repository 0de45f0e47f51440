package journal

import (
	"provisioner/batch"
	"provisioner/internal/storage/records"
)

// The journal's collections, each with what its records are found by.
const (
	heads      records.Collection[head]         = "head"       // headKey
	batches    records.Collection[batch.Sealed] = "batches"    // the batch's id
	tags       records.Collection[Binding]      = "tags"       // the tag's id, in its one spelling
	replaced   records.Collection[Binding]      = "replaced"   // the number of its last receipt; a tag that was reset got new keys
	unfinished records.Collection[string]       = "unfinished" // the same, for tags that are begun or resetting
	named      records.Collection[Binding]      = "named"      // round/profile/source/tag: a row that waits for its tag
	outbox     records.Collection[Receipt]      = "outbox"     // the receipt's number
	refused    records.Collection[Receipt]      = "refused"    // the same, for those that the vault refused
)

const headKey = "head"
