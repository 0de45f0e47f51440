package exposure

import (
	"cmp"
	"math"
	"slices"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/scope"
)

// History returns a tag's history, with who could have seen each set of its keys.
func (t Trail) History(id string) (ledger.TagHistory, error) {
	h, err := t.Batches.FindTag(id)
	if err != nil {
		return h, err
	}
	w := t.newWitness()
	err = w.complete(&h.TagKeys)
	for i := 0; i < len(h.Earlier) && err == nil; i++ {
		err = w.complete(&h.Earlier[i])
	}
	return h, err
}

// SlotsSeenBy returns a function that gives the slots of a row which someone could have seen.
func (t Trail) SlotsSeenBy(name string) func(ledger.Row) ([]string, error) {
	w := t.newWitness()
	return func(row ledger.Row) (slots []string, _ error) {
		all, err := w.sightings(row)
		for _, s := range all {
			if s.Caller == name {
				slots = append(slots, s.Slots...)
			}
		}
		slices.Sort(slots)
		return slices.Compact(slots), err
	}
}

// witness works sightings out. It remembers its answers, which most rows of a batch share.
type witness struct {
	Trail
	fleets map[string]*fleet
	known  map[span][]ledger.Sighting
	rowsOf func(tag string) ([]ledger.Row, error)
}

// span is the part of the log during which a batch's row was live.
type span struct {
	batch, from, until int
	reported, revoked  scope.Moment
	programmed         bool
}

// fleet is what all the tags of a profile have in common.
type fleet struct {
	profile.Record
	all, own, shared, derived []string // the slots' names
	channels                  []channel
	sightings                 []ledger.Sighting // of the shared keys
}

func (t Trail) newWitness() *witness {
	return &witness{t, map[string]*fleet{}, map[span][]ledger.Sighting{}, t.Batches.RowFinder()}
}

func (w *witness) complete(k *ledger.TagKeys) error {
	row, err := w.Batches.RowOf(*k)
	if err != nil {
		return err
	} else if k.SeenBy, err = w.sightings(row); err != nil {
		return err
	}
	f := w.fleets[k.Profile]
	if w.Log.Unindexed > 0 {
		k.NotKnown = "the exports from before the last upgrade are not worked out yet, because the vault takes no changes"
	} else if w.Timeline.MayLackReceipts(row.Batch.Created) || w.mayHaveLostShared(f) {
		k.NotKnown = "the vault may have lost changes before " + w.Timeline.Doubted.Format(time.RFC3339) + ", so a caller that was added among those, and never again, can't be named"
	}
	if w.Blocklists.Stamp() == "" {
		return nil
	}
	shared, err := w.Profiles.SharedKeys(f.Record)
	if err != nil {
		return err
	}
	keys, err := w.Batches.KeysOf(row, f.Record, shared)
	if err != nil {
		return err
	}
	blocked, err := w.Blocklists.Among(keys)
	for _, slot := range blocked {
		k.Blocklisted = append(k.Blocklisted, f.all[slot])
	}
	return err
}

// slowestExport is longer than any export takes from reading its rows to its audit entry.
const slowestExport = 15 * time.Minute

func (w *witness) sightings(row ledger.Row) ([]ledger.Sighting, error) {
	found, err := w.ofOneRow(row)
	if f := w.fleets[row.Batch.Profile]; err == nil && f.derived != nil {
		var others []ledger.Sighting
		others, err = w.otherRows(row, f)
		found = merged(slices.Concat(found, others))
	}
	return found, err
}

func (w *witness) ofOneRow(row ledger.Row) ([]ledger.Sighting, error) {
	revoker, err := w.Batches.RevokerOf(row)
	if err != nil {
		return nil, err
	}
	b, r := &row.Batch, row.Receipt
	live := span{b.Number, r.Entry, cmp.Or(revoker.Entry, math.MaxInt), r.ReportedAt, cmp.Or(r.RevokedAt, b.RevokedAt), r.Outcome == receipts.Programmed}
	if found, known := w.known[live]; known {
		return found, nil
	}
	f, err := w.fleetOf(b.Profile)
	if err != nil {
		return nil, err
	}
	found, err := w.origins(b, f)
	if err != nil {
		return nil, err
	}
	if live.programmed {
		exported, err := w.exportsOf(f, live, b.Created)
		if found = append(found, exported...); err != nil {
			return nil, err
		}
	}
	if w.Timeline.MayLackReceipts(b.Created) {
		lost, err := w.presume(f.all, b.Created, scope.Backend)
		if found = append(found, lost...); err != nil {
			return nil, err
		}
	}
	w.known[live] = merged(append(found, f.sightings...))
	return w.known[live], nil
}

