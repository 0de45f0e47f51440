package profile

import (
	"regexp"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/chipspec"
	"provisioner/internal/safetext"
	"provisioner/internal/tagid"
	"provisioner/vault/internal/refusal"
)

const (
	// maxSlots has room for the 14 keys of a DESFire application, and the card's own.
	maxSlots = 16
	// MaxRows is the most rows in one batch.
	MaxRows = 100_000
	// maxBatchKeys bounds a batch's rows times its slots, and with that its file.
	maxBatchKeys = 5 * MaxRows
)

// Complete validates a profile, and fills in the slots of its chip.
func Complete(p batch.Profile) (batch.Profile, error) {
	if err := safetext.CheckName("a profile's name", p.Name); err != nil {
		return p, refusal.Invalid(err)
	}
	chip, known := chipspec.Named(p.Chip)
	switch _, err := tagid.Parse(p.IDs); {
	case err != nil:
		return p, refusal.Invalid(err)
	case p.Chip != "" && p.IDs != "":
		return p, refusal.New(refusal.ErrInvalid, "a chip has its own form of ids: leave it out")
	case p.Chip == "" && p.URL != "":
		return p, refusal.New(refusal.ErrInvalid, "only a chip's profile has a URL: name the chip, or leave the URL out")
	case p.Chip == "":
		if err := checkSlots(p); err != nil {
			return p, err
		}
		return completeMade(p)
	case !known:
		return p, refusal.New(refusal.ErrInvalid, "the only chip that is known is %s: for another, name its slots with --slots. docs/reference/profiles.md has the profile for each common chip", strings.Join(chipspec.Names(), " or "))
	case len(p.Slots) > 0 && !slices.EqualFunc(p.Slots, chip.Slots, sameButForDerivation):
		return p, refusal.New(refusal.ErrInvalid, "a chip has its own slots: leave them out")
	case chip.URL == nil && p.URL != "":
		return p, refusal.New(refusal.ErrInvalid, "the %s shows no URL: leave it out", chip.Title)
	}
	if len(p.Slots) == 0 {
		p.Slots = chip.Slots
	}
	if chip.URL != nil {
		if err := chip.URL.Check(p.URL); err != nil {
			return p, refusal.Invalid(err)
		}
	}
	return completeMade(p)
}

func sameButForDerivation(a, b batch.Slot) bool { return a.String() == b.String() }

var (
	slotPattern = regexp.MustCompile(`^[[:alpha:]][[:alnum:]_-]{0,23}$`)
	// otherColumns matches the other headings of batches and exports, as columnName
	// gives them.
	otherColumns = regexp.MustCompile(`^(keyid|tagid|status)$|kcv$`)
)

// columnName gives a slot's name as programs that read tables compare it.
func columnName(slot string) string {
	return strings.ToLower(strings.NewReplacer("_", "", "-", "").Replace(slot))
}

func checkSlots(p batch.Profile) error {
	if len(p.Slots) == 0 || len(p.Slots) > maxSlots {
		return refusal.New(refusal.ErrInvalid, "a profile has 1 to %d slots: name them, or a chip", maxSlots)
	}
	seen := map[string]bool{}
	for i, s := range p.Slots {
		column := columnName(s.Name)
		switch {
		case !slotPattern.MatchString(s.Name) || safetext.HoldsSecret(s.Name):
			return refusal.New(refusal.ErrInvalid, "slot %d: a slot's name has 1 to 24 ASCII letters, digits, dashes or underscores, starts with a letter, and is no secret", i+1)
		case otherColumns.MatchString(column):
			return refusal.New(refusal.ErrInvalid, "slot %d would be taken for the column key_id, tag_id or status, or for a kcv: choose another name", i+1)
		case seen[column]:
			return refusal.New(refusal.ErrInvalid, "slot %d has the name of an earlier one, but for case or punctuation: choose another", i+1)
		}
		seen[column] = true
	}
	if SharedSlots(p) == len(p.Slots) {
		return refusal.New(refusal.ErrInvalid, "all the slots are shared, so all tags would be alike: give them a key of their own")
	}
	return nil
}

// SharedSlots counts the slots in which all of a profile's tags have the same key.
func SharedSlots(p batch.Profile) (n int) {
	for _, s := range p.Slots {
		if s.Shared {
			n++
		}
	}
	return n
}

// CheckSize refuses a batch or an import of more tags than fit one file.
func (p Record) CheckSize(tags int) error {
	most := min(maxBatchKeys/max(len(p.Slots), 1), MaxRows)
	if tags > most {
		return refusal.New(refusal.ErrInvalid, "profile %s takes at most %d tags at once: split them into several requests", p.Name, most)
	}
	return nil
}
