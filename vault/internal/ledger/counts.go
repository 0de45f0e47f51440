package ledger

import (
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
)

// Counter returns the batch's counter that a key with this record counts towards.
func (b *Record) Counter(r receipts.Record) *int {
	switch {
	case r.Revoked || b.AllRevoked:
		return &b.Revoked
	case r.Outcome == receipts.Programmed:
		return &b.Programmed
	case r.Outcome == receipts.Spoiled:
		return &b.Spoiled
	}
	return &b.Unreported
}

// AddRows adds a batch's rows to the counts, each as some number of keys. A negative
// number takes them out. Imported keys are left out, since they always count as
// in use.
func AddRows(c *pool.KeyCounts, b Batch, keysPerRow int) {
	if isImported(b) {
		return
	}
	c.Issued += keysPerRow * b.Unreported
	c.Programmed += keysPerRow * b.Programmed
	c.Spoiled += keysPerRow * b.Spoiled
	c.Revoked += keysPerRow * b.Revoked
}

// AddTags adds a batch's rows to the counts, or with sign -1 takes them out.
func AddTags(c *profile.TagCounts, b Batch, sign int) {
	c.Total += sign * b.Issued
	c.Programmed += sign * b.Programmed
	c.Spoiled += sign * b.Spoiled
	c.Revoked += sign * b.Revoked
	c.Unreported += sign * b.Unreported
	if isImported(b) {
		c.Imported += sign * b.Issued
	}
}
