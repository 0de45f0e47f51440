package ledger

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
)

// A tag's history is every receipt that names it, as the tag index finds them.

// TagHistory says where a tag's keys came from. It holds no key.
type TagHistory struct {
	TagKeys
	Matched string    `json:"matched,omitempty" doc:"How the id on record differs from the one that was asked for, if it does."`
	Earlier []TagKeys `json:"earlier" doc:"The other keys that were reported for the tag, newest first."`
	ByLabel bool      `json:"by_label,omitempty" doc:"No tag has the id that was asked for, and only this one was reported with that label."`
	LabelOf []string  `json:"label_of,omitempty" doc:"The ids of up to ten other tags whose label is the id that was asked for."`
}

// TagKeys describes one row of a batch that was reported for a tag.
type TagKeys struct {
	TagID   string `json:"tag_id" doc:"As it was reported."`
	Label   string `json:"label,omitempty" doc:"Such as an EPC or a printed serial."`
	KeyID   string `json:"key_id"`
	Status  string `json:"status" enum:"programmed,spoiled,revoked,begun" doc:"Begun means that a station gave the tag these keys, and has not said that they were written."`
	Profile string `json:"profile" doc:"Empty for a tag with one key."`
	Batch   string `json:"batch"`
	Station string `json:"station" doc:"(import) for a tag that came with its keys."`
	Source  string `json:"source"`
	Policy  string `json:"policy" doc:"The policy that the keys were vetted under. They passed it, unless rejected names them."`
	Horizon int    `json:"horizon"`
	// Only an imported tag can have keys that failed: they were in it already.
	Rejected []receipts.RejectedSlot `json:"rejected,omitempty"`

	Issued     time.Time `json:"issued" doc:"When the batch was drawn or imported."`
	Reported   time.Time `json:"reported,omitzero" doc:"Missing if that was before the vault kept these times."`
	Corrected  time.Time `json:"corrected,omitzero" doc:"When an admin last changed the tag id."`
	Revoked    time.Time `json:"revoked,omitzero"`
	Reset      bool      `json:"reset,omitempty" doc:"The station set out to put the tag back to its factory state, which revoked the keys."`
	RevokedBy  string    `json:"revoked_by,omitempty"`
	RevokedWhy string    `json:"revoked_because,omitempty"`

	Blocklisted []string   `json:"blocklisted,omitempty" doc:"The slots whose keys are on one of the vault's blocklists."`
	SeenBy      []Sighting `json:"seen_by" doc:"Everyone who could have seen some of these keys. It errs on the side of naming too many."`
	NotKnown    string     `json:"seen_by_not_known,omitempty" doc:"Why seen_by may lack someone, if it may."`
}

// Sighting says that someone could have seen some of a tag's keys.
type Sighting struct {
	Caller string    `json:"caller" doc:"A caller's name, or for a supplier its source."`
	Role   string    `json:"role" enum:"station,backend,supplier,admin"`
	Slots  []string  `json:"slots"`
	Time   time.Time `json:"time" doc:"The earliest at which it could have got them."`
	How    string    `json:"how"`
	// Presumed is set if nothing shows that the keys were sent, and nothing rules it out.
	Presumed bool `json:"presumed,omitempty"`
}

// RowOf returns the row that some of a tag's keys are.
func (l *Ledger) RowOf(k TagKeys) (row Row, err error) {
	if row.Batch, err = l.Get(k.Batch); err != nil {
		return row, err
	}
	row.Place = row.Batch.placeOf(k.KeyID)
	row.Receipt, err = l.Receipts.Get(receipts.KeyRef{Batch: row.Batch.Number, Place: row.Place})
	return row, err
}

// TagHistory finds a tag by its id, or else by a lookalike of that. It never finds one by
// its label, and doesn't take a label for the lookalike of an id.
func (l *Ledger) TagHistory(id string) (TagHistory, error) {
	if !safetext.IsTagID(id) {
		return TagHistory{}, refusal.New(refusal.ErrInvalid, "%s", safetext.TagIDRule)
	}
	keys, err := l.Receipts.Candidates(id)
	if err != nil {
		return TagHistory{}, err
	}
	for _, other := range receipts.WithLookalikes(id) {
		found, err := l.historyOf(other.Tag, keys)
		switch {
		case err != nil:
			return TagHistory{}, err
		case len(found) > 0:
			return TagHistory{TagKeys: found[0], Matched: other.How, Earlier: found[1:]}, nil
		case other.How != "":
			continue
		}
		if tags, err := l.tagsLabelled(id); err != nil || len(tags) > 0 {
			return TagHistory{}, cmp.Or(err, errIsLabel)
		}
	}
	return TagHistory{}, refusal.New(refusal.ErrNotFound, "no receipt or import names that tag: check the id, and whether its station has reported: "+
		"`provisioner batches --unreported` lists those that haven't, and `provisioner audit list --action correct` the ids that were replaced")
}

// historyOf returns the keys that a tag holds now, if any, and then the others,
// newest first.
func (l *Ledger) historyOf(tag string, candidates []receipts.KeyRef) (found []TagKeys, err error) {
	var live []TagKeys
	for _, ref := range slices.Backward(candidates) {
		r, err := l.Receipts.Get(ref)
		if err != nil {
			return nil, err
		} else if receipts.TagKey(r.Tag) != tag {
			continue
		}
		keys, err := l.describeKeys(ref, r)
		switch {
		case err != nil:
			return nil, err
		case keys.Status == string(receipts.Programmed):
			live = append(live, keys)
		default:
			found = append(found, keys)
		}
	}
	slices.SortStableFunc(found, func(a, b TagKeys) int { return cmp.Or(b.Reported.Compare(a.Reported), b.Issued.Compare(a.Issued)) })
	return append(live, found...), nil
}

func (l *Ledger) describeKeys(ref receipts.KeyRef, r receipts.Record) (TagKeys, error) {
	b, err := Records.Need(l, records.Ordinal(ref.Batch))
	if err != nil {
		return TagKeys{}, err
	}
	keys := TagKeys{
		TagID: r.Tag, Label: r.Label, KeyID: batch.KeyID(b.ID, ref.Place), Status: string(r.Outcome), Profile: b.Profile, Batch: b.ID, Station: b.Station,
		Source: b.Source, Policy: b.ImportPolicy, Horizon: b.Horizon, Rejected: r.Rejected, Reset: r.Reset,
		Issued: b.Created, Reported: r.ReportedAt.Time(), Corrected: r.CorrectedAt.Time(), Revoked: cmp.Or(r.RevokedAt, b.RevokedAt).Time(),
	}
	row := Row{b, ref.Place, r}
	revoker, err := l.RevokerOf(row)
	if err != nil {
		return TagKeys{}, err
	}
	keys.Status, keys.RevokedBy, keys.RevokedWhy = row.Status(), revoker.By, revoker.Why
	if !b.Imported() {
		var m batch.Manifest
		if json.Unmarshal([]byte(b.ManifestText), &m) != nil {
			return TagKeys{}, refusal.Damaged("the manifest of batch %s can't be read", b.ID)
		}
		keys.Policy = m.Policy
	}
	// Format 1 let a station put a key where the tag id belongs.
	secret, err := l.HoldsSecret(r.Tag)
	if secret {
		keys.TagID = "[redacted]"
	}
	return keys, err
}
