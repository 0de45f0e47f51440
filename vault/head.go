package vault

import (
	"slices"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/daybook"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
)

// head holds the vault's state and its totals. It is the one record that every
// transaction reads and every change writes. Each room owns the fields that it embeds here.
type head struct {
	recovery.History

	Moved   bool     `json:"moved,omitempty"`   // migrated to PostgreSQL, so never to be used again
	Upgrade *upgrade `json:"upgrade,omitempty"` // set until format 1 is converted

	Archive  *archiving.Record `json:"archive,omitempty"`
	BackedUp time.Time         `json:"backed_up,omitzero"`
	// Unlogged has the commits that a restore replayed, until the audit log has that restore.
	Unlogged *int `json:"unlogged,omitempty"`
	// Keyrings has the SHA-256 of each sealed keyring that a rekey replaced.
	Keyrings []string `json:"keyrings,omitempty"`

	signing.Succession

	quorum.Rule

	pool.Totals
	ledger.Counts
	scope.Log

	profile.Count
	blocklist.Version
	daybook.Page
}

// clone returns a head that can be changed without changing h.
func (h head) clone() head {
	h.Upgrade, h.Archive, h.Refills.Unmarked = copyOf(h.Upgrade), copyOf(h.Archive), copyOf(h.Refills.Unmarked)
	h.Unlogged, h.Left, h.Keyrings = copyOf(h.Unlogged), slices.Clone(h.Left), slices.Clone(h.Keyrings)
	return h
}

func copyOf[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}

// headKey includes the format's version. After an upgrade, a replica that still
// runs an earlier release finds no head, and so can neither issue nor write.
const headKey = "format-" + backupfile.Format

func (h head) balance() daybook.Balance {
	return daybook.Balance{Keys: h.Keys, Issued: h.Drawn, Programmed: h.EverProgrammed, Spoiled: h.EverSpoiled, Entries: h.Entries, Hash: h.AuditHash}
}

func (h head) position() highwater.Position {
	return highwater.Position{Commit: h.Commit, Entry: h.Entries, EntryHash: h.AuditHash}
}

func (t *txn) readHead() error {
	h, found, err := heads.Get(t, headKey)
	t.head, t.convertedFrom = h, ""
	if err == nil && !found {
		return t.readOldHead()
	}
	return err
}

const heads records.Collection[head] = "head"
