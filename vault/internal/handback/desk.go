package handback

import (
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
)

// Desk takes batches back within one transaction, through the parts that it names.
type Desk struct {
	*scope.Scope
	Pools      pool.Pools
	Blocklists blocklist.Lists
	Profiles   profile.Shelf
	Signers    signing.Signers
	Batches    *ledger.Ledger
	Recovery   recovery.Watch
}
