package access

import (
	"cmp"
	"fmt"
	"strings"

	"provisioner/vault/internal/scope"
)

// describe writes a grant in short, for the audit log.
func (g Grant) describe() string {
	text := fmt.Sprintf("%s %s", g.Role, g.Name)
	if g.Recipient != "" {
		text += ", recipient …" + g.Recipient[len(g.Recipient)-12:]
	}
	if g.Quota != nil {
		text += fmt.Sprint(", quota ", *g.Quota)
	}
	if g.Certificate != "" {
		text += ", certificate " + g.Certificate[:12] + "…"
	}
	for _, name := range g.profiles() {
		text += ", profile " + name
	}
	if g.PrivateSlots {
		text += ", private slots"
	}
	if g.Slots != nil {
		text += ", only slots " + strings.Join(*g.Slots, " ")
	}
	for _, name := range g.MasterNames() {
		text += ", master " + name
	}
	return text
}

// term is one part of a grant, written in full for an approver.
type term struct{ name, value string }

// terms lists every part that a grant of its role can have.
func (g Grant) terms() []term {
	var all []term
	if g.Role == scope.Station || g.Role == scope.Backend {
		all = append(all, term{"recipient", g.Recipient}, term{"profiles", "[" + strings.Join(g.sortedProfiles(), ", ") + "]"})
	}
	switch {
	case g.Role == scope.Backend:
		all = append(all, term{"private slots", fmt.Sprint(g.PrivateSlots)}, term{"slots", strings.Join(*cmp.Or(g.Slots, &[]string{"(all)"}), ", ")},
			term{"masters", "[" + strings.Join(g.MasterNames(), ", ") + "]"})
	case g.Role == scope.Station && g.Quota == nil:
		all = append(all, term{"quota", "unlimited"})
	case g.Role == scope.Station:
		all = append(all, term{"quota", fmt.Sprint(*g.Quota)})
	}
	return append(all, term{"certificate", cmp.Or(g.Certificate, "none")})
}

// SpellTerms writes a grant in full, for an approver.
func SpellTerms(g Grant) string { return spell(g.terms()) }

// SpellChange is [SpellTerms] for the new grant, with what differs in the old one.
func SpellChange(old, g Grant) string {
	before, after := old.terms(), g.terms()
	for i := range after {
		if after[i].value != before[i].value {
			after[i].value += " (was " + before[i].value + ")"
		}
	}
	return spell(after)
}

func spell(terms []term) string {
	var b strings.Builder
	for _, t := range terms {
		fmt.Fprintf(&b, "; %s %s", t.name, t.value)
	}
	return b.String()
}
