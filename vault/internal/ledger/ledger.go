package ledger

import (
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// The collections, each with its key.
const (
	Records        records.Collection[Record] = "batches"         // batch number
	BatchFiles     records.Files              = "batch_files"     // batch number; but see [Record.SmallFile]
	BatchIDs       records.Collection[int]    = "batch_ids"       // id → number, unless the id spells it
	RequestIDs     records.Collection[int]    = "requests"        // station/request id → number
	StationBatches records.Collection[int]    = "station_batches" // station/number → number
	Unreported     records.Collection[int]    = "unreported"      // number, while it has unreported keys
	Yields         records.Collection[Yield]  = "yields"          // station
	Changes        records.Collection[Change] = "changes"         // sequence number, for exports
	ImportFiles    records.Files              = "import_files"    // batch number → the rows of imported tags, or see [Record.KeepsMade]
)

// revocations has those that a batch must still undergo if it is handed back. A key is
// station/name, batch/id or key/batch id/place, and its value says when that was revoked.
const revocations records.Collection[scope.Moment] = "revocations"

// Collections lists what a backup must copy of this part.
var Collections = []string{
	string(Records), string(BatchFiles), string(BatchIDs), string(RequestIDs), string(StationBatches), string(Unreported),
	string(revocations), string(Yields), string(Changes), string(ImportFiles), string(reportingDays), string(reserved), string(sweeps),
}

// Counts is the ledger's part of the head.
type Counts struct {
	Drawn   int `json:"drawn"` // keys in all batches
	Batches int `json:"batches"`
	Changes int `json:"changes"`
	// These count the keys that were reported so, even if they were revoked since.
	EverProgrammed int `json:"ever_programmed,omitempty"`
	EverSpoiled    int `json:"ever_spoiled,omitempty"`
	// Reporting is the latest of the reportingDays.
	Reporting reportingDay `json:"reporting,omitzero"`
}

// Ledger is the batches within one transaction.
type Ledger struct {
	*scope.Scope
	Needs
	head *Counts
	// claimed has, for each family of tag ids that was claimed, the keys that may be live.
	claimed map[uint64][]receipts.KeyRef
	// holders has the batches of the keys that were found, by number.
	holders map[int]keyHolder
	// revocationsAt has the log's revocations in each second that was looked up.
	revocationsAt map[scope.Moment][]scope.AuditEntry
}

// Needs is what a ledger uses of other parts.
type Needs struct {
	Keys     *pool.KeyCounts
	Timeline *timeline.Timeline
	Receipts *receipts.Book
	Pools    pool.Pools
	Callers  access.Roll
}

// Open opens the batches for a transaction.
func Open(s *scope.Scope, head *Counts, needs Needs) *Ledger {
	return &Ledger{s, needs, head, map[uint64][]receipts.KeyRef{}, map[int]keyHolder{}, map[scope.Moment][]scope.AuditEntry{}}
}
