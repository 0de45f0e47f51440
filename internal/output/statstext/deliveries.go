package statstext

import (
	"fmt"
	"strings"

	"provisioner/internal/delivery"
	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
)

// Deliveries tabulates deliveries.
func Deliveries(all []delivery.Summary) table.Table {
	t := table.New("id", "time", "source", "verdict", "outcome", "keys", "rejected", "stored", "by", "files", "cause")
	for _, d := range all {
		var names []string
		for _, f := range d.Files {
			names = append(names, f.Name)
		}
		files := table.Text(strings.Join(names, " "))
		if len(names) > 2 {
			files.Display = fmt.Sprintf("%s and %d more", names[0], len(names)-1)
		}
		t.Add(table.Text(d.ID), table.Text(timeOf(d.Time)), table.Text(d.Source), table.Cell{Value: string(d.Verdict), Warn: d.Verdict != delivery.NoFaultFound},
			table.Text(string(d.Outcome)), table.Int(d.Keys), table.Int(d.Rejected), table.Int(d.Stored), table.Text(d.By), files, table.Text(d.Headline))
	}
	return t
}

// Delivery describes how a delivery came, and what was done with it.
func Delivery(d delivery.Summary) Facts {
	var f Facts
	f.add("delivery", d.ID)
	f.add("source", d.Source)
	f.add("profile", d.Profile)
	f.add("recorded", timeOf(d.Time)+" by "+d.By)
	f.add("outcome", d.OutcomeText())
	f.add("because", d.Because)
	for _, file := range d.Files {
		f.add("file", file.Name+", "+safetext.Plural(int(file.Bytes), "byte"))
		f.add("  SHA-256", file.SHA256)
	}
	return f
}
