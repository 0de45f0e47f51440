package pool

import (
	"slices"

	"provisioner/vault/internal/tally"
	"provisioner/vetting"
)

// Generated is the source of the keys that the vault draws itself.
const Generated = "generated"

// Source is where keys came from: [Generated], or the name of an import.
type Source struct {
	Name string `json:"name"`
	// Available leaves out keys that passed a weaker policy than this
	// process requires.
	Available int           `json:"available"`
	Tally     vetting.Tally `json:"tally"`
}

// SourceRecord is a source as it is stored. Its Available counts every grade.
type SourceRecord struct {
	Source
	Grades []Grade `json:"grades,omitempty"`
}

// Grade is the part of a source's pool that passed one policy. A lot names its
// grade by its index, so grades are only ever appended.
type Grade struct {
	Rules     vetting.Policy `json:"rules"`
	Available int            `json:"available"`
}

// gradeOf returns the index of a policy's grade, and adds the grade if it is new.
func (s *SourceRecord) gradeOf(rules vetting.Policy) int {
	i := slices.IndexFunc(s.Grades, func(g Grade) bool { return g.Rules == rules })
	if i < 0 {
		i, s.Grades = len(s.Grades), append(s.Grades, Grade{Rules: rules})
	}
	return i
}

// Issuable reports whether this process may issue a grade's keys.
func (p *Process) Issuable(source string, g Grade) bool {
	required := p.Required.Load()
	return source != Generated || required == nil || meets(g.Rules, *required)
}

// meets reports whether every generated key that passed p would also pass
// required. It ignores the checks that compare keys with one another, because
// those are never run on generated candidates.
func meets(p, required vetting.Policy) bool {
	return p.Horizon >= required.Horizon &&
		(required.MaxCount == 0 || p.MaxCount != 0 && p.MaxCount <= required.MaxCount) &&
		p.MinDistinct >= required.MinDistinct && p.MinStateBits >= required.MinStateBits &&
		(p.KnownKey || !required.KnownKey) && (p.Pattern || !required.Pattern) && (p.Text || !required.Text) && (required.ForAES || !p.ForAES)
}

// Public returns the source with only its issuable keys as available.
func (p *Process) Public(s SourceRecord) Source {
	for _, g := range s.Grades {
		if !p.Issuable(s.Name, g) {
			s.Available -= g.Available
		}
	}
	return s.Source
}

// changeSource edits a source's record, which it makes if need be.
func (p Pools) changeSource(name string, change func(*SourceRecord)) error {
	s, _, err := Sources.Get(p, name)
	if err != nil {
		return err
	}
	s.Name = name
	change(&s)
	Sources.Put(p, name, s)
	return nil
}

// AddAvailable counts n more keys of a lot as available, or with a negative n fewer.
func (p Pools) AddAvailable(l Lot, n int) error {
	return p.changeSource(l.Source, func(s *SourceRecord) { s.addAvailable(p.head, l, n) })
}

func (s *SourceRecord) addAvailable(h *Totals, l Lot, n int) {
	h.Keys.Available += n
	s.Available += n
	s.Grades[l.Grade].Available += n
}

// Available counts the keys in all pools.
func (p Pools) Available() int { return p.head.Keys.Available }

// Count adds the verdicts of an import or of generated candidates to the
// statistics, for the hour and for the source.
func (p Pools) Count(source string, policy vetting.Policy, counted vetting.Tally, stored int) error {
	counted = tally.Publishable(counted, stored)
	if err := (tally.Book{Scope: p.Scope}).Add(source, policy, counted); err != nil {
		return err
	}
	return p.changeSource(source, func(s *SourceRecord) { s.Tally.Add(&counted) })
}
