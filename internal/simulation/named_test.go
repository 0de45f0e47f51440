package simulation

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
)

// naming is what is true of a tag that is made for a derived profile.
type naming struct {
	profile string
	// batches has those that the vault has issued for it.
	batches []*issue
	// move is nil until an admin tries one. A tag is only ever moved to one station.
	move *move
}

type move struct {
	to *line
	// acknowledged is zero until the vault has made it, and again if it refuses to repeat it.
	acknowledged time.Time
}

// hasReleased reports whether a move may have revoked a row, and whether it must have.
func (m *move) hasReleased(r *row) (may, must bool) {
	may = m != nil && r.batch.Station != m.to.name
	return may, may && !m.acknowledged.IsZero()
}

// newTagFor returns a blank tag, which has a UID if the line is to name it.
func (w *world) newTagFor(l *line) *tag {
	t := w.newTag()
	if w.derives(l.kind.Profile) {
		t.id, t.profile = fmt.Sprintf("04A1B2C3%06d", w.names["tag"]), l.kind.Profile
		w.goods.named[t.id] = t
	}
	return t
}

// newNames returns the ids of some blank tags, or nil if the line draws its keys by count.
func (w *world) newNames(l *line, count int) (ids []string) {
	for i := 0; i < count && w.derives(l.kind.Profile); i++ {
		ids = append(ids, w.newTagFor(l).id)
	}
	return ids
}

// programNamed has a line with a journal ask at each tag, fetch a list first, or have a lot carried.
func (w *world) programNamed(l *line, count, accidents int) error {
	tags, ids := w.unfinishedAt(l), w.newNames(l, count)
	for _, id := range ids {
		tags = append(tags, w.goods.named[id])
	}
	return w.runNamed(l, tags, ids, w.dice.percent(40), accidents)
}

func (w *world) runNamed(l *line, tags []*tag, ids []string, fromList bool, accidents int) error {
	if !l.offline {
		if fromList {
			l.list = ids
			defer func() { l.list = nil }()
		}
		return w.runStation(l, programs, tags, accidents)
	} else if err := w.restock(l, len(ids), ids...); err != nil {
		return err
	}
	err := w.runStation(l, programs, tags, accidents)
	if accidents == 0 || w.dice.percent(40) {
		return cmp.Or(err, w.carryReceipts(l, false))
	}
	return err
}

func (w *world) someNamedTag() *tag {
	return pick(w.dice, those(w.goods.tags, func(t *tag) bool { return t.profile != "" && len(t.rows) > 0 }))
}

// nameSomeTagAgain brings a tag to its own line, or to any.
func (w *world) nameSomeTagAgain() {
	t, l := w.someNamedTag(), pick(w.dice, w.lines)
	switch own := w.dice.percent(45); {
	case t == nil:
		return
	case own && t.move != nil:
		l = t.move.to
	case own:
		l = w.lineOf(t.last())
	}
	w.nameAgain(l, t)
}

// nameAgain has a line ask for a tag that was named before. It programs the tag if that is blank.
func (w *world) nameAgain(l *line, t *tag) {
	if !slices.Contains(l.profiles, t.profile) && w.setProfiles(l.party, []string{t.profile}, nil) != nil {
		return
	}
	l.kind.Profile, l.kind.Source = t.profile, ""
	w.tell(l.name + " names " + t.id)
	w.tally["tags named again"]++
	if !l.hasJournal() {
		w.admin.note(subject{line: l}, w.pull(l, 1, t.id))
		return
	}
	ready := those([]*tag{t}, func(t *tag) bool { return t.blank && t.unfinished == nil })
	w.admin.note(subject{line: l}, w.runNamed(l, ready, []string{t.id}, len(ready) == 0 || w.dice.percent(40), 0))
}

// tagToWrite returns the tag for a row that was pulled, or nil if that tag has keys.
func (w *world) tagToWrite(m batch.Manifest, keys batch.Row) *tag {
	t := w.goods.named[keys.TagID]
	if t == nil {
		return w.newTag()
	} else if t.blank && t.unfinished == nil && w.goods.rows[keys.ID] == nil {
		return t
	}
	w.judgeDerivation(t, m, keys)
	had := t.last()
	if had.ID == keys.ID && !slices.Equal(had.Keys, keys.Keys) ||
		had.ID != keys.ID && had.batch.Station == m.Station && t.move == nil && !w.excusesNaming(w.goods.batches[m.ID], had.batch) {
		w.fail("a station gets other keys for its tag", fmt.Sprintf("%s has %s, and got %s", t.id, had.ID, keys.ID))
	}
	w.tally["repeated rows judged"]++
	return nil
}

