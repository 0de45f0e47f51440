package ledger

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// An export takes no further change once it has this many keys or changes. They
// are variables so that a test can reach them.
var (
	PageKeys    = 50_000
	PageChanges = 2_000
)

// Change lists keys that were programmed, corrected or revoked, for the next export.
// An export gives each key's present state, and not the one at the time of the
// change, so a key that has been revoked since is never sent.
type Change struct {
	Sequence int `json:"sequence"`
	// Nonce is random. After a restore a sequence number is used again, and the nonce
	// shows that an old cursor means another change.
	Nonce  string `json:"nonce"`
	Batch  int    `json:"batch"`
	Places []int  `json:"places,omitempty"` // none for the whole batch
}

// Cursor names a change in the exports of one profile. Those skip the changes of
// all other profiles, so a cursor must not be carried from one to another.
func (c Change) Cursor(p profile.Record) string {
	if p.Name == "" {
		return fmt.Sprintf("%d-%s", c.Sequence, c.Nonce)
	}
	return fmt.Sprintf("%d-%s-p%d", c.Sequence, c.Nonce, p.Number)
}

// AddChange lists some places of a batch for the next export, or with nil the whole batch.
func (l *Ledger) AddChange(batchNumber int, places []int) {
	l.head.Changes++
	Changes.Put(l, records.Ordinal(l.head.Changes), Change{l.head.Changes, scope.RandomText(5), batchNumber, places})
}

// Resolve returns the number of the change that a cursor names.
func (l *Ledger) Resolve(cursor string, p profile.Record) (int, error) {
	if cursor == "" {
		return 0, nil
	}
	digits, _, _ := strings.Cut(cursor, "-")
	number, _ := strconv.Atoi(digits)
	c, found, err := Changes.Get(l, records.Ordinal(number))
	switch {
	case err != nil, found && c.Cursor(p) == cursor:
		return number, err
	case found && strings.HasPrefix(cursor, c.Cursor(profile.Record{})):
		return 0, refusal.New(refusal.ErrConflict, "the cursor is from an export of another profile, or of none, and tags would be missed: keep a cursor for each profile")
	}
	return 0, advice.With(refusal.New(refusal.ErrConflict, "the cursor is not in this vault's history, which may have been restored from a backup"), advice.ExportAgain)
}

// RowsOf returns a change's rows with all their keys, or none if the change is not
// one of the profile's.
func (l *Ledger) RowsOf(c Change, p profile.Record, shared []perm.Key) (rows []batch.ExportRow, err error) {
	b, err := Records.Need(l, records.Ordinal(c.Batch))
	if err != nil || b.Profile != p.Name {
		return nil, err
	}
	found, err := l.Receipts.OfBatch(b.Number, c.Places)
	if err != nil {
		return nil, err
	}
	// A reader may have a key whose receipt the vault has lost, and must hear that it
	// is revoked. A station that resends receipts says of a reset key only that.
	forgetful := l.Timeline.MayLackReceipts(b.Created)
	for place := 1; forgetful && c.Places == nil && place <= b.Issued; place++ {
		if _, reported := found[place]; !reported {
			found[place] = receipts.Record{}
		}
	}
	keys := l.readRows(b, p, shared)
	for _, place := range slices.Sorted(maps.Keys(found)) {
		r := found[place]
		mayHaveBeenSent := r.Outcome != receipts.Spoiled && (r.Reset || forgetful && b.Counter(r) == &b.Revoked)
		if r.Outcome != receipts.Programmed && !mayHaveBeenSent {
			continue
		}
		row := batch.ExportRow{KeyID: batch.KeyID(b.ID, place), TagID: r.Tag, Label: r.Label, Revoked: true}
		if b.Counter(r) == &b.Programmed {
			row.Keys, err = keys.at(place, r.Tag)
			if err != nil {
				return nil, err
			}
			row.Revoked, row.Authentications = false, vetting.Policy{Horizon: b.Horizon}.CertifiedAuthentications()
		}
		rows = append(rows, row)
	}
	return rows, nil
}
