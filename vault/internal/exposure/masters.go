package exposure

import (
	"errors"
	"slices"

	"provisioner/batch"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// Whoever has a master has every key that is derived from it, in tags that are programmed before or after.

func (w *witness) masterSightings(f *fleet) (found []ledger.Sighting, _ error) {
	for _, s := range f.Slots {
		if s.Derive == "" {
			continue
		}
		m, rule, err := master.Safe{Scope: w.Scope}.Of(s)
		if err != nil && !errors.Is(err, refusal.ErrNotFound) {
			return nil, err
		}
		slots, how := []string{s.Name}, "master "+rule.Master
		f.derived = append(f.derived, s.Name)
		if m.Brought {
			found = append(found, ledger.Sighting{Caller: m.By, Role: string(scope.Admin), Slots: slots, Time: m.Added, How: "it brought in " + how})
		}
		for _, h := range m.KnownTo {
			found = append(found, ledger.Sighting{Caller: h.Name, Role: string(scope.Backend), Slots: slots, Time: h.Since, How: "it was granted " + how})
		}
		// A master that is missing, or was brought back, may have been granted in a lost commit too.
		if err != nil || f.Restored || w.Timeline.MayLackReceipts(m.Added) || m.Brought && !w.Timeline.Doubted.IsZero() {
			lost, err := w.presume(slots, m.Added, scope.Backend)
			if found = append(found, lost...); err != nil {
				return nil, err
			}
		}
	}
	return found, nil
}

// otherRows names those who got a tag's derived keys with another of its rows, before a reset or a move.
func (w *witness) otherRows(row ledger.Row, f *fleet) (found []ledger.Sighting, _ error) {
	rows, err := w.rowsOf(row.Receipt.Tag)
	for _, other := range rows {
		if other.KeyID() == row.KeyID() || err != nil {
			continue
		}
		var theirs []ledger.Sighting
		theirs, err = w.ofOneRow(other)
		for _, s := range theirs {
			s.Slots, s.How = f.sameKeys(w.fleets[other.Batch.Profile], s.Slots), s.How+", as row "+other.KeyID()
			found = append(found, s)
		}
	}
	return found, err
}

// sameKeys returns the slots that are derived just as some slots of another profile are.
func (f *fleet) sameKeys(other *fleet, theirs []string) (slots []string) {
	for _, s := range f.Slots {
		if s.Derive != "" && slices.ContainsFunc(other.Slots, func(o batch.Slot) bool { return o.Derive == s.Derive && slices.Contains(theirs, o.Name) }) {
			slots = append(slots, s.Name)
		}
	}
	return slots
}
