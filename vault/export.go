package vault

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/files/exportfile"
	"provisioner/internal/permissions"
	"provisioner/internal/sealing/identity"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// change lists keys that were programmed, corrected or revoked, for the next export.
// An export gives each key's present state, and not the one at the time of the
// change, so a key that has been revoked since is never sent.
type change struct {
	Sequence int `json:"sequence"`
	// Nonce is random. After a restore a sequence number is used again, and the nonce
	// shows that an old cursor means another change.
	Nonce  string `json:"nonce"`
	Batch  int    `json:"batch"`
	Places []int  `json:"places,omitempty"` // none for the whole batch
}

// cursor names a change in the exports of one profile. Those skip the changes of
// all other profiles, so a cursor must not be carried from one to another.
func (c change) cursor(p profile.Record) string {
	if p.Name == "" {
		return fmt.Sprintf("%d-%s", c.Sequence, c.Nonce)
	}
	return fmt.Sprintf("%d-%s-p%d", c.Sequence, c.Nonce, p.Number)
}

func (t *txn) addChange(batchNumber int, places []int) {
	t.head.Changes++
	changes.Put(t, records.Ordinal(t.head.Changes), change{t.head.Changes, scope.RandomText(5), batchNumber, places})
}

// An export takes no further change once it has this many keys or changes. They
// are variables so that a test can reach them.
var (
	exportRows    = 50_000
	exportChanges = 2_000
)

// ExportRequest asks for the keys that were programmed, corrected or revoked after a cursor.
type ExportRequest struct {
	Cursor  string `json:"cursor,omitempty" doc:"From the last export's manifest. Without it, from the beginning."`
	Nonce   string `json:"nonce,omitempty" doc:"Up to 64 random letters and digits. The signed manifest repeats them, which shows that the answer is no replay."`
	Profile string `json:"profile,omitempty" doc:"Export this profile's tags. Without it, the keys that have no profile."`
}

var noncePattern = regexp.MustCompile(`^[[:alnum:]]{0,64}$`)

// Export is [Vault.ExportFor] without a nonce.
func (v *Vault) Export(ctx context.Context, backend Caller, cursor string) (batch.Sealed, error) {
	return v.ExportFor(ctx, backend, ExportRequest{Cursor: cursor})
}

// sealedExport is an export that is not yet in the audit log.
type sealedExport struct {
	batch.Sealed
	to       Grant
	manifest batch.ExportManifest
	rows     int
}

// ExportFor returns, sealed to a backend and signed, the keys that were programmed,
// corrected or revoked after a cursor. The empty cursor is the beginning; the
// manifest has the next one.
func (v *Vault) ExportFor(ctx context.Context, backend Caller, r ExportRequest) (batch.Sealed, error) {
	if !noncePattern.MatchString(r.Nonce) {
		return batch.Sealed{}, refuse(ErrInvalid, "a nonce has up to 64 letters and digits")
	}
	prepare := func(t *txn) (sealedExport, error) { return t.sealExport(r) }
	return prepared(ctx, v, backend, permissions.Export, prepare, func(t *txn, e sealedExport) (batch.Sealed, error) {
		c, _, err := t.exporter(r)
		if err != nil {
			return batch.Sealed{}, err
		} else if c.Recipient != e.to.Recipient || c.PrivateSlots != e.to.PrivateSlots {
			return batch.Sealed{}, errStale
		}
		t.Audit("export", "%d rows%s, up to cursor %q", e.rows, ofProfile(e.manifest.Profile), e.manifest.Cursor)
		return e.Sealed, nil
	})
}

// ofProfile says for the audit log which slots an export has, if it has a profile.
func ofProfile(p *batch.Profile) string {
	if p == nil {
		return ""
	}
	return fmt.Sprintf(" of profile %s with slots %v", p.Name, p.Slots)
}

// exporter returns the acting backend and the profile that it asks for, if it may
// export that now.
func (t *txn) exporter(r ExportRequest) (access.Record, profile.Record, error) {
	c, err := t.callers().Get(t.Actor)
	p, refused := t.callers().AuthoriseProfile(r.Profile)
	return c, p, cmp.Or(err, refused, t.allows(timeline.Export))
}

