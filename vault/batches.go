package vault

import (
	"context"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/scope"
)

// Batch is an issued batch, and what has become of its rows. A row is the keys of
// one tag. Tags that were imported with their keys are a batch too, which has no
// manifest and whose station is "(import)".
type Batch struct {
	ID        string    `json:"id"`
	Number    int       `json:"number" doc:"Counts the vault's batches, from 1."`
	Station   string    `json:"station"`
	Sequence  int       `json:"sequence" doc:"Counts the station's batches, from 1."`
	RequestID string    `json:"request_id"`
	Source    string    `json:"source"`
	Profile   string    `json:"profile,omitempty"`
	Created   time.Time `json:"created"`

	Issued     int `json:"issued" doc:"The sum of the four counts that follow."`
	Programmed int `json:"programmed"`
	Spoiled    int `json:"spoiled"`
	Revoked    int `json:"revoked"`
	Unreported int `json:"unreported"`
	// RevokedKeys tells the station which keys to skip. They are still in the
	// batch's file, which is signed and never changes.
	RevokedKeys []string `json:"revoked_keys,omitempty" doc:"The ids of the keys that were revoked one by one."`
	// LastReported shows a station that uses its rows in order whether it has
	// forgotten some.
	LastReported int `json:"last_reported,omitempty" doc:"The highest row, counted from 1, that has a receipt of any status."`

	// History is set by [Vault.Batch], and for a station by [Vault.Batches].
	History string `json:"history,omitempty" doc:"In a batch's status, and in a station's list. It changes whenever the vault may have lost changes, and when that is over. A station should then compare its batches with the vault's."`

	// Manifest and Signature are the bytes that package batch verifies. From
	// [Vault.Issue] and [Vault.Batch], the signature is by the present signer.
	Manifest  []byte `json:"-"`
	Signature []byte `json:"-"`
}

// batchRecord is a batch as it is stored. Spans says where in the lots its keys
// are.
type batchRecord struct {
	Batch
	Spans []pool.Span `json:"spans"`
	// OwnSlots is how many keys of the spans make a row, if the batch has a profile.
	OwnSlots      int    `json:"own_slots,omitempty"`
	Horizon       int    `json:"horizon"`
	ManifestText  string `json:"manifest"`
	SignatureText string `json:"signature"`
	// AllRevoked marks every key as revoked, whatever its receipt says. Revoking a
	// batch therefore needs no write for each key.
	AllRevoked bool         `json:"all_revoked,omitempty"`
	RevokedAt  scope.Moment `json:"revoked_at,omitempty"`
	// RequestTaken marks a batch that was handed back after its request id had been
	// used again. That id stays with the later batch.
	RequestTaken bool `json:"request_taken,omitempty"`
	// ImportPolicy stands in for the manifest's policy in a batch of imported tags.
	ImportPolicy string `json:"import_policy,omitempty"`
}

func (b batchRecord) public() Batch {
	b.Manifest, b.Signature = []byte(b.ManifestText), []byte(b.SignatureText)
	return b.Batch
}

func (b batchRecord) requestKey() string {
	if b.RequestTaken {
		return b.Station + "/\t" + b.ID // no request id has a tab
	}
	return b.Station + "/" + b.RequestID
}

func (b batchRecord) stationKey() string { return b.Station + "/" + records.Ordinal(b.Number) }

func (b batchRecord) keysPerRow() int { return max(b.OwnSlots, 1) }

// importer is the station of imported tags. No caller's name has a bracket.
const importer = "(import)"

func (b Batch) imported() bool { return b.Station == importer }

// indexBatch stores a new batch's file, and the entries by which the batch is found.
func (t *txn) indexBatch(b batchRecord, file []byte) {
	batchFiles.Put(t, b.Number, file)
	batchIDs.Put(t, b.ID, b.Number)
	requestIDs.Put(t, b.requestKey(), b.Number)
	stationBatches.Put(t, b.stationKey(), b.Number)
}

// saveBatch stores a batch, and adjusts the counts of the vault's keys and of the
// profile's tags by the difference between before and b.
func (t *txn) saveBatch(before Batch, b batchRecord) error {
	addRows(&t.head.Keys, before, -b.keysPerRow())
	addRows(&t.head.Keys, b.Batch, b.keysPerRow())
	batches.Put(t, records.Ordinal(b.Number), b)
	if b.Unreported > 0 {
		unreported.Put(t, records.Ordinal(b.Number), b.Number)
	} else {
		unreported.Remove(t, records.Ordinal(b.Number))
	}
	if b.Profile == "" {
		return nil
	}
	p, err := profile.Records.Need(t, b.Profile)
	addTags(&p.Tags, before, -1)
	addTags(&p.Tags, b.Batch, 1)
	profile.Records.Put(t, b.Profile, p)
	return err
}

