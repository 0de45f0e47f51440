package statstext

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
	"provisioner/vault"
)

func joined(names *[]string) string { return strings.Join(*cmp.Or(names, new([]string)), ",") }

// Callers tabulates callers. The columns for profiles are there only withProfiles.
func Callers(callers []vault.Caller, withProfiles bool) table.Table {
	t := table.New("name", "role", "token", "created", "batches", "drawn", "quota", "certificate", "profiles", "private_slots", "slots", "granted_by")
	for _, c := range callers {
		t.Add(table.Text(c.Name), table.Text(string(c.Role)), Token(c.Revoked), table.Text(c.Created.Format(time.DateOnly)),
			table.Int(c.Batches), table.Int(c.Drawn), Quota(c.Quota), table.Cell{Value: c.Certificate, Display: fmt.Sprintf("%.12s", c.Certificate)},
			table.Text(joined(c.Profiles)), table.Text(strconv.FormatBool(c.PrivateSlots)), table.Text(joined(c.Slots)), table.Text(c.GrantedBy))
	}
	if !withProfiles {
		return t.Only(append(t.Columns[:8:8], "granted_by")...)
	}
	return t
}

// Reach says in words what a caller may get.
func Reach(c vault.Caller) string {
	if c.Masters == nil {
		return reachOfKeys(c)
	}
	return reachOfKeys(c) + "; and every key under the masters " + strings.Join(*c.Masters, ", ")
}

func reachOfKeys(c vault.Caller) string {
	text := "keys without a profile"
	if c.Profiles != nil {
		text += ", and profiles " + strings.Join(*c.Profiles, ", ")
	}
	switch {
	case c.Role == vault.Auditor:
		return "statistics, lists and the log; no key"
	case c.Role == vault.Admin:
		return "running the vault, and granting access to keys"
	case c.Role == vault.Station && c.Quota != nil:
		return "new " + text + "; up to " + safetext.Count(*c.Quota)
	case c.Role == vault.Station:
		return "new " + text
	case c.Slots != nil:
		return "only the slots " + strings.Join(*c.Slots, ", ") + " of live tags, of profiles [" + joined(c.Profiles) + "]"
	case c.PrivateSlots:
		return "live tags' " + text + ", with private slots"
	}
	return "live tags' " + text
}

// Caller describes one caller.
func Caller(c vault.Caller) Facts {
	var f Facts
	f.add("name", c.Name)
	f.add("role", string(c.Role))
	f.add("token", Token(c.Revoked).Value)
	f.add("access to", Reach(c))
	f.add("since", timeOf(c.Created))
	f.add("granted by", c.GrantedBy)
	if c.Certificate != "" {
		f.add("certificate", "required")
	}
	if c.Role == vault.Station {
		f.add("drawn", safetext.Count(c.Drawn)+" in "+safetext.Plural(c.Batches, "batch"))
	}
	return f
}

// Access tabulates who has access to what.
func Access(callers []vault.Caller) table.Table {
	t := table.New("name", "role", "token", "access_to", "since", "granted_by")
	for _, c := range callers {
		t.Add(table.Text(c.Name), table.Text(string(c.Role)), Token(c.Revoked), table.Text(Reach(c)), table.Text(timeOf(c.Created)), table.Text(c.GrantedBy))
	}
	return t
}
