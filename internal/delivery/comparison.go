package delivery

import (
	"fmt"

	"provisioner/internal/safetext"
)

// Comparison is how a delivery's tags compare with the keys that the vault derives for them.
type Comparison struct {
	Tags int
	// Slots are the derived ones, and Masters those that they are derived from.
	Slots, Masters []string
	// Stopped are those of Masters that have turned out bad.
	Stopped []string
	// Mismatches are in the order of the delivery.
	Mismatches []Mismatch
}

// Mismatch is a slot of a tag that doesn't hold its derived key.
type Mismatch struct {
	TagID string
	// Key is the index of the delivered key, and InRow that of a key in the tag's own
	// row: a shared key stands only in the first row that has it.
	Key, InRow int
}

// weighComparison enters a finding for each sheet with mismatches, or a note that there are none.
func (j *judge) weighComparison() {
	c := j.Comparison
	if c == nil {
		return
	}
	masters := named("master", c.Masters)
	j.report.Checked = append(j.report.Checked, "keys that should be derived from "+masters)
	if len(c.Stopped) > 0 {
		j.report.Add(Fault{Kind: KnownKey, Weight: Refuses, Remedy: "have the tags keyed under a new master",
			Cause: "the profile is derived from " + named("master", c.Stopped) + ", which turned up on a blocklist or in a delivery"})
	}
	if len(c.Mismatches) == 0 {
		j.report.Add(Fault{Kind: FromMaster, Weight: Noted,
			Cause: fmt.Sprintf("the keys match %s: compared %s in %s", masters, named("slot", c.Slots), safetext.Plural(c.Tags, "tag"))})
	}
	for _, s := range j.sheets {
		f := Fault{Kind: NotFromMaster, Weight: Refuses, File: s.name,
			Cause:  "these keys are not the ones derived from " + masters + ", so a reader that derives them won't accept the tags",
			Remedy: "compare the supplier's master, template and order of the UID's bytes with `provisioner profile show`, or have the tags keyed again"}
		for _, m := range c.Mismatches {
			if m.InRow < s.first || m.InRow >= s.end {
				continue
			}
			column := ""
			if m.Key >= s.first {
				column = s.columnOf(m.Key).Name
			}
			f.Cover(column, int(j.origins[m.InRow]/2), func() string { return m.TagID })
		}
		if f.Count > 0 {
			j.report.Add(f)
		}
	}
}

// named gives "slot a", or "slots a and b".
func named(noun string, names []string) string {
	if len(names) > 1 {
		noun += "s"
	}
	return noun + " " + List(names)
}
