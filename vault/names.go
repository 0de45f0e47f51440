package vault

import (
	"provisioner/internal/delivery"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/daybook"
	"provisioner/vault/internal/intake"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/register"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
	"provisioner/vault/internal/tally"
)

// The public types that a room defines. `go doc` on the right-hand name shows their fields.
type (
	// Holders are those who can open a vault and its backups.
	Holders = keyring.Holders
	// AuditEntry is one entry of the audit log. Its hash chains it to the one before.
	AuditEntry = scope.AuditEntry
	// Role is what a caller is for.
	Role = scope.Role
	// Counter counts the candidates of one hour, source and policy.
	Counter = tally.Counter
	// Resolution is the longest time that [Vault.Sums] may sum in one counter.
	Resolution = tally.Resolution
	// Outcome is what a station did with a key.
	Outcome = receipts.Outcome
	// Receipt reports on one key.
	Receipt = receipts.Receipt
	// RejectedSlot is the verdict on an imported key that failed vetting.
	RejectedSlot = receipts.RejectedSlot
	// KeyCounts counts the stored keys by state. Each key is in exactly one count, so
	// a tag of a profile counts once for each key of its own.
	KeyCounts = pool.KeyCounts
	// Source is where keys came from: [Generated], or the name of an import.
	Source = pool.Source
	// Blocklist describes a list of keys that the vault refuses for good. The vault
	// stores only their fingerprints, which match each key in any byte order.
	Blocklist = blocklist.Blocklist
	// ProfileStatus is a stored profile, and what has become of its tags.
	ProfileStatus = profile.ProfileStatus
	// TagCounts counts a profile's tags, which are the rows of its batches.
	TagCounts = profile.TagCounts
	// Grant is the access that an admin gives a caller: its role and its limits.
	Grant = access.Grant
	// Caller is someone with access, and what they have drawn.
	Caller = access.Caller
	// SignerTerm is one of a vault's signers, and how its term ended.
	SignerTerm = signing.SignerTerm
	// Approval is a request for a change that needs several admins.
	Approval = quorum.Approval
	// Approvals is the rule of approvals, and the requests that wait under it.
	Approvals = quorum.Approvals
	// Waiting is the error for a change that was not made, but waits for approval.
	// See [Vault.RequireApprovals].
	Waiting = quorum.Waiting
	// Batch is an issued batch, and what has become of its rows. A row is the keys of one tag.
	Batch = ledger.Batch
	// BatchFilter selects batches.
	BatchFilter = ledger.BatchFilter
	// Correction gives the right tag id for a key that was reported with a wrong one.
	Correction = ledger.Correction
	// IssuedKey is a key that was found to be bad after it had been issued, or
	// imported in a tag. It stays live until an admin revokes it.
	IssuedKey = ledger.IssuedKey
	// Revocation names the keys to revoke, by exactly one of its first four fields.
	Revocation = ledger.Revocation
	// TagHistory says where a tag's keys came from. It holds no key.
	TagHistory = ledger.TagHistory
	// TagKeys describes one row of a batch that was reported for a tag.
	TagKeys = ledger.TagKeys
	// Yield counts a station's receipts. A later revocation doesn't change it.
	Yield = ledger.Yield
	// Delivery is a set of keys that a supplier made, and how to import them.
	Delivery = intake.Delivery
	// DeliveredTag is a tag that came with its keys.
	DeliveredTag = intake.DeliveredTag
	// Imported is the outcome of an import.
	Imported = intake.Imported
	// DeliveryPapers describes the files that a delivery's keys came in.
	DeliveryPapers = delivery.Papers
	// DeliverySummary is a delivery on record, as a list shows it.
	DeliverySummary = delivery.Summary
	// DeliveryReport is a delivery's verdict, with its findings. It holds no key.
	DeliveryReport = delivery.Report
	// DeliveryFilter selects deliveries.
	DeliveryFilter = register.Filter
	// SourceStanding sums up a source's deliveries.
	SourceStanding = register.Standing
	// Sighting says that someone could have seen some of a tag's keys.
	Sighting = ledger.Sighting
	// TagFilter selects tags.
	TagFilter = ledger.TagFilter
	// ListedTag is one row of a batch that has a receipt.
	ListedTag = ledger.ListedTag
	// LogFilter selects entries of the audit log.
	LogFilter = scope.LogFilter
	// CallerHistory is a caller, with every change of its access.
	CallerHistory = access.CallerHistory
	// Balance is the vault's counts at one moment.
	Balance = daybook.Balance
	// Master describes a key from which others are derived. It holds no secret.
	Master = master.Master
	// MasterHolder is a backend that was granted a master.
	MasterHolder = master.Holder
)

// The roles.
const (
	Station = scope.Station // pulls batches and reports on them
	Auditor = scope.Auditor // reads statistics and the log, and never a key
	Admin   = scope.Admin   // runs the vault, and reads what an auditor does
	Backend = scope.Backend // fetches which tag holds which key
)

// The resolutions, which are periods of the calendar in UTC.
const (
	ByYear  = tally.ByYear
	ByMonth = tally.ByMonth
	ByDay   = tally.ByDay
	ByHour  = tally.ByHour
)

// The outcomes.
const (
	Programmed = receipts.Programmed
	Spoiled    = receipts.Spoiled
	// Begun says that the tag was given the key, and may hold it or not. The key
	// counts as unreported until another receipt follows.
	Begun = receipts.Begun
	// Reset says that the key is being wiped from its tag, and revokes it.
	Reset = receipts.Reset
)

// Generated is the source of the keys that the vault draws itself.
const Generated = pool.Generated
