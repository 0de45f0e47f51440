package vault

import (
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
	"provisioner/vault/internal/tally"
)

// The collections of format 3, which are all that a vault stores. The comment
// beside each gives its key. A value is JSON, unless the comment says otherwise or it is
// a file, and a MAC follows it. The statistics' collections are in counters.go.
// Numbers in keys are written by ordinal, so that they sort.
const (
	heads records.Collection[head] = "head" // headKey

	deliveries records.Collection[int] = "deliveries" // source/SHA-256 of its fingerprints → audit entry

	batches        records.Collection[batchRecord] = "batches"         // batch number
	batchFiles     records.Files                   = "batch_files"     // batch number
	batchIDs       records.Collection[int]         = "batch_ids"       // id → number
	requestIDs     records.Collection[int]         = "requests"        // station/request id → number
	stationBatches records.Collection[int]         = "station_batches" // station/number → number
	unreported     records.Collection[int]         = "unreported"      // number, while it has unreported keys

	// revocations has those that a batch which is handed back must still undergo.
	revocations records.Collection[scope.Moment] = "revocations" // see revoke.go

	yields  records.Collection[Yield]  = "yields"  // station
	changes records.Collection[change] = "changes" // sequence number, for exports

	importFiles  records.Files           = "import_files"  // batch number → the rows of imported tags
	importedTags records.Collection[int] = "imported_tags" // HMAC of profile, tag id and keys → batch number

)

// allCollections lists what a backup, a rekey or a migration copies. A new
// collection must be added here.
var allCollections = append([]string{
	string(signing.HandOvers), string(signing.Files), string(quorum.Records), string(revocations),
	string(pool.Sources), string(scope.Entries), string(access.Records), string(access.Tokens),
	string(deliveries), string(pool.Lots), string(pool.LotFiles), string(pool.Index),
	string(batches), string(batchFiles), string(batchIDs), string(requestIDs), string(stationBatches), string(unreported),
	string(format1Receipts), string(format1Tags), receipts.Pages, string(changes), string(blocklist.Records), string(blocklist.Files),
	string(yields), string(profile.Records), string(importFiles), string(importedTags), string(heads),
}, tally.Collections...)
