package journal

import (
	"cmp"
	"fmt"
	"slices"

	"aead.dev/minisign"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/handover"
)

// Witness asks the vault whether it is the one that a journal belongs to.
type Witness struct {
	// Signers returns the vault's signers, up to the one that the station has pinned.
	Signers func() (handover.History, error)
	// Owns reports whether the vault knows a batch, or takes it back.
	Owns func(batchID string, sealed batch.Sealed) (bool, error)
}

// follow takes on a signer that the journal doesn't know. A restore may have taken
// back some or all of those that it does know. If one of them was stolen, or can't be
// vouched for, it may have signed forged stock, which is dropped.
func (j *Journal) follow(signer string, w Witness) error {
	if len(j.head.Signers) == 0 { // it has only placed orders
		return j.update(func(t *txn) error {
			t.head.Signers = []string{signer}
			return nil
		})
	}
	history, err := w.Signers()
	var last *handover.Signer
	for i, s := range history {
		if slices.Contains(j.head.Signers, s.Key.String()) {
			last = &history[i]
		}
	}
	same := last != nil
	if err == nil && !same && len(history) > 0 {
		same, err = j.isOwned(w)
	}
	if err != nil {
		return fmt.Errorf("the journal in %s knows another signer, and the vault can't be asked whether it was replaced: %w", j.dir, err)
	} else if !same {
		return advice.With(fmt.Errorf("the journal in %s belongs to a vault with another signer. If --signer is right", j.dir), advice.NewJournal)
	}
	return j.update(func(t *txn) error {
		if last == nil || last.Stolen {
			orders := t.head.Carried.Orders // their lots are verified under the new signer
			j.distrusted, t.head.Carried = t.dropAllStock(), carried{Orders: orders}
		}
		t.head.Signers = append(slices.Clip(t.head.Signers), signer)
		return nil
	})
}

// Distrusted returns how many rows opening the journal dropped, because their signer may have been stolen.
func (j *Journal) Distrusted() int { return j.distrusted }

// isOwned reports whether the vault owns the journal's newest batch. A journal that never
// had one can go to any vault.
func (j *Journal) isOwned(w Witness) (bool, error) {
	id, err := j.BatchAfter("")
	if id == "" {
		return err == nil, err
	}
	id = cmp.Or(j.head.Newest, id)
	sealed, err := j.Sealed(id)
	if err != nil {
		return false, err
	}
	return w.Owns(id, sealed)
}

// AddSigner records the signer that a new batch was verified under.
func (j *Journal) AddSigner(signer minisign.PublicKey) error {
	if slices.Contains(j.current().Signers, signer.String()) {
		return nil
	}
	return j.update(func(t *txn) error {
		t.head.Signers = append(slices.Clip(t.head.Signers), signer.String())
		return nil
	})
}

// SignerOf returns the trusted signer that a stored batch's signature names. If there
// is none it returns the last, under which the signature then fails to verify.
func (j *Journal) SignerOf(signature []byte) (signer minisign.PublicKey, err error) {
	for _, text := range j.current().Signers {
		if err := signer.UnmarshalText([]byte(text)); err != nil || envelope.Names(signature, signer) {
			return signer, err
		}
	}
	return signer, nil
}
