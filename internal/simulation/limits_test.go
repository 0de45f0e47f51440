package simulation

import (
	"bytes"
	"slices"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/storage/archive"
	"provisioner/perm"
	"provisioner/vault"
)

// This file has all that the product is excused from, and what the simulation keeps
// track of to tell. Each excuse is a limit that the manual states.
//
//  1. The vault is blind to a loss if all that could know of it went back too, or is
//     out of reach. Until an admin has run `recover` and reconciled, removals may be
//     undone and suppliers' keys may go out again. After a snapshot, so may keys from
//     `generate`. Keys from a refill never may, and none may go to a station that
//     still has them.
//  2. A batch that the vault has lost stays lost if its station can't hand it back:
//     the journal went back too, or the station threw its identity away.
//  3. So does one whose signer was lost or stolen, if a rekey lies between too.
//  4. A receipt stays lost if neither the vault nor the journal has it any more.
//  5. A blind vault doesn't know of the exports that it lost. Nor can any vault name a
//     caller that it has lost whole, but it then says that there may be one.
//  6. A named tag may go to a second station, or get keys despite a revocation or a move,
//     while the vault is blind or lacks the tag's batch: that stays lost, or the admins
//     had to confirm before it could be handed back. A batch whose rows reached their
//     station only as repeats in another can't be handed back.

// past is what the simulation knows of one database's history. Each copy has its own.
type past struct {
	// auditEntries stands still while a loss is unseen, and shown does not.
	auditEntries, shown int
	// archive is the one that it writes to, and gaveUp has those that it has left.
	archive *volume
	gaveUp  []*volume
	// keyring counts the rekeys that were tried.
	keyring int

	// unseen is when a loss began, until the vault has stored something since. If it is
	// opened meanwhile where nothing could know of the loss, that time moves to blind.
	unseen, blind time.Time
	snapshot      bool // a snapshot is among the causes of the blindness
}

func (p past) isBlind() bool { return !p.blind.IsZero() }

// moment is a time at which the database was copied.
type moment struct {
	taken time.Time
	past  past
}

func (w *world) now() moment { return moment{time.Now(), w.past} }

// volume is the content of an archive's folder.
type volume struct {
	mount *mount
	// inStep is the last moment at which a vault wrote to it.
	inStep moment
	// stale means that the vault has gone on without it. told means that it could
	// know: the vault that gave it up has seen its disk since.
	stale, told bool
	rolledBack  bool
}

func (v *volume) misleads() bool { return v.stale && !v.told }

func (v *volume) goBack(to volume, taken time.Time) {
	*v = to
	v.stale, v.rolledBack, v.inStep.taken = true, true, earliest(v.inStep.taken, taken)
	if to.inStep.taken.IsZero() {
		v.inStep.taken = time.Time{}
	}
}

// watch notes what a process has stored, which archive it writes to, and which it can see.
func (w *world) watch(p *process) {
	w.watched = time.Now()
	if len(w.mounts) == 0 && w.past.unseen.IsZero() || w.disks.struck(vaultSide) != "" {
		return
	}
	status, err := p.vault.Status(w.ctx)
	if err != nil {
		return
	} else if status.AuditEntries != w.past.auditEntries && status.Hold != nil && status.Archive.Problem == "" {
		w.past.unseen = time.Time{}
	}
	idle := w.past.shown == status.AuditEntries
	if w.past.shown = status.AuditEntries; w.past.unseen.IsZero() {
		w.past.auditEntries = status.AuditEntries
	}
	var present *volume
	if i := slices.IndexFunc(w.mounts, func(m *mount) bool { return m.archive == status.Archive.Dir }); i >= 0 {
		present = w.mounts[i].showing()
		vacant, _ := archive.Vacant(present.path())
		if old := w.past.archive; old != nil && old.mount == present.mount && (status.Archive.Problem != "" || vacant || idle && old != present) {
			return
		}
	}
	if old := w.past.archive; old != nil && old != present {
		w.past.gaveUp = append(slices.Clip(w.past.gaveUp), old)
	}
	w.past.archive = present
	for _, m := range w.mounts {
		for _, v := range []*volume{&m.disk, &m.under} {
			if v == present && status.Archive.Problem != "" {
				continue
			} else if v == present {
				*v = volume{mount: m, inStep: w.now()}
				continue
			}
			v.stale = true
			v.told = v.told || !v.rolledBack && slices.Contains(w.past.gaveUp, v) && m.showing() == v && !w.disks.isFull(m.point)
		}
	}
}

