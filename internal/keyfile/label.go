package keyfile

import (
	"strings"

	"provisioner/internal/names"
	"provisioner/perm"
)

// safeLabel returns a label that gives away no key: neither one of its own, nor
// a part of k, which some suppliers derive from the id.
func safeLabel(label string, k perm.Key) string {
	const longest, telling = 100, 8
	if len(label) < telling {
		return label
	}
	digits, raw := strings.ToUpper(label), k.RevealBytes()
	if strings.ContainsAny(label, "xX:- ") {
		digits = strings.ToUpper(bare(label))
	}
	if len(digits) >= telling && strings.Contains(k.Reveal(), digits) || strings.Contains(string(raw[:]), label) ||
		nearKey(perm.Bits128, label) || len(digits) != 24 && names.HoldsSecret(label) {
		return "[redacted]"
	}
	if len(label) > longest {
		return strings.ToValidUTF8(label[:longest], "") + "…"
	}
	return label
}