// batchOf returns the batch that had a row first. The manifest's may only repeat it.
func (w *world) batchOf(keys batch.Row, m batch.Manifest) *issue {
	id, _, _ := strings.Cut(keys.ID, "-")
	if w.goods.batches[id] == nil { // the vault was killed before it answered
		unheard := *w.goods.batches[m.ID]
		unheard.ID, unheard.answerable = id, false
		w.goods.batches[id], w.goods.issued = &unheard, append(w.goods.issued, &unheard)
	}
	if id != m.ID {
		w.cameOnlyAsRepeat(w.goods.batches[id])
	}
	return w.goods.batches[id]
}

func (w *world) moveSomeTag() {
	if t := w.someNamedTag(); t != nil {
		w.ask(w.moving(t, pick(w.dice, those(w.lines, func(l *line) bool { return l != w.lineOf(t.last()) }))))
	}
}

// moving also has the tag wiped, so that its new line can program it.
func (w *world) moving(t *tag, to *line) command {
	if t.move == nil {
		t.move = &move{to: to}
	}
	m := t.move
	c := command{
		what: fmt.Sprintf("tag move %s --to %s", t.id, m.to.name), guarded: true,
		request: client.Send(http.MethodPost, "/v1/moves", schema.Move{TagIDs: []string{t.id}, Station: m.to.name}),
	}
	c.tried = func() { w.admin.remember(advice.RepeatMoves, t.id, func() error { return w.repeatMove(m, c) }) }
	c.done = func(string) {
		if m.acknowledged = time.Now(); w.lineOf(t.last()) != m.to {
			t.blank, t.unfinished = true, nil
		}
		w.tally["moves"]++
	}
	return c
}

// repeatMove waits for the batches to be back, as the advice says.
func (w *world) repeatMove(m *move, c command) error {
	if err := w.follow(advice.HandBack, subject{}); err != nil {
		return err
	} else if w.admin.reconciling && w.isPostponed(advice.HandBack) {
		return errLater
	}
	err := w.carryOut(c)
	if isNotFound(err) || err != nil && unlessUnknown(err) == nil {
		m.acknowledged = time.Time{} // the refusal has told the admin so
		return nil
	} else if err != nil {
		return err
	}
	return w.follow(advice.HandBack, subject{}) // for the receipts that were refused
}

// awaitsMove reports whether a receipt was refused because a move has yet to be repeated.
func awaitsMove(err error) bool { return slices.Contains(advice.Of(err), advice.RepeatMoves) }

// judgeNaming fails if a batch names a tag that its station may not have.
func (w *world) judgeNaming(b *issue, request schema.BatchRequest) {
	for _, id := range *cmp.Or(request.TagIDs, new([]string)) {
		t := w.goods.named[id]
		w.judgeOneStation(t, b)
		w.judgeNotRevoked(t, b)
		t.batches = append(t.batches, b)
		w.tally["namings judged"]++
	}
}

func (w *world) judgeOneStation(t *tag, b *issue) {
	if t.move != nil && t.move.to.name == b.Station {
		return
	}
	for _, earlier := range t.batches {
		// A lost batch that no tag has keys of may never have reached its station.
		reached := !earlier.known.IsZero() || slices.ContainsFunc(t.rows, func(r *row) bool { return r.batch == earlier })
		if earlier.Station != b.Station && reached && !w.excusesNaming(b, earlier) {
			w.fail("a tag's keys reach two stations", fmt.Sprintf("%s: %s has %s, and %s gets %s", t.id, earlier.Station, earlier.ID, b.Station, b.ID))
		}
	}
	if m := t.move; m != nil && !m.acknowledged.IsZero() && b.Created.After(m.acknowledged) && !w.excusesUnmoved(t, b) {
		w.fail("a station gets a tag that was moved to another", fmt.Sprintf("%s gets %s in %s", b.Station, t.id, b.ID))
	}
}

func (w *world) judgeNotRevoked(t *tag, b *issue) {
	for _, r := range t.rows {
		bars := func(v *revocation) bool { return v.acknowledged && v.covers(r) && b.Created.After(v.at) }
		if slices.ContainsFunc(w.admin.revocations, bars) && !w.excusesNaming(b, r.batch) {
			w.fail("a revoked tag gets keys again", fmt.Sprintf("%s had %s, and %s gets %s", t.id, r.ID, b.Station, b.ID))
		}
	}
}
