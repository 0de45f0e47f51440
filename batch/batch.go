// Package batch is the format in which keys reach a programming station.
//
// A batch is three files: a JSON manifest, a minisign signature of it, and an
// age file that only the station can open and whose SHA-256 is in the manifest.
// Age says nothing about who sealed a file, so never program keys from one
// without its manifest: [Sealed.Open] checks everything in the right order.
// Get the signer's public key from the vault's admin, not from the server that
// sent the batch, and check that [Manifest.RequestID] is the one you sent.
//
// A batch has a row for each tag. With a [Profile], a row has a key for each of
// the profile's slots, and without one it has a single key. [Sealed.OpenRows]
// reads both kinds.
//
// An export, which tells the reader system which tag holds which keys, travels in
// the same three files. [Sealed.OpenExport] reads it.
package batch

import (
	"fmt"
	"strings"
	"time"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/sealing/envelope"
	"provisioner/perm"
)

const (
	format = "provisioner-batch"
	// latestVersion is the newest that this package reads, of batches and of exports.
	latestVersion = 3
)

// ErrVerification means that a batch is not what its signer sealed.
var ErrVerification = envelope.ErrNotAuthentic

// Manifest describes a batch. It holds no secret.
type Manifest struct {
	Format                   string    `json:"format" doc:"Always provisioner-batch."`
	Version                  int       `json:"version" doc:"The version of the format."`
	ID                       string    `json:"id"`
	Station                  string    `json:"station"`
	Sequence                 int       `json:"sequence" doc:"Counts the station's batches, from 1."`
	RequestID                string    `json:"request_id" doc:"The Idempotency-Key that asked for the batch."`
	Created                  time.Time `json:"created"`
	Count                    int       `json:"count" doc:"The number of rows, one for each tag."`
	Source                   string    `json:"source"`
	Policy                   string    `json:"policy" doc:"The policy that the keys passed. Several are joined by +."`
	Horizon                  int       `json:"horizon" doc:"No key repeats a session key within this many steps. It is 0 if some key had no cycle test."`
	CertifiedAuthentications int       `json:"certified_authentications"`
	KeysSHA256               string    `json:"keys_sha256" doc:"Of the age file, in hex."`
	Profile                  *Profile  `json:"profile,omitempty" doc:"Which keys a row has. Without it, one."`

	TagsSHA256 string `json:"tags_sha256,omitempty" doc:"Only for named tags: of their ids as they were asked for, each followed by a line feed."`
	Repeated   int    `json:"repeated,omitempty" doc:"How many of the named tags the station had been given before. Their rows keep their earlier ids."`
}

// DigestOfTags returns the [Manifest.TagsSHA256] of some ids, which for none is empty.
func DigestOfTags(ids []string) string {
	if len(ids) == 0 {
		return ""
	}
	return envelope.Digest([]byte(strings.Join(ids, "\n") + "\n"))
}

// Sealed is a batch as it travels: the bytes of its three files.
type Sealed struct {
	Manifest  []byte
	Signature []byte
	Keys      []byte
}

// Seal encrypts 128-bit keys to a station and signs their manifest. It fills in
// the manifest's Format, Version, Count and KeysSHA256. If the manifest has a
// profile, keys has a key for each slot of each row, row after row.
func Seal(m Manifest, keys []perm.Key, station age.Recipient, signer minisign.PrivateKey) (s Sealed, err error) {
	if width := len(m.Slots()); width == 0 || len(keys)%width != 0 {
		return Sealed{}, fmt.Errorf("%d keys don't fill rows of %d slots", len(keys), width)
	}
	for i, k := range keys {
		if k.Width() != perm.Bits128 {
			return Sealed{}, fmt.Errorf("key %d has %d bits: a batch holds 128-bit keys", i+1, k.Width())
		}
	}
	if s, err = SealRows(m, m.RowsOf(keys), station); err == nil {
		s.Signature = envelope.Signature(signer, s.Manifest, "batch "+m.ID)
	}
	return s, err
}

// SealRows is [Seal] for rows that have their ids, and for named tags those of the tags.
// It leaves it to the caller to sign the manifest.
func SealRows(m Manifest, rows []Row, station age.Recipient) (s Sealed, err error) {
	plain := m.RevealCSV(rows)
	defer clear(plain)
	s.Keys, err = envelope.Seal(plain, station)
	if err != nil {
		return Sealed{}, err
	}
	m.Format, m.Version, m.Count, m.KeysSHA256 = format, m.version(), len(rows), envelope.Digest(s.Keys)
	s.Manifest, err = envelope.Text(m)
	return s, err
}

// Verify checks the signature and returns the manifest. It doesn't look at
// Keys, which an auditor doesn't have.
func (s Sealed) Verify(signer minisign.PublicKey) (Manifest, error) {
	m, err := envelope.Verify[Manifest](signer, s.Manifest, s.Signature, envelope.Header{Format: format, Version: latestVersion})
	if err == nil && (m.Version != m.version() || len(m.Slots()) == 0) {
		return Manifest{}, fmt.Errorf("%w: the manifest's profile doesn't fit its version", ErrVerification)
	}
	return m, err
}

// OpenRows verifies the signature, the digest, each row's id and each key's check
// value. It returns all of the batch or none.
func (s Sealed) OpenRows(signer minisign.PublicKey, station ...age.Identity) (Manifest, []Row, error) {
	m, err := s.Verify(signer)
	if err != nil {
		return Manifest{}, nil, err
	}
	plain, err := envelope.OpenSigned(s.Keys, m.KeysSHA256, station...)
	if err != nil {
		return Manifest{}, nil, err
	}
	defer clear(plain)
	rows, err := parseCSV(plain, m)
	if err != nil {
		return Manifest{}, nil, err
	}
	return m, rows, nil
}

// Open is [Sealed.OpenRows] for a station that writes one key to each tag. It
// refuses a batch with a profile, since that station would leave the other slots
// at their factory keys.
func (s Sealed) Open(signer minisign.PublicKey, station ...age.Identity) (Manifest, []Entry, error) {
	m, rows, err := s.OpenRows(signer, station...)
	switch {
	case err != nil:
		return Manifest{}, nil, err
	case m.Profile != nil:
		return Manifest{}, nil, fmt.Errorf("batch %s has a key for each slot of profile %s: open it with OpenRows", m.ID, m.Profile.Name)
	case m.TagsSHA256 != "":
		return Manifest{}, nil, fmt.Errorf("each key of batch %s is for one named tag: open it with OpenRows", m.ID)
	}
	entries := make([]Entry, len(rows))
	for i, r := range rows {
		entries[i] = Entry{ID: r.ID, Key: r.Keys[0]}
	}
	return m, entries, nil
}
