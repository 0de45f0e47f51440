package journal

import (
	"provisioner/internal/storage/records"
	"provisioner/vault"
)

// Heard is the vault's last answer to a report. A vault that still has that change
// has all the station's earlier ones.
type Heard struct {
	Batch        string `json:"batch,omitempty"`
	Unreported   int    `json:"unreported,omitempty"`
	Revoked      int    `json:"revoked,omitempty"`
	LastReported int    `json:"last_reported,omitempty"`
	// Lost is set from when the vault is found to have lost changes, until the
	// station has made up for them.
	Lost bool `json:"lost,omitempty"`
	// History is the vault's [vault.Batch.History] when the station last compared its
	// batches with the vault's.
	History string `json:"history,omitempty"`
}

// IsAfter reports whether a batch's status is an earlier one than was heard.
func (h Heard) IsAfter(status vault.Batch) bool {
	return status.Unreported > h.Unreported || status.Revoked < h.Revoked || status.LastReported < h.LastReported
}

// Heard returns the vault's last answer.
func (j *Journal) Heard() Heard { return j.current().Heard }

// Hear notes the answer to a report. It is stored with the next change.
func (j *Journal) Hear(status vault.Batch) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.head.Heard = Heard{status.ID, status.Unreported, status.Revoked, status.LastReported, j.head.Heard.Lost, j.head.Heard.History}
}

// NoteLoss stores that the station has to make up for what the vault lost.
func (j *Journal) NoteLoss() error { return j.setHeard(Heard{Lost: true}) }

// NoteMadeUp stores that it has, as of a history of the vault. Like NoteLoss it forgets
// the vault's last status, which no longer applies.
func (j *Journal) NoteMadeUp(history string) error { return j.setHeard(Heard{History: history}) }

func (j *Journal) setHeard(h Heard) error {
	return j.update(func(t *txn) error {
		t.head.Heard = h
		return nil
	})
}

// BatchAfter returns the id of the next batch that was ever in stock, in the order
// of their ids, or "" after the last.
func (j *Journal) BatchAfter(id string) (string, error) {
	return view(j, func(r *records.Tx) (string, error) {
		next, err := r.Reader.Scan(string(batches), id, records.End, 1)
		if len(next) == 0 {
			return "", err
		}
		return next[0].Key, err
	})
}
