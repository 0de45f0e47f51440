package simulation

import (
	"fmt"
	"runtime"
	"testing"

	"provisioner/vault"
)

// everyLineNames puts all the lines on one new derived profile.
func (w *world) everyLineNames(drawn bool) {
	p := w.newDerivedProfile(drawn)
	w.must(w.switchTo(w.lines[0], p))
	for _, l := range w.lines[1:] {
		w.must(w.setProfiles(l.party, []string{p.Name}, nil))
		l.kind = w.lines[0].kind
	}
}

func (w *world) deriveEverything() { w.everyLineNames(false) }
func (w *world) deriveOneSlot()    { w.everyLineNames(true) }

func (w *world) everyLineWorks() {
	for _, l := range w.lines {
		w.mustGoOn(w.insist(subject{line: l}, func() error { return w.runsAgain(l) }))
	}
}

// everyLineNamesEveryTag starts with the last line, so that the first one's tag is asked for by others first.
func (w *world) everyLineNamesEveryTag() {
	for _, t := range those(w.goods.tags, func(t *tag) bool { return len(t.rows) > 0 })[:2] {
		for i := range w.lines {
			w.nameAgain(w.lines[len(w.lines)-1-i], t)
		}
	}
}

func (w *world) moveFirstTag() { w.must(w.carryOut(w.moving(w.goods.written[0].tag, w.lines[1]))) }

func (w *world) revokeSecondTag() {
	w.must(w.carryOut(w.revoking(vault.Revocation{Key: w.goods.written[1].ID})))
}

func (w *world) restoreBackupAlone() {
	w.fault("restore", "the vault's disk dies")
	w.must(w.restore(restoration{backup: w.latestBackup()}))
	w.must(w.startAll())
}

// judgeMoved fails unless the first tag has been programmed at its new line.
func (w *world) judgeMoved() {
	if t := w.goods.written[0].tag; t.blank || w.lineOf(t.last()) != t.move.to {
		w.fail("a moved tag gets no keys at its new line", fmt.Sprint(t.id, " at ", t.move.to.name))
	}
}

var namedAccidents = []accident{
	{"a restore loses named tags and a revocation, and the lines hand back", setting{OfflineLine: true}, []func(*world){
		(*world).deriveOneSlot, (*world).backUp, (*world).everyLineWorks, (*world).revokeSecondTag, (*world).exportMaster,
		(*world).restoreBackupAlone, (*world).everyLineNamesEveryTag, (*world).reconcileAmidFaults, (*world).everyLineNamesEveryTag,
	}},
	{"a restore loses a move", setting{}, []func(*world){
		(*world).deriveEverything, (*world).everyLineWorks, (*world).backUp, (*world).moveFirstTag,
		(*world).restoreBackupAlone, (*world).reconcileAmidFaults, (*world).everyLineNamesEveryTag, (*world).judgeMoved,
	}},
	{"a restore loses the master and a moved tag, under approvals", setting{Approvals: true}, []func(*world){
		(*world).deriveEverything, (*world).everyLineWorks, (*world).exportMaster, (*world).moveFirstTag, (*world).everyLineNamesEveryTag,
		(*world).judgeMoved, (*world).restoreBackupAlone,
	}},
}

func TestAccidentsOfNamedTags(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	retell(t, nil, namedAccidents)
}