// origins names those who had a batch's keys before they were in tags.
func (w *witness) origins(b *ledger.Record, f *fleet) (found []ledger.Sighting, err error) {
	supplied := f.all
	if !b.Imported() {
		supplied = f.own
		found = append(found, ledger.Sighting{Caller: b.Station, Role: string(scope.Station), Slots: f.all, Time: b.Created, How: "it drew batch " + b.ID})
	}
	if b.Source == pool.Generated {
		return found, nil
	}
	standing, err := w.Register.StandingOf(b.Source)
	since := b.Created
	if !b.Imported() && !standing.Since.IsZero() && standing.Since.Before(since) {
		since = standing.Since
	}
	found = append(found, ledger.Sighting{Caller: b.Source, Role: "supplier", Slots: supplied, Time: since, How: "it made the keys, at this time or before"})
	for _, name := range standing.Importers {
		found = append(found, ledger.Sighting{Caller: name, Role: string(scope.Admin), Slots: supplied, Time: since, How: "it imported files from this supplier", Presumed: true})
	}
	return found, err
}

// exportsOf names the backends that made an export while a row was live.
func (w *witness) exportsOf(f *fleet, live span, issued time.Time) (found []ledger.Sighting, err error) {
	if live.from == 0 { // a receipt from an earlier release has at most its time
		if live.from, err = w.EntriesBefore(cmp.Or(live.reported.Time(), issued)); err != nil {
			return nil, err
		}
	}
	for _, c := range f.channels {
		e, err := w.firstSince(c, live.from)
		switch {
		case err != nil:
			return nil, err
		case e == nil, !e.FromLog && e.Saw >= live.until, e.FromLog && live.revoked != 0 && e.Time.Sub(live.revoked.Time()) > slowestExport:
			continue
		}
		s := ledger.Sighting{Caller: c.Backend, Role: string(scope.Backend), Slots: c.Slots, Time: e.Time, How: "it made an export while the tag was live"}
		if c.Profile == anyProfile {
			s.Slots, s.How, s.Presumed = f.all, "it made an export of which the log doesn't give the profile", true
		}
		found = append(found, s)
	}
	return found, nil
}

// presume names every caller of some roles, for what a lost commit may have sent them. Their grants may be lost too.
func (w *witness) presume(slots []string, since time.Time, roles ...scope.Role) (found []ledger.Sighting, err error) {
	err = access.Records.Each(w, records.All, func(_ string, c access.Record) error {
		if slices.Contains(roles, c.Role) {
			found = append(found, ledger.Sighting{
				Caller: c.Name, Role: string(c.Role), Slots: slots, Time: since, Presumed: true,
				How: "the vault may have lost the record of what it sent, in a restore or a failover",
			})
		}
		return nil
	})
	return found, err
}

// merged puts what is known before what is presumed. It names each slot of a caller once.
func merged(all []ledger.Sighting) (kept []ledger.Sighting) {
	for _, presumed := range []bool{false, true} {
		for _, s := range all {
			s.Slots = slices.DeleteFunc(slices.Clone(s.Slots), func(slot string) bool {
				return slices.ContainsFunc(kept, func(k ledger.Sighting) bool {
					return k.Caller == s.Caller && k.Role == s.Role && slices.Contains(k.Slots, slot)
				})
			})
			at := slices.IndexFunc(kept, func(k ledger.Sighting) bool { return k.Caller == s.Caller && k.How == s.How })
			switch {
			case s.Presumed != presumed || len(s.Slots) == 0:
			case at >= 0:
				kept[at].Slots = append(kept[at].Slots, s.Slots...)
			default:
				kept = append(kept, s)
			}
		}
	}
	return kept
}
