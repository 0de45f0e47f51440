package simulation

import (
	"fmt"
	"slices"
	"time"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// verifierSlot is all that the second backend is granted of a profile.
const verifierSlot = "own"

// disclosure is a row's slots that a backend has opened.
type disclosure struct {
	to    string
	slots []string
}

func (w *world) noteSent(to *party, e batch.Export) {
	d := disclosure{to.name, e.Slots}
	if len(d.slots) == 0 {
		d.slots = []string{"key"}
	}
	for _, row := range e.Rows {
		if !row.Revoked && !slices.ContainsFunc(w.goods.sent[row.KeyID], func(old disclosure) bool { return old.to == d.to }) {
			w.goods.sent[row.KeyID] = append(w.goods.sent[row.KeyID], d)
		}
	}
}

// verifyTaps has the backend with one slot export from the start. It takes no advice.
func (w *world) verifyTaps() {
	p := w.verifier
	profile := pick(w.dice, p.profiles)
	c := w.dial(p, p.token)
	defer c.hangUp()
	_, export, err := c.Export(w.ctx, p.receiver(), profile, "")
	if w.tried(fmt.Sprintf("the verifier exports %q: %d rows", profile, len(export.Rows)), err) != nil {
		return
	} else if profile != "" && !slices.Equal(export.Slots, []string{verifierSlot}) {
		w.fail("a backend gets a slot that it was not granted", fmt.Sprint(profile, export.Slots))
	}
	w.noteSent(p, export)
}

// judgeSeenBy fails unless each tag's history names all who really had its keys.
func (w *world) judgeSeenBy() {
	for _, r := range w.goods.written {
		h, err := query[vault.TagHistory](w, "tag show", "/v1/tags/"+r.ids[len(r.ids)-1])
		all := append([]vault.TagKeys{h.TagKeys}, h.Earlier...)
		at := slices.IndexFunc(all, func(k vault.TagKeys) bool { return k.KeyID == r.ID })
		if err != nil || at < 0 {
			continue // judgeReader says whether the vault may lack the receipt
		}
		if all[at].Status == string(vault.Programmed) {
			w.judgeLabel(all[at])
		}
		slots := []string{"key"}
		if len(r.Keys) > 1 {
			slots = []string{"own", "second"}
		}
		had := append([]disclosure{{r.batch.Station, slots}}, w.goods.sent[r.ID]...)
		had = append(had, w.hadDerivedKeys(r)...)
		if r.batch.Source != vault.Generated {
			had = append(had, disclosure{r.batch.Source, slots[:1]})
		}
		for _, d := range had {
			if !names(all[at].SeenBy, d) && !w.excusesUnnamed(all[at], d) {
				w.fail("seen_by leaves someone out", fmt.Sprintf("%s had %v of %s: %+v", d.to, d.slots, r.ID, all[at].SeenBy))
			}
			w.tally["sightings judged"]++
		}
	}
}

// judgeLabel fails unless a live tag has the label that it was given, and is found by it.
func (w *world) judgeLabel(live vault.TagKeys) {
	h, err := query[vault.TagHistory](w, "tag show", "/v1/tags/"+labelOf(live.KeyID))
	if err != nil || h.TagID != live.TagID || live.Label != labelOf(live.KeyID) {
		w.fail("a label doesn't lead to its tag", fmt.Sprintf("%s has %q, which leads to %q: %v", live.TagID, live.Label, h.TagID, err))
	}
	w.tally["labels judged"]++
}

func names(seenBy []vault.Sighting, d disclosure) bool {
	return !slices.ContainsFunc(d.slots, func(slot string) bool {
		return !slices.ContainsFunc(seenBy, func(s vault.Sighting) bool { return s.Caller == d.to && slices.Contains(s.Slots, slot) })
	})
}

// judgeReport fails unless the sums of the whole run agree, and its log verifies.
func (w *world) judgeReport() {
	report, err := query[schema.SignedReport](w, "audit report", "/v1/audit/report?from=2000-01-01&to="+time.Now().UTC().Format(time.DateOnly))
	if err != nil || report.Fault != "" {
		w.fail("the period's report has a fault", fmt.Sprint(report.Fault, err))
	}
}
