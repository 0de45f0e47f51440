package backupfile

import (
	"fmt"
	"slices"
	"strconv"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/vault/internal/refusal"
)

// Format is that of the records that this release writes, in a vault and in a backup.
const Format = "3"

// magic starts a backup's first line, and its format follows.
const magic = "provisioner-backup "

// Records emits each record without its MAC, in order within each collection.
type Records func(emit func(storage.Record) error) error

// CheckFormat refuses a format that this release can't read.
func CheckFormat(found string) error {
	if n, err := strconv.Atoi(found); err != nil {
		return refusal.Damaged("it has no format version")
	} else if !slices.Contains([]string{"1", "2", Format}, found) {
		return advice.With(fmt.Errorf("the vault has format %d, and this release reads formats up to %s", n, Format), advice.Upgrade)
	}
	return nil
}
