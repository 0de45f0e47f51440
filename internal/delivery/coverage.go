package delivery

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"provisioner/internal/predict"
	"provisioner/internal/safetext"
	"provisioner/perm"
)

const question = "Which function made these keys? If they are derived from a master key, how was that made, and who holds it?"

// stateCoverage says what the keys were tested for, and what they were not, so that
// a report isn't read as a clean bill.
func (j *judge) stateCoverage() {
	r, p := &j.report, j.Policy
	if len(j.Keys) == 0 {
		r.NotChecked = append(r.NotChecked, "everything: no key could be read")
		return
	}
	var off []string
	for _, check := range []struct {
		on   bool
		what string
	}{
		{p.KnownKey, "published keys"}, {p.Pattern, "patterns"}, {p.Text, "text"}, {p.Duplicate, "repeated keys"}, {p.Related, "related keys"},
		{p.Bits == perm.Bits128, "biased symbols"}, {p.Predictable, "weak generators"},
		{p.Derived, "keys derived from their row"},
	} {
		if check.on {
			r.Checked = append(r.Checked, check.what)
		} else {
			off = append(off, check.what)
		}
	}
	missed := func(format string, args ...any) { r.NotChecked = append(r.NotChecked, fmt.Sprintf(format, args...)) }
	if off != nil {
		missed("%s: policy %s leaves those out", strings.Join(off, ", "), p.Name)
	}
	if p.ForAES {
		missed("session keys of the paper's protocol: policy %s has no cycle test", p.Name)
	} else {
		r.Checked = append(r.Checked, "session keys that repeat")
	}
	if p.Derived && !j.hasPublicFields() {
		r.Checked = slices.DeleteFunc(r.Checked, func(what string) bool { return strings.Contains(what, "derived") })
		missed("keys derived from a serial number or a UID: the input has no such field")
	}
	if p.Derived && j.hasPublicFields() {
		missed("AN10922 or CMAC under a published master key, if more than 15 bytes went in and the rows don't give them all, as with a long system id")
	}
	if p.Predictable {
		if n := j.shortestColumn(); len(predict.NeedMoreThan(n)) > 0 {
			missed("generators that need a longer column than %s: %s", safetext.Plural(n, "key"), strings.Join(predict.NeedMoreThan(n), ", "))
		}
		if j.Options.Deep {
			r.Checked = append(r.Checked, "32-bit seeds and hashed timestamps")
		} else {
			from, to := predict.ClockSpan(j.shortestColumn())
			missed("large seeds and hashed timestamps, in full: add --deep")
			missed("keys that were each seeded from the clock before %s or after %s, unless their rows give the date", from.Format(time.DateOnly), to.Format(time.DateOnly))
		}
	}
	missed("an unseeded Python choice or randint, or keys derived under a master key that we don't hold: no test can see those")
}

// shortestColumn passes over a column of one key beside others, which is a shared key.
func (j *judge) shortestColumn() int {
	shortest := len(j.Keys)
	for _, s := range j.sheets {
		for _, c := range s.columns {
			if c.Keys > 1 || c.Keys == 1 && len(s.columns) == 1 {
				shortest = min(shortest, c.Keys)
			}
		}
	}
	return shortest
}

func (j *judge) hasPublicFields() bool {
	for key := 0; key < len(j.Keys) && j.Options.Public != nil; key++ {
		if len(j.Options.Public(key)) > 0 {
			return true
		}
	}
	return false
}
