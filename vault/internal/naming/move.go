package naming

import (
	"cmp"
	"fmt"
	"slices"

	"provisioner/internal/advice"
	"provisioner/internal/safetext"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
)

// Move is the rows to release, so that another station may name some tags.
type Move struct {
	rows     []ledger.Row
	reserved []string // see [ledger.Ledger.Reserve]
	to       string
	// Tags counts those that are not the station's yet, and Live those of them that readers accept now.
	Tags, Live int
}

// PlanMove refuses a move unless it can be made for every tag.
func (d Desk) PlanMove(tags []string, to string) (m Move, err error) {
	m.to = to
	reserved, err := d.Batches.Reserved()
	if err != nil {
		return m, err
	}
	rowsOf := d.Batches.RowFinder()
	for i, tag := range tags {
		if !safetext.IsTagID(tag) {
			return m, refusal.New(refusal.ErrInvalid, "tag %d of the list: %s", i+1, safetext.TagIDRule)
		}
		station, isReserved := reserved[receipts.TagKey(tag)]
		rows, err := rowsOf(tag)
		if isReserved && station != to {
			if m.reserved = append(m.reserved, tag); len(rows) == 0 {
				m.Tags++
			}
		}
		if err != nil {
			return m, err
		} else if !isReserved && !slices.ContainsFunc(rows, func(r ledger.Row) bool { return r.Batch.Named() }) {
			return m, advice.With(refusal.New(refusal.ErrNotFound, "no station has named tag %d of the list, so any may, and nothing was moved: leave it out. If the vault was restored", i+1), advice.HandBack)
		} else if err := d.addToMove(&m, rows); err != nil {
			return m, fmt.Errorf("tag %s %w", tag, err)
		}
	}
	return m, nil
}

func (d Desk) addToMove(m *Move, rows []ledger.Row) error {
	if slices.ContainsFunc(rows, isBarred) {
		return refusal.New(refusal.ErrRevoked, "was revoked, and gets no keys again. Nothing was moved: leave it out")
	}
	before := len(m.rows)
	for _, row := range rows {
		if r := row.Receipt; !row.Batch.Named() || cmp.Or(r.MovedTo, row.Batch.Station) == m.to {
			continue
		}
		p, err := d.Profiles.Get(row.Batch.Profile)
		if err != nil {
			return err
		}
		if live := row.Status() == string(receipts.Programmed); live && (p.OwnSlots() > 0 || profile.HasPasswords(p.Profile)) {
			return refusal.New(refusal.ErrConflict, "holds drawn keys, which no other station gets. Nothing was moved: reset it at station %s first", row.Batch.Station)
		} else if live {
			m.Live++
		}
		m.rows = append(m.rows, row)
	}
	if len(m.rows) > before {
		m.Tags++
	}
	return nil
}

// Apply makes a move.
func (d Desk) Apply(m Move) error {
	for _, tag := range m.reserved {
		d.Audit("move", "tag %s, whose first batch was lost, to station %s", tag, m.to)
		d.Batches.ReserveTag(tag, m.to)
	}
	for _, row := range m.rows {
		d.Audit("move", "tag %s, with key %s, from station %s to station %s", row.Receipt.Tag, row.KeyID(), row.Batch.Station, m.to)
		if err := d.Batches.Release(row, m.to); err != nil {
			return err
		}
	}
	return nil
}
