package ledger

import (
	"provisioner/internal/advice"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// Add stores a station's new batch under the next number, with its file, and counts it.
func (l *Ledger) Add(b *Record, file []byte) error {
	station, err := l.Callers.Get(b.Station)
	if err != nil {
		return err
	}
	station.Drawn, station.Batches = station.Drawn+b.Issued, station.Batches+1
	access.Records.Put(l, station.Name, station)
	l.head.Drawn, l.head.Batches = l.head.Drawn+b.Issued*b.KeysPerRow(), l.head.Batches+1
	b.Number = l.head.Batches
	l.index(*b)
	RequestIDs.Put(l, b.RequestKey(), b.Number)
	StationBatches.Put(l, b.StationKey(), b.Number)
	if len(file) > maxSmallFile {
		BatchFiles.Put(l, b.Number, file)
	} else {
		b.SmallFile = string(file)
	}
	return l.Save(Batch{}, *b)
}

// maxSmallFile is the size of about a dozen keys.
const maxSmallFile = 1024

func (l *Ledger) index(b Record) {
	if b.NeedsIndex() {
		BatchIDs.Put(l, b.ID, b.Number)
	}
}

// File returns a station's batch's age file.
func (l *Ledger) File(b Record) ([]byte, error) {
	if b.SmallFile != "" {
		return []byte(b.SmallFile), nil
	}
	return BatchFiles.Need(l, b.Number)
}

// AllowDownload allows the actor to get a batch's file, and audits that.
func (l *Ledger) AllowDownload(b Record) error {
	if _, err := l.Callers.AuthoriseProfile(b.Profile); err != nil {
		return err
	} else if b.AllRevoked {
		return refusal.New(refusal.ErrRevoked, "batch %s was revoked, and its keys must not be programmed: ask for a new batch", b.ID)
	}
	l.Audit("download", "batch %s", b.ID)
	return nil
}

// AddImported stores a batch of tags that came with their keys under the next number.
func (l *Ledger) AddImported(b *Record, rows []byte) error {
	l.head.Batches++
	b.Number = l.head.Batches
	ImportFiles.Put(l, b.Number, rows)
	l.index(*b)
	return l.Save(Batch{}, *b)
}

// Save stores a batch, and adjusts the counts of the vault's keys and of the
// profile's tags by the difference between before and b.
func (l *Ledger) Save(before Batch, b Record) error {
	AddRows(l.Keys, before, -b.KeysPerRow())
	AddRows(l.Keys, b.Batch, b.KeysPerRow())
	Records.Put(l, records.Ordinal(b.Number), b)
	if b.Unreported > 0 {
		Unreported.Put(l, records.Ordinal(b.Number), b.Number)
	} else {
		Unreported.Remove(l, records.Ordinal(b.Number))
	}
	if b.Profile == "" {
		return nil
	}
	p, err := profile.Records.Need(l, b.Profile)
	AddTags(&p.Tags, before, -1)
	AddTags(&p.Tags, b.Batch, 1)
	profile.Records.Put(l, b.Profile, p)
	return err
}

// ErrNoBatch is also the answer for another station's batch, so that a station
// can't learn which ids exist.
var ErrNoBatch = advice.With(refusal.New(refusal.ErrNotFound, "there is no such batch for this caller: `provisioner batches` lists those that there are. "+
	"If the vault was restored"), advice.HandBack)

// Get returns a batch, whoever the actor is.
func (l *Ledger) Get(id string) (Record, error) {
	b, found, err := Find(l, id)
	if err == nil && !found {
		err = ErrNoBatch
	}
	return b, err
}

// Visible returns a batch that the actor may see. A station sees only its
// own.
func (l *Ledger) Visible(id string) (Record, error) {
	b, err := l.Get(id)
	if err == nil && l.Role == scope.Station && b.Station != l.Actor {
		return Record{}, ErrNoBatch
	}
	return b, err
}

// BatchFilter selects batches.
type BatchFilter struct {
	Station    string // empty for all
	Unreported bool   // only those with unreported keys
	After      int    // a batch's Number
	Limit      int
	// Unsigned leaves out the signatures, which take most of a list's time.
	Unsigned bool
}

// Each visits the batches that a filter selects, oldest first.
func (l *Ledger) Each(f BatchFilter, visit func(Batch)) error {
	found := 0
	add := func(_ string, b Record) error {
		if (f.Station == "" || b.Station == f.Station) && (!f.Unreported || b.Unreported > 0) {
			found++
			visit(b.Public())
		}
		if found >= f.Limit {
			return records.ErrEnough
		}
		return nil
	}
	index, keys := Unreported, records.Range{After: records.Ordinal(f.After), Before: records.End}
	if f.Station != "" && f.Station != Importer {
		index, keys = StationBatches, records.Under(f.Station)
		keys.After += records.Ordinal(f.After)
	} else if !f.Unreported {
		return Records.Each(l, keys, add)
	}
	return index.Each(l, keys, func(key string, number int) error {
		b, err := Records.Need(l, records.Ordinal(number))
		if err != nil {
			return err
		}
		return add(key, b)
	})
}
