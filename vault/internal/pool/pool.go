package pool

import (
	"sync/atomic"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// The collections, each with its key.
const (
	Sources  records.Collection[SourceRecord] = "sources"   // name
	Lots     records.Collection[Lot]          = "lots"      // lot number
	LotFiles records.Files                    = "lot_files" // lot number
	Index    records.Collection[int]          = "pool"      // source/grade/lot number, while it has available keys
)

// Collections lists what a backup must copy of this part.
var Collections = []string{string(Sources), string(Lots), string(LotFiles), string(Index)}

// Totals is the pools' part of the head. The ledger keeps the counts of issued keys in it.
type Totals struct {
	Keys    KeyCounts    `json:"keys"`
	Lots    int          `json:"lots"`
	Refills refillRecord `json:"refills,omitzero"`
	Alarm   string       `json:"alarm,omitempty"` // why nothing may be generated
}

// Process is what one process keeps of the pools between transactions.
type Process struct {
	// Refill is this process's own, if it has one.
	Refill Refill
	// Required is the least policy that it issues generated keys under, or nil.
	Required atomic.Pointer[vetting.Policy]
	lastLot  atomic.Pointer[openedLot]
}

// Pools is the stored keys within one transaction.
type Pools struct {
	*scope.Scope
	head    *Totals
	process *Process
}

// Open opens the pools for a transaction.
func Open(s *scope.Scope, head *Totals, process *Process) Pools {
	return Pools{s, head, process}
}

// KeyCounts counts the stored keys by state. Each key is in exactly one count, so
// a tag of a profile counts once for each key of its own.
type KeyCounts struct {
	Available  int `json:"available"`
	Issued     int `json:"issued" doc:"Issued, and not yet reported."`
	Programmed int `json:"programmed"`
	Spoiled    int `json:"spoiled"`
	Revoked    int `json:"revoked"`
	Retired    int `json:"retired" doc:"Available before a restore or a recovery, so never to be issued."`
	InUse      int `json:"in_use" doc:"Imported as already in tags, or shared by a profile, so never in a pool."`
}

// CounterOf returns the counter for a state.
func CounterOf(c *KeyCounts, state RestState) *int {
	switch state {
	case Retired:
		return &c.Retired
	case Revoked:
		return &c.Revoked
	case InUse:
		return &c.InUse
	}
	return &c.Available
}