// goBack notes that the database is now a copy from earlier.
func (w *world) goBack(to moment) {
	w.past, w.mayHaveLost = to.past, true
	for _, b := range w.copies.backups {
		b.abandoned = b.abandoned || b.taken.After(to.taken)
	}
	for _, b := range w.goods.issued {
		if b.known.After(to.taken) {
			b.known = time.Time{}
		}
	}
	for _, d := range w.admin.recorded {
		if !d.known.Before(to.taken) { // a standby is fed at the start of a step, on the same clock
			d.known = time.Time{}
		}
	}
	for _, r := range w.goods.written {
		if r.heard.After(to.taken) {
			r.heard = time.Time{}
		}
	}
}

// goBackUnannounced is for a copy that nothing in the database tells from the original.
func (w *world) goBackUnannounced(to moment) {
	w.goBack(to)
	w.past.unseen = earliest(w.past.unseen, to.taken)
}

// goesBackAgain is for a copy that had lost changes itself, and whose archive went back with it.
// The vault replays those from the archive, and nothing tells it of the later ones.
func (w *world) goesBackAgain(to moment) {
	archive := to.past.archive
	if !to.past.unseen.IsZero() && archive != nil && archive.rolledBack && !slices.ContainsFunc(w.replicas, func(r *replica) bool { return r.acted.After(to.taken) }) {
		w.past.blind, w.past.snapshot = earliest(w.past.blind, to.taken), true
	}
}

// looksAtLoss decides whether the replicas that have the database open could know
// that it went back.
func (w *world) looksAtLoss(open ...*replica) {
	since, archive := w.past.unseen, w.past.archive
	if since.IsZero() || len(open) == 0 {
		return
	}
	byMark := slices.ContainsFunc(open, func(r *replica) bool { return r.acted.After(since) })
	byArchive := archive != nil && !archive.misleads()
	if !byMark && !byArchive {
		w.past.unseen, w.past.blind, w.past.snapshot = time.Time{}, earliest(w.past.blind, since), true
		w.tell("(nothing could tell the vault of this loss)")
	}
}

func (w *world) restoredFrom(r restoration, restored vault.Restored) {
	if r.archive == nil {
		w.goBack(r.backup.moment)
		w.past.archive = nil
		return
	}
	v := r.archive.showing()
	laterBackup := r.backup != nil && r.backup.taken.After(v.inStep.taken)
	switch {
	case !restored.Whole && laterBackup:
		w.goBack(moment{restored.Taken, r.backup.past})
		w.past.archive = nil
	case !restored.Whole:
		w.goBack(moment{restored.Taken, v.inStep.past})
		w.past.archive = nil
	case v.stale:
		w.goBack(v.inStep)
		if v.misleads() && !laterBackup {
			w.past.blind, w.past.snapshot = earliest(w.past.blind, v.inStep.taken), w.past.snapshot || v.rolledBack
			w.tell("(nothing could tell the restore that this archive is stale)")
		}
	default:
		w.past = v.inStep.past
	}
}

func (w *world) journalGoesBack(l *line, to time.Time) {
	for _, b := range w.goods.issued {
		b.orphaned = b.orphaned || b.Station == l.name && !b.Created.Before(to.Truncate(time.Second))
	}
	for _, r := range w.goods.written {
		r.forgotten = r.forgotten || r.batch.Station == l.name && r.changed.After(to)
	}
}

