package vault

import (
	"slices"

	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/daybook"
	"provisioner/vault/internal/exposure"
	"provisioner/vault/internal/handback"
	"provisioner/vault/internal/intake"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/naming"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/register"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
	"provisioner/vault/internal/tally"
)

// A transaction hands out the vault's rooms. Each gets the transaction's scope, the
// fields of the head that it needs, and the other rooms that it may touch.

func (t *txn) tally() tally.Book { return tally.Book{Scope: t.Scope} }

func (t *txn) receipts() *receipts.Book {
	if t.book == nil {
		t.book = receipts.Open(t.Scope)
	}
	return t.book
}

func (t *txn) pools() pool.Pools { return pool.Open(t.Scope, &t.head.Totals, &t.vault.pools) }

func (t *txn) blocklists() blocklist.Lists {
	return blocklist.Open(t.Scope, &t.head.Version, &t.vault.blocked)
}

func (t *txn) profiles() profile.Shelf {
	return profile.Open(t.Scope, &t.head.Count, &t.vault.pools)
}

func (t *txn) callers() access.Roll { return access.Open(t.Scope, &t.head.Timeline, t.profiles()) }

func (t *txn) signers() signing.Signers {
	return signing.Open(t.Scope, &t.head.Succession, t.head.Commit, &t.vault.signers)
}

func (t *txn) approvals() quorum.Desk {
	return quorum.Open(t.Scope, &t.head.Rule, &t.head.Timeline, func(r quorum.Request) (quorum.Change, error) {
		p, err := proposalOf(r)
		if err != nil {
			return quorum.Change{}, err
		}
		return t.bind(p), nil
	})
}

func (t *txn) batches() *ledger.Ledger {
	if t.ledger == nil {
		t.ledger = ledger.Open(t.Scope, &t.head.Counts, ledger.Needs{
			Keys: &t.head.Keys, Timeline: &t.head.Timeline, Receipts: t.receipts(), Pools: t.pools(), Callers: t.callers(),
		})
	}
	return t.ledger
}

func (t *txn) recovery() recovery.Watch {
	return recovery.Open(t.Scope, &t.head.History, &t.vault.witness, t.pools(), t.signers())
}

func (t *txn) handBacks() handback.Desk {
	return handback.Desk{
		Scope: t.Scope, Pools: t.pools(), Blocklists: t.blocklists(), Profiles: t.profiles(),
		Signers: t.signers(), Batches: t.batches(), Recovery: t.recovery(),
	}
}

func (t *txn) imports() intake.Dock {
	return intake.Dock{
		Scope: t.Scope, Timeline: &t.head.Timeline, Pools: t.pools(), Blocklists: t.blocklists(), Profiles: t.profiles(),
		Batches: t.batches(), Register: t.register(),
	}
}

func (t *txn) daybook() daybook.Book { return daybook.Book{Scope: t.Scope, Head: &t.head.Page} }

func (t *txn) exposure() exposure.Trail {
	return exposure.Trail{
		Scope: t.Scope, Timeline: &t.head.Timeline, Batches: t.batches(), Profiles: t.profiles(),
		Blocklists: t.blocklists(), Register: t.register(),
	}
}

func (t *txn) masters() master.Safe { return master.Safe{Scope: t.Scope} }

func (t *txn) naming() naming.Desk {
	return naming.Desk{Scope: t.Scope, Batches: t.batches(), Profiles: t.profiles()}
}

func (t *txn) register() register.Book { return register.Book{Scope: t.Scope} }

// allCollections lists all that a vault stores, and so what a backup, a rekey or a migration
// copies. A value is JSON, unless its room gives it a layout or it is a file, and a MAC follows it.
var allCollections = slices.Concat(
	signing.Collections, quorum.Collections, scope.Collections, access.Collections, pool.Collections, intake.Collections,
	ledger.Collections, blocklist.Collections, profile.Collections, tally.Collections, register.Collections, exposure.Collections, daybook.Collections,
	master.Collections,
	[]string{receipts.Pages, string(format1Receipts), string(format1Tags), string(heads)},
)
