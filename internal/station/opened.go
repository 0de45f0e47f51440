package station

import (
	"errors"
	"fmt"
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/safetext"
	"provisioner/internal/station/journal"
	"provisioner/perm"
	"provisioner/vault"
)

// openBatches keeps the last few batches that were used, decrypted and in memory
// only. The journal's copy is verified each time that it is opened.
type openBatches struct {
	journal  *journal.Journal
	receiver client.Receiver
	recent   []*openBatch
}

type openBatch struct {
	manifest batch.Manifest
	rows     []batch.Row
	keys     map[perm.Key]bool
}

const keptOpen = 4

func (o *openBatches) get(batchID string) (*openBatch, error) {
	i := slices.IndexFunc(o.recent, func(b *openBatch) bool { return b.manifest.ID == batchID })
	if i >= 0 {
		return o.recent[i], nil
	}
	sealed, err := o.journal.Sealed(batchID)
	if err != nil {
		return nil, err
	}
	signer, err := o.journal.SignerOf(sealed.Signature)
	if err != nil {
		return nil, err
	}
	manifest, rows, err := sealed.OpenRows(signer, o.receiver.Identities...)
	if errors.Is(err, vault.ErrWrongIdentity) {
		return nil, advice.With(fmt.Errorf("can't open batch %s of the journal: %w. If the station has a new identity, start it while the vault answers; or",
			batchID, vault.ErrWrongIdentity), advice.KeepIdentities)
	} else if err != nil {
		return nil, fmt.Errorf("can't open batch %s of the journal: %w", batchID, err)
	}
	b := &openBatch{manifest, rows, map[perm.Key]bool{}}
	for _, row := range rows {
		for _, key := range row.Keys {
			b.keys[key] = true
		}
	}
	o.recent = append([]*openBatch{b}, o.recent[:min(len(o.recent), keptOpen-1)]...)
	return b, nil
}

// haveKeyIn reports whether text spells a key of these batches. A driver that mixes
// up its variables would otherwise put one in the journal and on the screen.
func (o *openBatches) haveKeyIn(text string) bool {
	for possible := range safetext.PossibleKeys(text) {
		key := perm.NewKey(possible)
		if slices.ContainsFunc(o.recent, func(b *openBatch) bool { return b.keys[key] }) {
			return true
		}
	}
	return false
}