// intruderDrew notes a batch that the simulation can't open. A blind vault may have put
// a lost batch's key in it, and revokes both once it learns of that.
func (w *world) intruderDrew() {
	for _, b := range w.goods.issued {
		b.repeated = b.repeated || w.past.isBlind() && b.known.IsZero()
	}
}

func (w *world) identityIsGone(l *line) {
	for _, b := range w.goods.issued {
		b.orphaned = b.orphaned || b.Station == l.name
	}
}

// staysLost reports whether a batch is lost, and nobody can be asked to hand it back.
func (w *world) staysLost(b *issue) bool {
	return b.known.IsZero() && (b.orphaned || b.past.keyring != w.past.keyring && !slices.Contains(w.admin.signers, b.signer))
}

// excusesRepeat reports whether a key may be in both of two rows.
func (w *world) excusesRepeat(key perm.Key, a, b *row) bool {
	if a.batch == b.batch {
		return false
	} else if a.batch.Station == b.batch.Station && !a.batch.orphaned && !b.batch.orphaned && a.batch.past.keyring == b.batch.past.keyring {
		return false // the station shows its last batch with each request
	}
	supplied := a.batch.Source != vault.Generated
	raw := key.RevealBytes()
	for _, issued := range []*issue{a.batch, b.batch} {
		switch p := issued.past; {
		case supplied && p.isBlind(), p.isBlind() && p.snapshot && bytes.Contains(w.goods.generated, raw[:]):
			return w.excused("a key that went out again while the vault was blind")
		}
	}
	return false
}

func (w *world) cameOnlyAsRepeat(b *issue) {
	b.orphaned = b.orphaned || !slices.ContainsFunc(w.goods.written, func(r *row) bool { return r.batch == b })
}

// excusesNaming reports whether a batch may name a tag as if an earlier one had not.
func (w *world) excusesNaming(b, earlier *issue) bool {
	switch {
	case b.past.isBlind():
		w.excused("a tag that was named while the vault was blind")
	case w.staysLost(earlier), earlier.repeated, earlier.known.IsZero() && w.isPostponed(advice.HandBack):
		w.excused("a named tag whose batch the vault lacks")
	default:
		return false
	}
	b.repeated, earlier.repeated = true, true
	return true
}

// excusesUnmoved reports whether a batch may name a tag that was moved to another station.
func (w *world) excusesUnmoved(t *tag, b *issue) bool {
	return w.isPostponed(advice.RepeatMoves) && w.excused("a move that can be repeated only after the confirmation") ||
		slices.ContainsFunc(t.batches, func(earlier *issue) bool { return w.excusesNaming(b, earlier) })
}

// excusesReader reports whether the reader may be wrong about a row. The vault
// refuses a tag's new keys while it takes earlier ones for live, so those count too.
func (w *world) excusesReader(r *row) bool {
	for _, other := range r.tag.rows {
		switch {
		case w.staysLost(other.batch):
			return w.excused("a tag of a batch that stays lost")
		case other.forgotten && other.heard.IsZero():
			return w.excused("a receipt that the vault and the journal both lost")
		case other.batch.repeated:
			return w.excused("a tag of a batch whose keys went out twice")
		}
	}
	return false
}

// excusesUnnamed reports whether a tag's history may leave out a backend that had its keys.
func (w *world) excusesUnnamed(k vault.TagKeys, d disclosure) bool {
	if d.to != w.reader.name && d.to != w.verifier.name {
		return false
	} else if w.past.isBlind() {
		return w.excused("an export that a blind vault lost")
	}
	_, err := query[vault.CallerHistory](w, "access show", "/v1/access/"+d.to)
	return isNotFound(err) && k.NotKnown != "" && w.excused("a backend that the vault lost whole")
}

func (w *world) excused(what string) bool {
	w.tally["excused: "+what]++
	return true
}
