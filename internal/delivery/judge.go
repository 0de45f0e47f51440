package delivery

import (
	"slices"
	"strings"

	"provisioner/internal/predict"
	"provisioner/perm"
	"provisioner/vetting"
)

// Evidence is a delivery that has been vetted.
type Evidence struct {
	Policy   vetting.Policy
	Keys     []perm.Key
	Verdicts []vetting.Verdict
	// Options are those with which the keys were vetted.
	Options vetting.Options
	// Papers must pass [Papers.Check].
	Papers Papers
	// SafeLabel returns a row's label in a form that gives away none of the keys near it.
	SafeLabel func(label string, near ...perm.Key) string
	// HadBefore says that the vault is meant to have some of the keys, as in a repeated import.
	HadBefore bool
	// Comparison is nil unless the keys are those of tags with derived slots.
	Comparison *Comparison
}

// Judge gives a delivery its verdict.
func Judge(e Evidence) Report {
	j := &judge{Evidence: e, report: Report{
		Summary: Summary{Verdict: NoFaultFound, Files: append([]Document{}, e.Papers.Files...), Policy: e.Policy.Name, Horizon: e.Policy.Horizon, Keys: len(e.Keys)},
		Columns: []KeyColumn{}, Findings: []Fault{}, Checked: []string{}, NotChecked: []string{}, FalseAlarmRate: FalseAlarmRate, Question: question,
	}}
	j.origins, _ = e.Papers.origins(len(e.Keys))
	j.count()
	for _, s := range j.sheets {
		j.findInSheet(s)
	}
	j.weighRejections()
	j.weighComparison()
	for _, f := range e.Papers.Faults {
		f.Columns, f.TagIDs = slices.Clone(f.Columns), slices.Clone(f.TagIDs)
		j.report.Add(f)
	}
	j.stateCoverage()
	return j.report
}

// judge is one call of [Judge].
type judge struct {
	Evidence
	report  Report
	origins []int32
	sheets  []*sheet
	// related counts the keys that were rejected as such, and odd has each key's rarity above zero.
	related int
	odd     []int
	// oddWeight caches weightOfOddKeys.
	oddWeight *Weight
}

// reasonsOf returns the reasons that count against a key.
func (j *judge) reasonsOf(v vetting.Verdict) []vetting.Reason {
	if v.Accepted() {
		return nil
	}
	reasons := v.Reasons()
	if _, inDelivery := v.DuplicateOf(); j.HadBefore && !inDelivery {
		return slices.DeleteFunc(reasons, func(r vetting.Reason) bool { return r == vetting.Duplicate })
	}
	return reasons
}

const anew = "make all the keys again with the operating system's secure random generator"

// faultsOf returns the findings that one key is part of, without their places.
func (j *judge) faultsOf(v vetting.Verdict) (faults []Fault) {
	add := func(kind Kind, weight Weight, cause, remedy string) {
		faults = append(faults, Fault{Kind: kind, Weight: weight, Cause: cause, Remedy: remedy})
	}
	reasons := j.reasonsOf(v)
	has := func(r vetting.Reason) bool { return slices.Contains(reasons, r) }
	if cause, remedy, _ := strings.Cut(v.Finding(), "; "); has(vetting.Derived) {
		add(Derived, Refuses, cause, remedy)
	} else if cause != "" {
		add(Predictable, Refuses, cause, remedy)
	} else if cause, remedy, _ = strings.Cut(v.Note(), "; "); v.Note() == predict.UUIDNote {
		add(SmallLoss, Noted, cause, remedy) // 122 random bits are enough, and the cause is known
	} else if cause != "" {
		add(SmallLoss, Doubts, cause, remedy)
	}
	if has(vetting.KnownKey) {
		add(KnownKey, Refuses, "these keys are published or blocklisted, near copies of such keys, or digests of common words",
			"find out how they got in, and give those tags new keys")
	}
	if _, inDelivery := v.DuplicateOf(); has(vetting.Duplicate) && inDelivery {
		add(RepeatedKey, Refuses, "these keys occur more than once in the delivery", "give each tag keys of its own")
	} else if has(vetting.Duplicate) {
		add(RepeatedKey, Refuses, "the vault has these keys already, from another delivery or as its own", "give each tag new keys of its own")
	}
	if has(vetting.Related) {
		add(RelatedKeys, j.weightOfRelated(), "these keys differ from one another only in a small field, or are one another's bytes moved about", anew)
	}
	if v.Finding() != "" || has(vetting.KnownKey) {
		return faults // that explains whatever else is odd about the key
	}
	if v.Rarity() > 0 && !has(vetting.Related) {
		add(MadeUpKeys, j.weightOfOddKeys(), "these keys have a pattern, or are text such as a password", anew)
	} else if has(vetting.ShortCycle) && j.Policy.Bits == perm.Bits128 && len(reasons) == 1 {
		add(ShortCycle, Refuses, "these keys repeat a session key within the horizon, which random keys with such even symbols never do", anew)
	}
	return faults
}

// findInSheet enters the findings that name single keys, or whole columns.
func (j *judge) findInSheet(s *sheet) {
	type tracked struct {
		Fault
		inColumn map[*column]int
	}
	var found []*tracked
	for key := s.first; key < s.end; key++ {
		v, c := j.Verdicts[key], s.columnOf(key)
		if v.Accepted() && v.Rarity() == 0 && v.Note() == "" {
			continue
		}
		for _, f := range j.faultsOf(v) {
			i := slices.IndexFunc(found, func(t *tracked) bool { return t.Cause == f.Cause })
			if i < 0 {
				i, found = len(found), append(found, &tracked{f, map[*column]int{}})
			}
			found[i].Cover(c.Name, int(j.origins[key]/2), func() string { return j.tagOf(s, key) })
			found[i].inColumn[c]++
			c.explained = c.explained || f.Weight == Refuses && 100*found[i].inColumn[c] >= c.Keys
		}
	}
	for _, t := range found {
		if t.Weight == "" {
			continue // chance explains it
		}
		if t.Kind == RepeatedKey || t.Kind == RelatedKeys {
			t.Remedy += j.hintsFor(s, t.inColumn)
		}
		t.File, t.Whole = s.name, true
		for c, n := range t.inColumn {
			t.Whole = t.Whole && n == c.Keys
		}
		if t.Whole && t.Count > 1 {
			t.TagIDs, t.More = nil, t.More && len(t.Rows) == MaxListed
			if t.Kind == Predictable || t.Kind == SmallLoss {
				t.Picture = j.bitsPicture(s, t.Columns)
			}
		}
		j.report.Add(t.Fault)
	}
}

// tagOf returns the label in a key's row, or "".
func (j *judge) tagOf(s *sheet, key int) string {
	if j.origins[key]&1 == 0 || j.Options.Public == nil {
		return ""
	}
	fields, reach := j.Options.Public(key), len(s.columns)-1
	if len(fields) == 0 {
		return ""
	}
	return j.SafeLabel(fields[0], j.Keys[max(key-reach, s.first):min(key+reach+1, s.end)]...)
}
