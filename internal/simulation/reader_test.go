package simulation

import (
	"fmt"
	"slices"

	"provisioner/batch"
	"provisioner/vault"
)

// reader is the reader system. It follows each profile's export by its cursor.
type reader struct {
	*party
	cursors map[string]string
	holds   map[string]batch.ExportRow // by key id
}

func newReader(p *party) reader {
	return reader{p, map[string]string{}, map[string]batch.ExportRow{}}
}

func (w *world) followExports() {
	for _, profile := range append([]string{""}, w.reader.profiles...) {
		w.admin.note(subject{party: w.reader.party, profile: profile}, w.export(profile))
	}
}

func (w *world) export(profile string) error {
	r := w.reader
	c := w.dial(r.party, r.token)
	defer c.hangUp()
	c.RetryFor = w.patience()
	for more := true; more; {
		manifest, export, err := c.Export(w.ctx, r.receiver(), profile, r.cursors[profile])
		if w.tried(fmt.Sprintf("the reader exports %q: %d rows", profile, len(export.Rows)), err) != nil {
			return err
		}
		w.noteSent(r.party, export)
		for _, row := range export.Rows {
			r.holds[row.KeyID] = row
			if row.Revoked {
				delete(r.holds, row.KeyID)
			}
		}
		r.cursors[profile], more = manifest.Cursor, manifest.More
	}
	return nil
}

// exportAgain starts from the beginning. The reader keeps its keys, but for those
// whose batch or station an admin has revoked.
func (w *world) exportAgain(about subject) error {
	delete(w.reader.cursors, about.profile)
	for _, r := range w.goods.written {
		if slices.ContainsFunc(w.admin.revocations, func(v *revocation) bool { return v.acknowledged && v.Key == "" && v.covers(r) }) {
			delete(w.reader.holds, r.ID)
		}
	}
	return nil
}

// judgeReader fails unless the reader holds just the live tags.
func (w *world) judgeReader() {
	for _, r := range w.goods.written {
		if wrong := w.readerIsWrong(r); wrong != "" && !w.excusesReader(r) {
			w.fail("the reader "+wrong, fmt.Sprintf("%s in %s", r.ID, r.tag.id))
		}
	}
	for id := range w.reader.holds {
		if w.goods.rows[id] == nil {
			w.fail("the reader holds a key that is in no tag", id)
		}
	}
	w.tally["tags judged at the reader"] += len(w.goods.written)
}

func (w *world) readerIsWrong(r *row) string {
	held, holds := w.reader.holds[r.ID]
	revocations := those(w.admin.revocations, func(v *revocation) bool { return v.covers(r) })
	mayBeMoved, moved := r.tag.move.hasReleased(r)
	switch {
	case !holds && r.outcome == vault.Programmed && len(revocations) == 0 && !r.resetTried && !mayBeMoved && !w.mayBeRevokedAsRepeat(r):
		return "lacks a live tag"
	case !holds:
		return ""
	case slices.ContainsFunc(revocations, func(v *revocation) bool { return v.acknowledged }):
		return "holds a revoked key"
	case moved:
		return "holds the old row of a tag that was moved"
	case r.outcome == vault.Reset:
		return "holds the keys of a tag that was reset"
	case r.outcome == vault.Spoiled:
		return "holds the keys of a spoiled tag"
	case !slices.Equal(held.Keys, r.Keys):
		return "holds other keys than the tag"
	case !slices.Contains(r.ids, held.TagID):
		return "holds a key under a wrong tag id"
	}
	return ""
}

// mayBeRevokedAsRepeat reports whether a later batch of a named row's station was revoked, with rows that it repeated.
func (w *world) mayBeRevokedAsRepeat(r *row) bool {
	return r.batch.TagsSHA256 != "" && slices.ContainsFunc(w.admin.revocations, func(v *revocation) bool {
		b := w.goods.batches[v.Batch]
		return b != nil && b.Repeated > 0 && b.Station == r.batch.Station && !b.Created.Before(r.batch.Created)
	})
}
