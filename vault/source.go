package vault

import (
	"slices"

	"provisioner/vetting"
)

// Generated is the source of the keys that the vault draws itself.
const Generated = "generated"

// Source is where keys came from: [Generated], or the name of an import.
type Source struct {
	Name string `json:"name"`
	// Available leaves out keys that passed a weaker policy than [Vault.Require]
	// asks for.
	Available int           `json:"available"`
	Tally     vetting.Tally `json:"tally"`
}

// sourceRecord is a source as it is stored. Its Available counts every grade.
type sourceRecord struct {
	Source
	Grades []grade `json:"grades,omitempty"`
}

// grade is the part of a source's pool that passed one policy. A lot names its
// grade by its index, so grades are only ever appended.
type grade struct {
	Rules     vetting.Policy `json:"rules"`
	Available int            `json:"available"`
}

// gradeOf returns the index of a policy's grade, and adds the grade if it is new.
func (s *sourceRecord) gradeOf(rules vetting.Policy) int {
	i := slices.IndexFunc(s.Grades, func(g grade) bool { return g.Rules == rules })
	if i < 0 {
		i, s.Grades = len(s.Grades), append(s.Grades, grade{Rules: rules})
	}
	return i
}

// Require limits this process to issuing generated keys that passed p or a
// stricter policy. The others stay in the pool, and don't count as available.
func (v *Vault) Require(p vetting.Policy) error {
	if err := CheckPolicy(p); err != nil {
		return err
	}
	v.required.Store(&p)
	return nil
}

// Required returns the policy that [Vault.Require] set, if it was called.
func (v *Vault) Required() (vetting.Policy, bool) {
	if p := v.required.Load(); p != nil {
		return *p, true
	}
	return vetting.Policy{}, false
}

// issuable reports whether this process may issue a grade's keys.
func (v *Vault) issuable(source string, g grade) bool {
	required := v.required.Load()
	return source != Generated || required == nil || meets(g.Rules, *required)
}

// meets reports whether every generated key that passed p would also pass
// required. It ignores the checks that compare keys with one another, because
// those are never run on generated candidates.
func meets(p, required vetting.Policy) bool {
	return p.Horizon >= required.Horizon &&
		(required.MaxCount == 0 || p.MaxCount != 0 && p.MaxCount <= required.MaxCount) &&
		p.MinDistinct >= required.MinDistinct && p.MinStateBits >= required.MinStateBits &&
		(p.KnownKey || !required.KnownKey) && (p.Pattern || !required.Pattern) && (p.Text || !required.Text)
}

// public returns the source with only its issuable keys as available.
func (v *Vault) public(s sourceRecord) Source {
	for _, g := range s.Grades {
		if !v.issuable(s.Name, g) {
			s.Available -= g.Available
		}
	}
	return s.Source
}

func (t *txn) changeSource(name string, change func(*sourceRecord)) error {
	s, _, err := sources.Get(t, name)
	if err != nil {
		return err
	}
	s.Name = name
	change(&s)
	sources.Put(t, name, s)
	return nil
}

// addAvailable counts n more keys of a lot as available, or with a negative n fewer.
func (t *txn) addAvailable(l lot, n int) error {
	return t.changeSource(l.Source, func(s *sourceRecord) { s.addAvailable(&t.head, l, n) })
}

func (s *sourceRecord) addAvailable(h *head, l lot, n int) {
	h.Keys.Available += n
	s.Available += n
	s.Grades[l.Grade].Available += n
}
