package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"provisioner/batch"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/files/spreadsheet"
	"provisioner/internal/output/statstext"
)

// useManifest tells a set the columns of the file at path, if a manifest with a
// profile is beside it, as pull leaves one. The flags go first. The manifest is not
// verified, so what is taken from it is said aloud.
func (in *input) useManifest(set *keyfile.Set, path string) {
	set.Columns, set.Shared = withoutEmpty(in.columns), in.shared
	var m batch.Manifest
	if info, err := os.Stat(path + ".manifest"); err != nil || !info.Mode().IsRegular() {
		return
	}
	if text, err := readSmall(path + ".manifest"); err != nil || json.Unmarshal(text, &m) != nil {
		say("%s.manifest: note: it can't be read as a manifest, and is passed over", path)
		return
	}
	if m.Profile == nil || len(set.Shared) > 0 {
		return
	}
	chosen := len(set.Columns) > 0
	for _, slot := range m.Profile.Slots {
		if slot.Bits != 0 {
			say("%s: note: the manifest beside it says that column %s has 32-bit passwords, which can't be vetted", path, slot.Name)
			continue
		} else if !chosen {
			set.Columns = append(set.Columns, slot.Name)
		}
		read := slices.ContainsFunc(set.Columns, func(c string) bool { return spreadsheet.Name(c) == spreadsheet.Name(slot.Name) })
		if slot.Shared && read {
			set.Shared = append(set.Shared, slot.Name)
			say("%s: note: the manifest beside it says that column %s is shared, so its key is vetted once", path, slot.Name)
		}
	}
}

// useProfile sets the input up to read tags with the slots of one of the vault's
// profiles, and reports whether that profile has a chip or a derived slot, whose keys are for AES.
func (in *input) useProfile(ctx context.Context, c *client.Client, name string) (forAES bool, err error) {
	p, err := fetchProfile(ctx, c, name)
	if err != nil {
		return false, err
	}
	if slices.ContainsFunc(p.Slots, func(s batch.Slot) bool { return s.Bits != 0 }) {
		return false, fmt.Errorf("profile %s has 32-bit slots, and only 128-bit keys can be vetted and imported: draw its passwords with `provisioner pull`", p.Name)
	}
	in.purpose, in.columns = keyfile.ToImportTags, withoutEmpty(in.columns)
	if len(in.columns) == 0 {
		for _, slot := range p.Slots {
			in.columns = append(in.columns, slot.Name)
		}
	} else if len(in.columns) != len(p.Slots) {
		return false, fmt.Errorf("profile %s has the slots %s: give --column for each, in that order", p.Name, statstext.Slots(p.Slots))
	}
	for i, slot := range p.Slots {
		if slot.Shared {
			in.shared = append(in.shared, in.columns[i])
		}
	}
	return p.Chip != "" || slices.ContainsFunc(p.Slots, func(s batch.Slot) bool { return s.Derive != "" }), nil
}

// checkTagFlags refuses import's flags for tags where they make no sense.
func checkTagFlags(r schema.ImportRequest, in *input) error {
	switch {
	case r.Profile != "" && !r.InUse:
		return errors.New("--profile imports tags that hold their keys already, so it needs --in-use. " +
			"To put a supplier's keys in a profile's tags, import them without it, and pull with --source and --profile")
	case r.Profile == "" && in.tagColumn != "":
		return errors.New("--tag-column needs --profile: without one, the tags' ids are not kept")
	}
	return nil
}

func tagsOf(set *keyfile.Set) (tags []schema.DeliveredTag) {
	for _, tag := range set.Tags {
		tags = append(tags, schema.DeliveredTag{ID: tag.ID, Keys: tag.Keys})
	}
	return tags
}