func (t *txn) sealExport(r ExportRequest) (e sealedExport, err error) {
	c, p, err := t.exporter(r)
	if err != nil {
		return e, err
	}
	recipient, err := identity.ParseRecipient(c.Recipient)
	if err != nil {
		return e, err
	}
	after, err := t.resolve(r.Cursor, p)
	if err != nil {
		return e, err
	}
	shared, err := t.profiles().SharedKeys(p)
	if err != nil {
		return e, err
	}
	var rows []batch.ExportRow
	m := batch.ExportManifest{Backend: c.Name, Created: t.Now, After: r.Cursor, Cursor: r.Cursor, Nonce: r.Nonce}
	err = changes.Each(t, records.Range{After: records.Ordinal(after), Before: records.End}, func(_ string, c change) error {
		m.More = len(rows)*max(len(p.Slots), 1) >= exportRows || c.Sequence > after+exportChanges
		if m.More {
			return records.ErrEnough
		}
		more, err := t.rowsOf(c, p, shared)
		rows, m.Cursor = append(rows, more...), c.cursor(p)
		return err
	})
	if err != nil {
		return e, err
	}
	m.Profile = keepReadable(c.Grant, p, rows)
	signer, err := t.signers().Present()
	if err != nil {
		return e, err
	}
	sealed, err := exportfile.Seal(m, rows, recipient, signer)
	return sealedExport{sealed, c.Grant, m, len(rows)}, err
}

// keepReadable takes the keys that a backend may not read out of rows. It returns
// the profile with the slots that are left, or nil for no profile.
func keepReadable(backend Grant, p profile.Record, rows []batch.ExportRow) *batch.Profile {
	if p.Name == "" {
		return nil
	}
	for i, row := range rows {
		rows[i].Keys = nil
		for slot, k := range row.Keys {
			if access.MayRead(backend, p.Slots[slot]) {
				rows[i].Keys = append(rows[i].Keys, k)
			}
		}
	}
	p.Slots = slices.DeleteFunc(slices.Clone(p.Slots), func(s batch.Slot) bool { return !access.MayRead(backend, s) })
	return &p.Profile
}

// resolve returns the number of the change that a cursor names.
func (t *txn) resolve(cursor string, p profile.Record) (int, error) {
	if cursor == "" {
		return 0, nil
	}
	digits, _, _ := strings.Cut(cursor, "-")
	number, _ := strconv.Atoi(digits)
	c, found, err := changes.Get(t, records.Ordinal(number))
	switch {
	case err != nil, found && c.cursor(p) == cursor:
		return number, err
	case found && strings.HasPrefix(cursor, c.cursor(profile.Record{})):
		return 0, refuse(ErrConflict, "the cursor is from an export of another profile, or of none, and tags would be missed: keep a cursor for each profile")
	}
	return 0, advice.With(refuse(ErrConflict, "the cursor is not in this vault's history, which may have been restored from a backup"), advice.ExportAgain)
}

// rowsOf returns a change's rows with all their keys, or none if the change is not
// one of the profile's.
func (t *txn) rowsOf(c change, p profile.Record, shared []perm.Key) (rows []batch.ExportRow, err error) {
	b, err := batches.Need(t, records.Ordinal(c.Batch))
	if err != nil || b.Profile != p.Name {
		return nil, err
	}
	found, err := t.receipts().OfBatch(b.Number, c.Places)
	if err != nil {
		return nil, err
	}
	// A reader may have a key whose receipt the vault has lost, and must hear that it
	// is revoked. A station that resends receipts says of a reset key only that.
	forgetful := t.head.Timeline.MayLackReceipts(b.Created)
	for place := 1; forgetful && c.Places == nil && place <= b.Issued; place++ {
		if _, reported := found[place]; !reported {
			found[place] = receipts.Record{}
		}
	}
	keys := t.readRows(b, p, shared)
	for _, place := range slices.Sorted(maps.Keys(found)) {
		r := found[place]
		mayHaveBeenSent := r.Outcome != Spoiled && (r.Reset || forgetful && b.counter(r) == &b.Revoked)
		if r.Outcome != Programmed && !mayHaveBeenSent {
			continue
		}
		row := batch.ExportRow{KeyID: batch.KeyID(b.ID, place), TagID: r.Tag, Revoked: true}
		if b.counter(r) == &b.Programmed {
			row.Keys, err = keys.at(place)
			if err != nil {
				return nil, err
			}
			row.Revoked, row.Authentications = false, vetting.Policy{Horizon: b.Horizon}.CertifiedAuthentications()
		}
		rows = append(rows, row)
	}
	return rows, nil
}
