package statstext

import (
	"cmp"
	"strings"
	"time"

	"provisioner/internal/delivery"
	"provisioner/internal/output/table"
	"provisioner/vault"
)

// Tag describes the keys that a tag holds, or held last.
func Tag(h vault.TagHistory) Facts {
	var f Facts
	f.add("tag", h.TagID)
	if h.Matched != "" {
		f.add("note", "no tag has the id that was asked for; this is that id, "+h.Matched)
	}
	f.add("status", h.Status)
	if h.Status == string(vault.Begun) {
		f.add("note", "not finished, so it may hold some of these keys: present it again at its station")
	} else if h.Reset {
		f.add("note", "its station reset it")
	}
	f.add("key id", h.KeyID)
	f.add("profile", cmp.Or(h.Profile, "none: one key"))
	f.add("station", h.Station)
	f.add("batch", h.Batch)
	f.add("source", h.Source)
	f.add("policy", delivery.PolicyText(h.Policy, h.Horizon))
	f.add("vetting", vettingOf(h.TagKeys))
	f.add("issued", timeOf(h.Issued))
	f.add("reported", timeOf(h.Reported))
	f.add("id corrected", timeOf(h.Corrected))
	f.add("revoked", timeOf(h.Revoked))
	return f
}

// EarlierKeys tabulates the other keys that were reported for a tag.
func EarlierKeys(h vault.TagHistory) table.Table {
	t := table.New("key_id", "status", "profile", "station", "source", "policy", "vetting", "issued", "reported", "revoked")
	for _, k := range h.Earlier {
		t.Add(table.Text(k.KeyID), table.Text(k.Status), table.Text(k.Profile), table.Text(k.Station), table.Text(k.Source), table.Text(k.Policy),
			table.Cell{Value: vettingOf(k), Warn: k.Rejected != nil}, table.Text(timeOf(k.Issued)), table.Text(timeOf(k.Reported)), table.Text(timeOf(k.Revoked)))
	}
	return t
}

func vettingOf(k vault.TagKeys) string {
	if k.Rejected == nil {
		return "passed"
	}
	var slots []string
	for _, r := range k.Rejected {
		reasons := make([]string, len(r.Reasons))
		for i, reason := range r.Reasons {
			reasons[i] = string(reason)
		}
		slots = append(slots, r.Slot+" ("+strings.Join(reasons, ", ")+")")
	}
	return "rejected: " + strings.Join(slots, ", ")
}

// timeOf returns "" for the zero time.
func timeOf(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339)
}
