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
		written[i] = strings.TrimSuffix(s.String()+"="+s.Derive, "=")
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

// Masters tabulates masters.
func Masters(masters []vault.Master) table.Table {
	t := table.New("master", "id", "state", "added", "by", "origin", "known_to")
	for _, m := range masters {
		state, origin := table.Text("active"), "drawn"
		if m.Stopped != "" {
			state = table.Cell{Value: "stopped: " + m.Stopped, Warn: true}
		}
		if m.Brought {
			origin = "brought in"
		}
		var holders []string
		for _, h := range m.KnownTo {
			holders = append(holders, h.Name)
		}
		t.Add(table.Text(m.Name), table.Text(m.ID), state, table.Text(timeOf(m.Added)), table.Text(m.By), table.Text(origin), table.Text(strings.Join(holders, ",")))
	}
	return t
}
