package statstext

import (
	"fmt"
	"strings"
	"time"

	"provisioner/batch"
	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
	"provisioner/internal/tagid"
	"provisioner/vault"
)

// Slots writes slots as `profile add --slots` takes them.
func Slots(slots []batch.Slot) string {
	written := make([]string, len(slots))
	for i, s := range slots {
		written[i] = s.String()
	}
	return strings.Join(written, ",")
}

// Profiles tabulates profiles with their tags.
func Profiles(profiles []vault.ProfileStatus) table.Table {
	t := table.New("profile", "slots", "state", "tags", "programmed", "spoiled", "revoked", "unreported", "imported")
	for _, p := range profiles {
		state, n := table.Text("active"), p.Tags
		if p.Stopped != "" {
			state = table.Cell{Value: "stopped", Warn: true}
		}
		t.Add(table.Text(p.Name), table.Text(Slots(p.Slots)), state,
			table.Int(n.Total), table.Int(n.Programmed), table.Int(n.Spoiled), table.Int(n.Revoked), table.Int(n.Unreported), table.Int(n.Imported))
	}
	return t
}

// Profile describes one profile.
func Profile(p vault.ProfileStatus) Facts {
	var f Facts
	f.add("profile", p.Name)
	f.add("slots", Slots(p.Slots))
	f.add("chip", p.Chip)
	f.add("URL", p.URL)
	f.add("tag ids", tagid.Of(&p.Profile).String())
	f.add("added", p.Added.Format(time.RFC3339)+" by "+p.By)
	f.add("shared key passed", p.Policy)
	f.add("shared key known to", strings.Join(p.KnownTo, ", "))
	f.add("stopped because", p.Stopped)
	n, count := p.Tags, safetext.Count
	f.add("tags", fmt.Sprintf("%s: %s programmed, %s spoiled, %s revoked, %s unreported",
		count(n.Total), count(n.Programmed), count(n.Spoiled), count(n.Revoked), count(n.Unreported)))
	if n.Imported > 0 {
		f.add("of those, imported", count(n.Imported))
	}
	return f
}
