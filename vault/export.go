package vault

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/files/exportfile"
	"provisioner/internal/permissions"
	"provisioner/internal/sealing/identity"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/timeline"
)

// ExportRequest asks for the keys that were programmed, corrected or revoked after a cursor.
type ExportRequest struct {
	Cursor  string `json:"cursor,omitempty" doc:"From the last export's manifest. Without it, from the beginning."`
	Nonce   string `json:"nonce,omitempty" doc:"Up to 64 random letters and digits. The signed manifest repeats them, which shows that the answer is no replay."`
	Profile string `json:"profile,omitempty" doc:"Export this profile's tags. Without it, the keys that have no profile."`
	Labels  bool   `json:"labels,omitempty" doc:"Add the column label, after tag_id."`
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
	// hasKeys is false if it has only revocations. saw is the log's length when it was made.
	hasKeys bool
	saw     int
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
		} else if c.Recipient != e.to.Recipient || c.PrivateSlots != e.to.PrivateSlots || !reflect.DeepEqual(c.Slots, e.to.Slots) {
			return batch.Sealed{}, errStale
		}
		t.Audit("export", "%d rows%s, up to cursor %q", e.rows, ofProfile(e.manifest.Profile), e.manifest.Cursor)
		if !e.hasKeys {
			return e.Sealed, nil
		}
		var slots []string
		for _, s := range (batch.Manifest{Profile: e.manifest.Profile}).Slots() {
			slots = append(slots, s.Name)
		}
		return e.Sealed, t.exposure().NoteExport(r.Profile, slots, e.saw)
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
	return c, p, cmp.Or(err, refused, access.CheckReadable(c.Grant, p), t.allows(timeline.Export))
}

func (t *txn) sealExport(r ExportRequest) (e sealedExport, err error) {
	c, p, err := t.exporter(r)
	if err != nil {
		return e, err
	}
	if err := t.batches().RefuseWhileSweeping(); err != nil {
		return e, err
	}
	recipient, err := identity.ParseRecipient(c.Recipient)
	if err != nil {
		return e, err
	}
	after, err := t.batches().Resolve(r.Cursor, p)
	if err != nil {
		return e, err
	}
	shared, err := t.profiles().SharedKeys(p)
	if err != nil {
		return e, err
	}
	var rows []batch.ExportRow
	m := batch.ExportManifest{Backend: c.Name, Created: t.Now, After: r.Cursor, Cursor: r.Cursor, Nonce: r.Nonce, Labels: r.Labels}
	err = ledger.Changes.Each(t, records.Range{After: records.Ordinal(after), Before: records.End}, func(_ string, c ledger.Change) error {
		m.More = len(rows)*max(len(p.Slots), 1) >= ledger.PageKeys || c.Sequence > after+ledger.PageChanges
		if m.More {
			return records.ErrEnough
		}
		more, err := t.batches().RowsOf(c, p, shared)
		rows, m.Cursor = append(rows, more...), c.Cursor(p)
		return err
	})
	if err != nil {
		return e, err
	}
	m.Profile = keepReadable(c.Grant, p, rows)
	if r.Labels && m.Profile != nil && slices.ContainsFunc(m.Profile.Slots, func(s batch.Slot) bool { return strings.EqualFold(s.Name, "label") }) {
		return e, refuse(ErrInvalid, "profile %s has a slot called label, so a reader would take its keys for labels: export it without them", p.Name)
	}
	signer, err := t.signers().Present()
	if err != nil {
		return e, err
	}
	sealed, err := exportfile.Seal(m, rows, recipient, signer)
	hasKeys := slices.ContainsFunc(rows, func(row batch.ExportRow) bool { return !row.Revoked })
	return sealedExport{sealed, c.Grant, m, len(rows), hasKeys, t.head.Entries}, err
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
