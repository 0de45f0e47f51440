package simulation

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"provisioner/internal/station"
	"provisioner/internal/station/journal"
	"provisioner/vault"
)

// line programs tags: with `station run` if it has a journal, and otherwise with `pull`.
type line struct {
	*party
	kind    journal.Kind
	journal string
	puller
	// offline means that files are carried for it.
	offline bool
	stick
	// list is --tags, for one run.
	list []string
}

type software bool

const withJournal, withPull software = true, false

func (l *line) hasJournal() bool { return l.journal != "" }

func (w *world) newLine(s software) *line {
	l := &line{party: w.newParty(w.name("line"), vault.Station)}
	if s == withJournal {
		l.journal = w.newFolder("journal")
	}
	w.lines = append(w.lines, l)
	return l
}

func (w *world) addLine() {
	if len(w.lines) < 5 {
		l := w.newLine(software(w.dice.percent(70)))
		l.offline = l.hasJournal() && w.dice.percent(40)
		w.ask(w.adding(l.party))
	}
}

func (w *world) changeOver() {
	l := pick(w.dice, w.lines)
	l.kind = journal.Kind{Profile: pick(w.dice, append([]string{""}, l.profiles...))}
	if len(w.admin.deliveries) > 0 && w.dice.percent(50) && !w.derives(l.kind.Profile) {
		l.kind.Source = supplier
	}
	w.tell(fmt.Sprintf("%s changes over to %+v", l.name, l.kind))
}

func (w *world) workShift() {
	l := pick(w.dice, w.lines)
	w.admin.note(subject{line: l}, w.program(l, pick(w.dice, []int{1, 2, 2, 3, 3, 5, 12}), 15))
}

// program has a line finish its torn tags, and program some blank ones. That percentage
// of them are torn or spoiled.
func (w *world) program(l *line, count, accidents int) error {
	if !l.hasJournal() {
		return w.pull(l, count)
	} else if w.derives(l.kind.Profile) {
		return w.programNamed(l, count, accidents)
	}
	if l.offline && (accidents == 0 || w.dice.percent(60)) {
		if err := w.restock(l, count+w.dice.IntN(4)); err != nil {
			return err
		}
	}
	tags := w.unfinishedAt(l)
	// A tag that was reset comes back once, to any line.
	again := those(w.goods.tags, func(t *tag) bool { return t.blank && t.unfinished == nil && len(t.rows) > 0 && t.profile == "" })
	for range count {
		if len(again) > 0 && accidents > 0 {
			tags, again = append(tags, again[0]), again[1:]
		} else {
			tags = append(tags, w.newTag())
		}
	}
	err := w.runStation(l, programs, tags, accidents)
	if l.offline && (accidents == 0 || w.dice.percent(40)) {
		return cmp.Or(err, w.carryReceipts(l, false))
	}
	return err
}

func (w *world) unfinishedAt(l *line) []*tag {
	return those(w.goods.tags, func(t *tag) bool { return t.unfinished == l && (len(t.rows) == 0 || t.last().outcome != vault.Reset) })
}

func (w *world) resetTag() {
	t := pick(w.dice, those(w.goods.tags, func(t *tag) bool { return !t.blank && w.lineOf(t.last()).hasJournal() && !t.last().batch.orphaned }))
	if t != nil {
		l := w.lineOf(t.last())
		t.last().resetTried = true
		w.admin.note(subject{line: l}, w.runStation(l, resets, []*tag{t}, 20))
	}
}

func (w *world) lineOf(r *row) *line {
	return w.lines[slices.IndexFunc(w.lines, func(l *line) bool { return l.name == r.batch.Station })]
}

type job string

const programs, resets job = "programs", "resets"

// runStation does what `provisioner station run` and `station reset` do.
func (w *world) runStation(l *line, j job, tags []*tag, accidents int) (err error) {
	c, d := &conveyor{w: w, line: l, job: j, throttled: w.network.throttled}, newDice(w.dice.Uint64())
	for _, t := range tags {
		p := &pass{tag: t, c: c}
		if d.percent(accidents) {
			p.accident = pick(d, []error{errTorn, errTorn, errTorn, errBadChip})
		}
		c.waiting = append(c.waiting, p)
	}
	conn := w.dial(l.party, l.token)
	var results []string
	defer func() {
		conn.hangUp()
		_ = w.tried(fmt.Sprintf("%s %s %d tags %v", l.name, j, len(tags), results), err)
		w.reviveStation(l)
	}()

	s := station.Station{
		Vault: conn.Client, Receiver: l.receiver(), Encoder: c, Kind: l.kind, Tags: l.list, Stock: w.Stock, MaxFailures: 10, Patience: w.patience(),
		Warn: func(text string) { w.locked(func() { w.tell("  " + l.name + " warns: " + text) }) },
		Report: func(report station.Line) error {
			w.locked(func() { c.at.sort(report) })
			results = append(results, fmt.Sprintf("%s:%s:%s", report.TagID, report.Result, report.KeyID))
			return nil
		},
	}
	do := station.Station.Program
	if j == resets {
		do, s.Kind = station.Station.Reset, journal.Kind{}
	}
	if l.offline {
		s.Vault = nil
		s.Journal, _, err = station.OpenOffline(l.journal, s.Receiver)
	} else {
		s.Journal, _, err = station.OpenJournal(w.ctx, l.journal, s.Vault, s.Receiver)
	}
	if err != nil {
		return err
	}
	_, err = do(s, w.ctx)
	return errors.Join(err, s.Journal.Close())
}

func (w *world) reviveStation(l *line) {
	if at := w.disks.struck(stationSide); at != "" {
		w.fault("kill at a write", l.name+" was killed "+at)
		w.disks.revive(stationSide)
	}
}

// patience is --retry-for. It is short, because servers look at the database meanwhile.
func (w *world) patience() time.Duration {
	if w.RateLimit > 0 {
		return 6 * time.Second
	}
	return 1500 * time.Millisecond
}

// sort is what the operator does with a tag, given the station's line about it.
func (p *pass) sort(report station.Line) {
	holds := !p.blank && p.last().ID == report.KeyID
	switch {
	case report.Result == station.Torn:
		return
	case !holds:
	case report.Result == station.WasReset, report.Repeat && p.last().outcome == vault.Reset && p.c.job == resets:
		p.blank = true
	case p.last().outcome == vault.Reset:
	case report.Result == station.Programmed, report.Repeat:
		p.last().become(vault.Programmed)
	case report.Result == station.Spoiled:
		p.last().become(vault.Spoiled)
	}
	p.unfinished = nil
}

// unsent is what `provisioner station status` says.
func (w *world) unsent(l *line) int {
	status, err := journal.ReadStatus(l.journal)
	w.must(err)
	return status.Unsent
}

func (w *world) hasRefusedReceipts(l *line) bool {
	if !l.hasJournal() || l.offline {
		return l.offline // only its carrier has heard of a refusal
	}
	status, err := journal.ReadStatus(l.journal)
	return err == nil && len(status.Refused) > 0
}