// errNoBatch is also the answer for another station's batch, so that a station
// can't learn which ids exist.
var errNoBatch = advice.With(refuse(ErrNotFound, "there is no such batch for this caller: `provisioner batches` lists those that there are. "+
	"If the vault was restored"), advice.HandBack)

func (t *txn) batch(id string) (batchRecord, error) {
	number, found, err := batchIDs.Get(t, id)
	if err != nil {
		return batchRecord{}, err
	} else if !found {
		return batchRecord{}, errNoBatch
	}
	return batches.Need(t, records.Ordinal(number))
}

// visibleBatch returns a batch that the actor may see. A station sees only its
// own.
func (t *txn) visibleBatch(id string) (batchRecord, error) {
	b, err := t.batch(id)
	if err == nil && t.Role == Station && b.Station != t.Actor {
		return batchRecord{}, errNoBatch
	}
	return b, err
}

// Batch returns a batch. A station gets only its own.
func (v *Vault) Batch(ctx context.Context, by Caller, id string) (Batch, error) {
	return peeked(ctx, v, authorised(by, permissions.ReadBatches, func(t *txn) (Batch, error) {
		b, err := t.visibleBatch(id)
		if err != nil {
			return Batch{}, err
		}
		if err := t.readHead(); err != nil {
			return Batch{}, err
		}
		b.History = t.head.Stamp
		return t.signedNow(b)
	}))
}

// Download returns the age file of one of a station's batches, the same bytes
// each time. It returns only after the download is in the audit log.
func (v *Vault) Download(ctx context.Context, station Caller, id string) ([]byte, error) {
	// The file can have megabytes, so it is read outside the update lock.
	var number int
	file, err := peeked(ctx, v, authorised(station, permissions.Program, func(t *txn) ([]byte, error) {
		b, err := t.visibleBatch(id)
		if err != nil {
			return nil, err
		}
		number = b.Number
		return batchFiles.Need(t, b.Number)
	}))
	if err != nil {
		return nil, err
	}
	return updated(ctx, v, station, permissions.Program, func(t *txn) ([]byte, error) {
		b, err := t.visibleBatch(id)
		if err != nil {
			return nil, err
		}
		if _, err := t.callers().AuthoriseProfile(b.Profile); err != nil {
			return nil, err
		} else if b.AllRevoked {
			return nil, refuse(ErrRevoked, "batch %s was revoked, and its keys must not be programmed: ask for a new batch", b.ID)
		}
		t.Audit("download", "batch %s", b.ID)
		return file, nil
	}, batchIDs.At(id), batches.At(records.Ordinal(number)))
}

// BatchFilter selects batches.
type BatchFilter struct {
	Station    string // empty for all
	Unreported bool   // only those with unreported keys
	After      int    // a batch's Number
	Limit      int
}

// Batches lists batches, oldest first. A station gets only its own.
func (v *Vault) Batches(ctx context.Context, by Caller, f BatchFilter) ([]Batch, error) {
	found := []Batch{}
	var history string
	add := func(_ string, b batchRecord) error {
		b.History = history
		if (f.Station == "" || b.Station == f.Station) && (!f.Unreported || b.Unreported > 0) {
			found = append(found, b.public())
		}
		if len(found) >= f.Limit {
			return records.ErrEnough
		}
		return nil
	}
	err := v.view(ctx, func(t *txn) error {
		if err := t.callers().Authorise(by, permissions.ReadBatches); err != nil {
			return err
		} else if t.Role == Station {
			f.Station, history = t.Actor, t.head.Stamp
		}
		index, keys := unreported, records.Range{After: records.Ordinal(f.After), Before: records.End}
		if f.Station != "" && f.Station != importer {
			index, keys = stationBatches, records.Under(f.Station)
			keys.After += records.Ordinal(f.After)
		} else if !f.Unreported {
			return batches.Each(t, keys, add)
		}
		return index.Each(t, keys, func(key string, number int) error {
			b, err := batches.Need(t, records.Ordinal(number))
			if err != nil {
				return err
			}
			return add(key, b)
		})
	})
	return found, err
}

// addRows adds a batch's rows to the counts, each as some number of keys. A negative
// number takes them out. Imported keys are left out, since they always count as
// in use.
func addRows(c *KeyCounts, b Batch, keysPerRow int) {
	if b.imported() {
		return
	}
	c.Issued += keysPerRow * b.Unreported
	c.Programmed += keysPerRow * b.Programmed
	c.Spoiled += keysPerRow * b.Spoiled
	c.Revoked += keysPerRow * b.Revoked
}

// addTags adds a batch's rows to the counts, or with sign -1 takes them out.
func addTags(c *TagCounts, b Batch, sign int) {
	c.Total += sign * b.Issued
	c.Programmed += sign * b.Programmed
	c.Spoiled += sign * b.Spoiled
	c.Revoked += sign * b.Revoked
	c.Unreported += sign * b.Unreported
	if b.imported() {
		c.Imported += sign * b.Issued
	}
}
