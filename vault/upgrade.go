package vault

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/timeline"
)

// Format 3 differs from format 2 in its head, and in records that format 2 doesn't
// have. So one commit converts it. Format 1 takes many: see upgrade_format1.go.

const format2HeadKey = "format-2"

// format2Head is a head of format 1 or 2, with the fields that the timeline replaces.
type format2Head struct {
	head
	Hold          string      `json:"hold,omitempty"`
	Gap           *format2Gap `json:"gap,omitempty"`
	Frozen        *format2Gap `json:"frozen,omitempty"`
	StartedAfresh time.Time   `json:"started_afresh,omitzero"`
	// ServerAndTimeline is the lineage of format 1.
	ServerAndTimeline string `json:"lineage,omitempty"`
}

type format2Gap struct {
	Cause string    `json:"cause"`
	From  time.Time `json:"from"`
	Until time.Time `json:"until"`
}

// readOldHead reads the head of an earlier format, and converts it in memory.
func (t *txn) readOldHead() error {
	old, found, err := records.Collection[format2Head](heads).Get(t, format2HeadKey)
	t.convertedFrom = "2"
	if err == nil && !found {
		old, err = records.Collection[format2Head](heads).Need(t, format1HeadKey)
		server, fork, _ := strings.Cut(old.ServerAndTimeline, "/")
		old.Lineage, old.Upgrade, t.convertedFrom = storage.Lineage{Server: server, Timeline: fork}, &upgrade{}, "1"
	}
	if err != nil {
		return err
	}
	t.head = old.head
	t.head.Unindexed = old.Entries
	t.head.Migrating = old.Hold == unfinishedMigration
	t.head.Refills.Unmarked = &pool.UnmarkedLots{Lots: old.Lots, Entries: old.Entries}
	t.head.Timeline.Doubted = old.StartedAfresh
	t.head.Timeline.Retired = timeline.Moment{Time: old.StartedAfresh, Epoch: old.position().Epoch()}
	return t.convertDoubt(old)
}

// convertDoubt takes every earlier hold for a loss, as its release did.
func (t *txn) convertDoubt(old format2Head) (err error) {
	gap, to := cmp.Or(old.Gap, old.Frozen), &t.head.Timeline
	if gap == nil && old.Hold == "" {
		return nil
	} else if gap == nil {
		gap = &format2Gap{Until: t.Now}
		gap.From, err = t.LastChange(time.Time{})
	}
	to.Doubt = timeline.Doubt{Kind: timeline.CommitsLost, Cause: cmp.Or(old.Hold, gap.Cause), From: gap.From, Since: gap.Until, Entry: old.Entries + 1}
	to.Doubted = t.Now
	switch {
	case old.Hold != "":
		to.State, to.Lost = timeline.Held, true
	case old.Gap != nil:
		to.State = timeline.Reconciling
	default:
		to.State, to.Kind = timeline.Suspect, timeline.FailedOver
	}
	return err
}

// storeConversion makes a converted head the only one.
func (t *txn) storeConversion() {
	t.closeToOldReleases()
	if !t.vault.witness.Building { // whose commits are not in the archive that it may take over
		t.Audit("upgrade", "from format %s to format %s", t.convertedFrom, backupfile.Format)
	}
}

func (t *txn) closeToOldReleases() {
	heads.Remove(t, format1HeadKey)
	heads.Remove(t, format2HeadKey)
	t.Write(keyring.PlainCollection, "format", []byte(backupfile.Format))
	t.Write(keyring.PlainCollection, "keyring", slices.Concat([]byte(keyring.ConvertedPrefix), t.Keyring.Sealed))
}

// indexEarlierEntries takes one step through the log of an earlier release, which is
// the only record of its exports and of who granted access.
func (t *txn) indexEarlierEntries() error {
	return t.IndexEarlier(func(e AuditEntry) error {
		return cmp.Or(t.exposure().NoteLogged(e), t.callers().NoteLogged(e))
	})
}
