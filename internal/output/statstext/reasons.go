package statstext

import "provisioner/vetting"

var meanings = map[vetting.Reason]string{
	vetting.FrequentSymbol:  "One symbol fills too much of the key, which leaves fewer session keys to guess from. Fair keys fail this too, at the expected rate.",
	vetting.FewSymbols:      "The key has too few different symbols. Fair keys fail this too, at the expected rate.",
	vetting.SmallStateSpace: "The key's symbols can be put in too few orders, and every session key is one of those orders. Fair keys fail this too, at the expected rate.",
	vetting.ShortCycle:      "A session key would come round again before the certified number of authentications.",
	vetting.KnownKey:        "The key is published, a factory default, on one of this vault's blocklists, or close to such a key. Anyone can try it.",
	vetting.Pattern:         "The key counts up or down, or repeats or mirrors a part of itself. Someone typed it, or a generator failed.",
	vetting.Text:            "The key is readable text, such as a password.",
	vetting.Duplicate:       "The same key came twice, or the vault had it already. Whoever reads one tag could pass for the other.",
	vetting.Related:         "The key is a small change or a rearrangement of another, so one gives away the other.",
	vetting.Predictable:     "The keys come from a generator that is not meant for secrets. A few of them give away the rest.",
	vetting.Derived:         "The key can be worked out from what is public, such as the tag's id.",
}

// Meanings says in plain words what each reason for a rejection means.
func Meanings(reasons []vetting.Reason) (f Facts) {
	for _, r := range reasons {
		f.add(string(r), meanings[r])
	}
	return f
}
