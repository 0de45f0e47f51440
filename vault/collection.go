package vault

import (
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/intake"
	"provisioner/vault/internal/ledger"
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

)

// allCollections lists what a backup, a rekey or a migration copies. A new
// collection must be added here.
var allCollections = append([]string{
	string(signing.HandOvers), string(signing.Files), string(quorum.Records), string(ledger.Revocations),
	string(pool.Sources), string(scope.Entries), string(access.Records), string(access.Tokens),
	string(intake.Deliveries), string(pool.Lots), string(pool.LotFiles), string(pool.Index),
	string(ledger.Records), string(ledger.BatchFiles), string(ledger.BatchIDs), string(ledger.RequestIDs), string(ledger.StationBatches), string(ledger.Unreported),
	string(format1Receipts), string(format1Tags), receipts.Pages, string(ledger.Changes), string(blocklist.Records), string(blocklist.Files),
	string(ledger.Yields), string(profile.Records), string(ledger.ImportFiles), string(intake.ImportedTags), string(heads),
}, tally.Collections...)
