package recovery

import (
	"encoding/json"
	"errors"

	"provisioner/batch"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/timeline"
)

// forgottenBatch is the evidence of a batch that the vault signed, and doesn't know.
func forgottenBatch(m batch.Manifest) timeline.Evidence {
	return timeline.Evidence{
		Kind: timeline.CommitsLost, Commit: &timeline.LostCommit{Time: m.Created, ByTime: true},
		Cause: "station " + m.Station + " has a batch that the database lacks: an old copy was put back, or its last commits were lost",
	}
}

// UnheardOf stops a request whose station has shown a forgotten batch. The hold needs
// a commit of its own, since the request is then refused.
type UnheardOf struct{ manifest batch.Manifest }

func (*UnheardOf) Error() string { return "the station's last batch is unknown" }

// CheckLastBatch returns an [*UnheardOf] if a station's last batch shows a loss that
// is news. It passes over whatever the vault did not sign for this station, so that no
// station can stop the others with a lie.
func (w Watch) CheckLastBatch(last *batch.Sealed) error {
	var claimed struct {
		ID string `json:"id"`
	}
	if last == nil || json.Unmarshal(last.Manifest, &claimed) != nil || !ledger.IsBatchID(claimed.ID) {
		return nil
	} else if _, known, err := ledger.Find(w, claimed.ID); known || err != nil {
		return err
	}
	_, m, err := w.signers.Recognise(*last)
	switch {
	case errors.Is(err, refusal.ErrInvalid) || errors.Is(err, refusal.ErrForbidden):
		return nil
	case err == nil && w.head.Timeline.IsNews(forgottenBatch(m)):
		return &UnheardOf{m}
	}
	return err
}

// NoteUnheardOf hands the evidence to the timeline, unless the batch has come back since.
func (w Watch) NoteUnheardOf(u *UnheardOf) error {
	if _, known, err := ledger.Find(w, u.manifest.ID); known || err != nil {
		return err
	}
	_, err := w.Observe(forgottenBatch(u.manifest), u.manifest.Created)
	return err
}

// NoteHandedBack hands a forgotten batch to the timeline. If some of its keys could be
// issued again, or were, that is news whatever recovery there has been.
func (w Watch) NoteHandedBack(m batch.Manifest, keysAtRisk bool) error {
	evidence := forgottenBatch(m)
	if keysAtRisk && !w.head.Timeline.Lost {
		evidence.Commit = nil
	}
	_, err := w.Observe(evidence, m.Created)
	return err
}
