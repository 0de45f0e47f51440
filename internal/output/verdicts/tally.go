package verdicts

import (
	"cmp"

	"provisioner/internal/api/schema"
	"provisioner/vetting"
)

// Tally counts a run's verdicts.
func Tally(verdicts []vetting.Verdict) *vetting.Tally {
	var tally vetting.Tally
	for _, v := range verdicts {
		tally.Count(v)
	}
	return &tally
}

// Findings lists the findings and the notes of a run, once for each column that has them.
func Findings(verdicts []vetting.Verdict, files []vetting.File) (found []schema.Finding) {
	if len(files) == 0 {
		files = []vetting.File{{Keys: len(verdicts)}}
	}
	type inColumn struct {
		text   string
		column uint8
	}
	first := 0
	for _, f := range files {
		listed := map[inColumn]int{}
		for i, v := range verdicts[first : first+f.Keys] {
			at := inColumn{text: cmp.Or(v.Finding(), v.Note())}
			if at.text == "" {
				continue
			}
			if len(f.Columns) > 0 {
				at.column = f.Columns[i]
			}
			if _, ok := listed[at]; !ok {
				listed[at] = len(found)
				found = append(found, schema.Finding{Text: at.text, Note: v.Finding() == "", First: first + i})
			}
			found[listed[at]].Keys++
		}
		first += f.Keys
	}
	return found
}
