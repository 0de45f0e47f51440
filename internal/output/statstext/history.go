package statstext

import (
	"cmp"
	"slices"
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
	f.add("label", h.Label)
	for _, k := range h.Earlier {
		if k.Label != h.Label {
			f.add("earlier label", k.Label)
		}
	}
	if h.ByLabel {
		f.add("note", "found by label")
	}
	if len(h.LabelOf) > 0 {
		f.add("note", "this tag's id is also the label of "+strings.Join(h.LabelOf, ", "))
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
	f.add("revoked by", h.RevokedBy)
	f.add("because", h.RevokedWhy)
	return f
}

// TagWarning says what is wrong with a tag, if anything.
func TagWarning(h vault.TagHistory) string {
	switch {
	case h.Status == string(vault.Begun):
		return "This tag was begun and not finished."
	case h.Status != string(vault.Programmed):
		return "This tag has no live key: its last one was " + h.Status + "."
	case h.Blocklisted != nil:
		return "This tag is live, and a key of it is on a blocklist. An admin can revoke it with “provisioner revoke --tag”."
	case h.Rejected != nil:
		return "This tag came with keys that failed vetting."
	}
	return ""
}

// SeenBy tabulates who could have seen some keys.
func SeenBy(k vault.TagKeys) table.Table {
	t := table.New("caller", "role", "slots", "time", "how")
	for _, s := range k.SeenBy {
		how := table.Text(s.How)
		if s.Presumed {
			how = table.Cell{Value: "presumed: " + s.How}
		}
		t.Add(table.Text(s.Caller), table.Text(s.Role), table.Text(strings.Join(s.Slots, ",")), table.Text(timeOf(s.Time)), how)
	}
	return t
}

// Tags tabulates tags. A list by who could have seen them has the slots too.
func Tags(tags []vault.ListedTag, withSlots bool) table.Table {
	t := table.New("tag_id", "status", "key_id", "profile", "station", "batch", "source", "issued", "reported", "revoked", "slots")
	for _, k := range tags {
		t.Add(table.Text(k.TagID), table.Text(k.Status), table.Text(k.KeyID), table.Text(k.Profile), table.Text(k.Station), table.Text(k.Batch), table.Text(k.Source),
			table.Text(timeOf(k.Issued)), table.Text(timeOf(k.Reported)), table.Text(timeOf(k.Revoked)), table.Text(strings.Join(k.Slots, ",")))
	}
	if !withSlots {
		return t.Only(t.Columns[:len(t.Columns)-1]...)
	}
	return t
}

// EarlierKeys tabulates the other keys that were reported for a tag.
func EarlierKeys(h vault.TagHistory) table.Table {
	t := table.New("key_id", "status", "profile", "station", "source", "policy", "vetting", "issued", "reported", "revoked", "by", "because", "seen_by")
	for _, k := range h.Earlier {
		var names []string
		for _, s := range k.SeenBy {
			if !slices.Contains(names, s.Caller) {
				names = append(names, s.Caller)
			}
		}
		t.Add(table.Text(k.KeyID), table.Text(k.Status), table.Text(k.Profile), table.Text(k.Station), table.Text(k.Source), table.Text(k.Policy),
			table.Cell{Value: vettingOf(k), Warn: k.Rejected != nil || k.Blocklisted != nil}, table.Text(timeOf(k.Issued)), table.Text(timeOf(k.Reported)), table.Text(timeOf(k.Revoked)),
			table.Text(k.RevokedBy), table.Text(k.RevokedWhy), table.Text(strings.Join(names, ", ")))
	}
	return t
}

func vettingOf(k vault.TagKeys) string {
	since := ""
	if k.Blocklisted != nil {
		since = "; on a blocklist now: " + strings.Join(k.Blocklisted, ", ")
	}
	if k.Rejected == nil {
		return "passed" + since
	}
	var slots []string
	for _, r := range k.Rejected {
		reasons := make([]string, len(r.Reasons))
		for i, reason := range r.Reasons {
			reasons[i] = string(reason)
		}
		slots = append(slots, r.Slot+" ("+strings.Join(reasons, ", ")+")")
	}
	return "rejected: " + strings.Join(slots, ", ") + since
}

// timeOf returns "" for the zero time.
func timeOf(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339)
}
