package ledger

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/scope"
)

// Batch is an issued batch, and what has become of its rows. A row is the keys of
// one tag. Tags that were imported with their keys are a batch too, which has no
// manifest and whose station is "(import)".
type Batch struct {
	ID        string    `json:"id"`
	Number    int       `json:"number" doc:"Counts the vault's batches, from 1."`
	Station   string    `json:"station"`
	Sequence  int       `json:"sequence" doc:"Counts the station's batches, from 1."`
	RequestID string    `json:"request_id"`
	Source    string    `json:"source"`
	Profile   string    `json:"profile,omitempty"`
	Created   time.Time `json:"created"`

	Issued     int `json:"issued" doc:"The sum of the four counts that follow."`
	Programmed int `json:"programmed"`
	Spoiled    int `json:"spoiled"`
	Revoked    int `json:"revoked"`
	Unreported int `json:"unreported"`
	// RevokedKeys tells the station which keys to skip. They are still in the
	// batch's file, which is signed and never changes.
	RevokedKeys []string `json:"revoked_keys,omitempty" doc:"The ids of the keys that were revoked one by one."`
	// LastReported shows a station that uses its rows in order whether it has
	// forgotten some.
	LastReported int `json:"last_reported,omitempty" doc:"The highest row, counted from 1, that has a receipt of any status."`

	// History is set by Vault.Batch, and for a station by Vault.Batches.
	History string `json:"history,omitempty" doc:"In a batch's status, and in a station's list. It changes whenever the vault may have lost changes, and when that is over. A station should then compare its batches with the vault's."`

	// Manifest and Signature are the bytes that package batch verifies. The signature is by the present signer.
	Manifest  []byte `json:"-"`
	Signature []byte `json:"-"`
	// Keys is the age file, in the answer to a Request with Download.
	Keys []byte `json:"-"`
}

// Importer is the station of imported tags. No caller's name has a bracket.
const Importer = "(import)"

// Record is a batch as it is stored: see recordLayout. Spans says where in the lots its
// keys are.
type Record struct {
	Batch
	Spans []pool.Span `json:"spans"`
	// OwnSlots is how many keys of the spans make a row, if the batch has a profile.
	OwnSlots int `json:"own_slots,omitempty"`
	Horizon  int `json:"horizon"`
	// ChecksIDs holds its receipts' tag ids to their form. It is not set for a batch from an earlier
	// release, or one that was handed back, whose keys may be in tags under other ids already.
	ChecksIDs    bool   `json:"ids,omitempty"`
	ManifestText string `json:"manifest"`
	// SignatureText is kept only for a batch from an earlier release, or one that was handed back.
	SignatureText string `json:"signature"`
	// SmallFile is the age file of a batch of a few keys, which then has none in [BatchFiles].
	SmallFile string `json:"-"`
	// AllRevoked marks every key as revoked, whatever its receipt says. Revoking a
	// batch therefore needs no write for each key.
	AllRevoked bool         `json:"all_revoked,omitempty"`
	RevokedAt  scope.Moment `json:"revoked_at,omitempty"`
	// RequestTaken marks a batch that was handed back after its request id had been
	// used again. That id stays with the later batch.
	RequestTaken bool `json:"request_taken,omitempty"`
	// ImportPolicy stands in for the manifest's policy in a batch of imported tags.
	ImportPolicy string `json:"import_policy,omitempty"`
	// Tags is the manifest's digest of the tags' ids, in a batch for named tags. Each row then has a
	// receipt from the start, which says that it is begun. Issued leaves out the rows that the batch repeats.
	Tags string `json:"tags,omitempty"`
	// Repeats has the ids of the earlier rows that its file has again.
	Repeats []string `json:"repeats,omitempty"`
	// KeepsMade means that [ImportFiles] has the rows' keys of the kind [profile.Made]. Otherwise they are derived when needed.
	KeepsMade bool `json:"keeps_made,omitempty"`
}

// Public returns the batch with its manifest, which is yet to be signed.
func (b Record) Public() Batch {
	b.Manifest = []byte(b.ManifestText)
	return b.Batch
}

// RequestKey returns the batch's key in [RequestIDs].
func (b Record) RequestKey() string {
	if b.RequestTaken {
		return b.Station + "/\t" + b.ID // no request id has a tab
	}
	return b.Station + "/" + b.RequestID
}

// StationKey returns the batch's key in [StationBatches].
func (b Record) StationKey() string { return b.Station + "/" + records.Ordinal(b.Number) }

// KeysPerRow returns how many keys of the spans make a row.
func (b Record) KeysPerRow() int {
	if b.Profile == "" {
		return 1
	}
	return b.OwnSlots
}

// Named reports whether the station said which tag each row is for.
func (b Record) Named() bool { return b.Tags != "" }

// placeOf returns the place of a key in the batch, or 0 if it isn't in it.
func (b *Record) placeOf(keyID string) int {
	digits, ours := strings.CutPrefix(keyID, b.ID+"-")
	place, _ := strconv.Atoi(digits)
	if !ours || place < 1 || place > b.Issued || digits[0] < '1' { // neither +1 nor 01
		return 0
	}
	return place
}

// Imported reports whether the batch is of tags that came with their keys.
func (b Record) Imported() bool { return isImported(b.Batch) }

func isImported(b Batch) bool { return b.Station == Importer }

// ForTags ends a sentence about a batch's keys, if the batch has a profile.
func ForTags(b Batch) string {
	if b.Profile == "" {
		return ""
	}
	return fmt.Sprintf(", for %d tags of profile %s", b.Issued, b.Profile)
}

// Contents says for the audit log what a batch holds.
func (b Record) Contents() string {
	text := fmt.Sprintf("batch %s: %d keys from source %s%s", b.ID, b.Issued*b.KeysPerRow(), b.Source, ForTags(b.Batch))
	if b.Named() {
		text += "; the station named the tags"
	}
	return text
}
