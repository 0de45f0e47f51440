// Package storage is the interface between a vault and its database: transactions
// over ordered collections of opaque records, a set of fingerprints and a set of
// links. It knows no rule of the vault and sees no key. Packages bolt and postgres
// implement it.
package storage

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
)

// The ways in which a store fails.
var (
	ErrMissing     = errors.New("there is no vault")
	ErrExists      = errors.New("there is a vault already")
	ErrLocked      = errors.New("the vault is in use by another process")
	ErrDamaged     = errors.New("the vault is damaged")
	ErrUnavailable = errors.New("the database is not available")
)

// Location is where a store is, or will be.
type Location interface {
	// Open opens an existing store, and never creates one.
	Open(ctx context.Context) (Store, error)
	// Build calls fill on a new store under a temporary name, then puts that in
	// place atomically. Unless replace is set, it fails if a store exists.
	Build(ctx context.Context, replace bool, fill func(Store) error) error
	// String names the place, without any password.
	String() string
}

// Store runs transactions. Each sees one consistent state.
type Store interface {
	// View calls read on a snapshot.
	View(ctx context.Context, read func(Reader) error) error
	// Peek is a cheaper View without a snapshot: each read may see a later state
	// than the one before.
	Peek(ctx context.Context, read func(Reader) error) error
	// Update runs change while no other update runs, in any process. If it returns
	// nil, this change and every earlier one are on disk, and on any synchronous
	// standby. After an error the change may still have been made, though never in
	// part. A later read may see it, although a power cut or a failover can
	// still lose it.
	Update(ctx context.Context, change func(Writer) error) error
	// Ready fails if updates can't run: another process keeps them waiting, or the
	// disk is full. It passes again by itself once that is over.
	Ready(ctx context.Context) error
	// Shrink gives free space back, if there is so much that it slows the store. No
	// transaction may run meanwhile.
	Shrink(ctx context.Context)
	// BlindSpot returns a warning if a part of the [Lineage] can't be read, and
	// otherwise "".
	BlindSpot() string
	// Attend marks this open store as a running server, until it is closed or its
	// process dies. The mark may also be lost earlier, and is then not made again.
	Attend(ctx context.Context)
	// Attended reports whether another open store is known to attend this very
	// database now. In any doubt it reports false.
	Attended(ctx context.Context) bool
	Close() error
}

// Record is a value under a key in a collection.
type Record struct {
	Collection, Key string
	Value           []byte
}

// Reader reads within a transaction. What it returns stays valid afterwards.
type Reader interface {
	// Get returns a value for each key, or nil where there is none.
	Get(collection string, keys ...string) ([][]byte, error)
	// Scan returns up to limit records whose keys lie strictly between after and
	// before, in bytewise order.
	Scan(collection, after, before string, limit int) ([]Record, error)
	// Known reports for each of some sorted fingerprints whether it is in the set.
	Known(sorted []Fingerprint) ([]bool, error)
	// CountFingerprints reads the whole set, and fails if it is damaged.
	CountFingerprints() (int, error)
	// Follow returns, in order, the links from some sorted and distinct hashes.
	Follow(sorted []uint64) ([]Link, error)
	// Lineage says which copy of the data this is.
	Lineage() (Lineage, error)
}

// Writer is a transaction that can change the store.
type Writer interface {
	Reader
	// Write puts records, which are in order within each collection. A nil value deletes.
	Write(sorted []Record) error
	// Remember adds sorted fingerprints, none of which is in the set.
	Remember(sorted []Fingerprint) error
	// Forget removes sorted fingerprints from the set, and passes over those that
	// are not in it.
	Forget(sorted []Fingerprint) error
	// AddLinks adds sorted links, which may be in the set already.
	AddLinks(sorted []Link) error
	// Verify checks the database's own structures, such as its pages. It is part of
	// Writer because no update may run meanwhile.
	Verify() error
}

// Lineage identifies one copy of a database. A part that changes shows that the
// data was copied, and so may be old. A part that can't be read is empty.
type Lineage struct {
	Server   string `json:"server,omitempty"`
	Timeline string `json:"timeline,omitempty"`
	Tables   string `json:"tables,omitempty"`

	// The rest describes the server as it is now, and identifies nothing.

	// Synchronous says that commits wait for a synchronous standby.
	Synchronous bool `json:"synchronous,omitempty"`
	// Streamed says that the server was a streaming standby until it was promoted,
	// and was not recovered to a point in time. The server forgets that when it restarts.
	Streamed bool `json:"-"`
	// Started changes whenever the server starts again.
	Started string `json:"-"`
}

// Since compares l with the lineage that was recorded earlier. It returns a
// description of any change, and the lineage to record now. If nothing changed,
// that keeps the earlier parts which this replica's role can't read, since
// another replica's may.
func (l Lineage) Since(earlier Lineage) (change string, merged Lineage) {
	switch {
	case differ(l.Server, earlier.Server):
		return "the database is on another server: it was moved or restored", l
	case differ(l.Timeline, earlier.Timeline):
		return "the database server's timeline changed: it failed over or was restored", l
	case differ(l.Tables, earlier.Tables):
		return "the database's tables were loaded again, as from a dump", l
	}
	l.Server, l.Timeline, l.Tables = cmp.Or(l.Server, earlier.Server), cmp.Or(l.Timeline, earlier.Timeline), cmp.Or(l.Tables, earlier.Tables)
	return "", l
}

// FailedOver reports whether the timeline is all that changed since earlier.
func (l Lineage) FailedOver(earlier Lineage) bool {
	return differ(l.Timeline, earlier.Timeline) && !differ(l.Server, earlier.Server) && !differ(l.Tables, earlier.Tables)
}

func differ(a, b string) bool { return a != "" && b != "" && a != b }

// Fingerprint is a keyed hash of a tag key, by which the vault finds duplicates.
// Fingerprints are uniformly distributed.
type Fingerprint [16]byte

// High returns the first 64 bits.
func (f *Fingerprint) High() uint64 { return binary.BigEndian.Uint64(f[:8]) }

// Compare orders fingerprints bytewise.
func (f Fingerprint) Compare(g Fingerprint) int {
	if f.High() != g.High() {
		return cmp.Compare(f.High(), g.High())
	}
	return cmp.Compare(binary.BigEndian.Uint64(f[8:]), binary.BigEndian.Uint64(g[8:]))
}

// Link leads from a uniformly distributed hash to a number. A hash can have many.
type Link struct{ From, To uint64 }

// Compare orders links by From, then To.
func (l Link) Compare(m Link) int {
	if l.From != m.From {
		return cmp.Compare(l.From, m.From)
	}
	return cmp.Compare(l.To, m.To)
}

// Bytes returns the link in a form that sorts in the same order.
func (l Link) Bytes() (b [16]byte) {
	binary.BigEndian.PutUint64(b[:8], l.From)
	binary.BigEndian.PutUint64(b[8:], l.To)
	return b
}

// ParseLink undoes [Link.Bytes].
func ParseLink(b [16]byte) Link {
	return Link{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}
