package batch

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/sealing/envelope"
	"provisioner/perm"
)

// ExportManifest describes one export to the reader system. It holds no secret.
//
// After and Cursor chain exports together, so that one can't be left out. Nonce
// is the request's, so that an old answer to the same cursor can't be replayed to
// hide later revocations.
type ExportManifest struct {
	Format     string    `json:"format"`
	Version    int       `json:"version"`
	Backend    string    `json:"backend"`
	Created    time.Time `json:"created"`
	After      string    `json:"after"`
	Cursor     string    `json:"cursor"`
	Nonce      string    `json:"nonce,omitempty"`
	More       bool      `json:"more"`
	Count      int       `json:"count"`
	KeysSHA256 string    `json:"keys_sha256"`
	// Profile, if there is one, has only the slots that the backend may read.
	Profile *Profile `json:"profile,omitempty"`
	// Labels says that the rows have the column label, between tag_id and status.
	Labels bool `json:"labels,omitempty"`
}

// ExportRequest is what a backend asked for. The zero value asks for the keys
// without a profile, from the beginning.
type ExportRequest struct {
	Cursor, Nonce, Profile string
	Labels                 bool
}

// Export says which tag holds which keys.
type Export struct {
	// Slots names the keys of each row. Without a profile there is one, called "key".
	Slots []string
	// Rows are in order of time. A later one replaces an earlier one with its KeyID.
	Rows []ExportRow
}

// ExportRow is the state of one row of a batch.
type ExportRow struct {
	KeyID, TagID string
	Revoked      bool
	// Keys has one for each of [Export.Slots]. A revoked row has none.
	// A 32-bit password is in its key's first four bytes: [Slot.Reveal] shows just those.
	Keys []perm.Key
	// Authentications is how many the key is certified for. It is 0 with a profile.
	Authentications int
	// Label is empty unless labels were asked for, and the tag has one.
	Label string
}

// OpenExport verifies an export's signature and digest, and that it answers the
// request that was sent. It returns all of the export or none.
func (s Sealed) OpenExport(signer minisign.PublicKey, asked ExportRequest, backend ...age.Identity) (ExportManifest, Export, error) {
	m, plain, err := s.RevealExport(signer, asked, backend...)
	if err != nil {
		return ExportManifest{}, Export{}, err
	}
	defer clear(plain)
	e, err := ReadExport(bytes.NewReader(plain))
	if err != nil {
		return ExportManifest{}, Export{}, err
	}
	return m, e, nil
}

// RevealExport makes the checks of [Sealed.OpenExport], and returns the secret CSV
// as the vault wrote it.
func (s Sealed) RevealExport(signer minisign.PublicKey, asked ExportRequest, backend ...age.Identity) (ExportManifest, []byte, error) {
	m, err := envelope.Verify[ExportManifest](signer, s.Manifest, s.Signature, envelope.Header{Format: "provisioner-export", Version: latestVersion})
	if err != nil {
		return ExportManifest{}, nil, err
	}
	answered := ExportRequest{Cursor: m.After, Nonce: m.Nonce, Labels: m.Labels}
	if m.Profile != nil {
		answered.Profile = m.Profile.Name
	}
	if answered != asked {
		return ExportManifest{}, nil, fmt.Errorf("%w: the export is the answer to another request", ErrVerification)
	}
	plain, err := envelope.OpenSigned(s.Keys, m.KeysSHA256, backend...)
	if err != nil {
		return ExportManifest{}, nil, err
	}
	return m, plain, nil
}

// ReadExport reads an export's CSV, as `provisioner export` writes it. That file
// has no signature: an export from the network needs [Sealed.OpenExport]. The
// errors quote nothing from the file.
func ReadExport(r io.Reader) (Export, error) {
	slots, rows, err := ScanExport(r)
	if err != nil {
		return Export{}, err
	}
	e := Export{Slots: slots}
	for row, err := range rows {
		if err != nil {
			return Export{}, err
		}
		e.Rows = append(e.Rows, row)
	}
	return e, nil
}

const labelColumn = 2

// ScanExport is [ReadExport] for a file of any size: it reads the header, and then
// one row at a time. An error ends the rows, and may hide later revocations.
func ScanExport(r io.Reader) (slots []string, rows iter.Seq2[ExportRow, error], err error) {
	records := csv.NewReader(r)
	header, err := records.Read()
	if _, malformed := errors.AsType[*csv.ParseError](err); err != nil && !malformed && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	// The label stands before the status, where no slot's name can be taken for it.
	labelled := len(header) > labelColumn && header[labelColumn] == "label"
	if labelled {
		header = slices.Delete(header, labelColumn, labelColumn+1)
	}
	if len(header) < 3 || !slices.Equal(header[:3], []string{"key_id", "tag_id", "status"}) {
		return nil, nil, errors.New("the file doesn't start with key_id,tag_id,status: give one that `provisioner export` wrote")
	}
	slots = slices.Clone(header[3:])
	plain := slices.Equal(slots, []string{plainSlot, "certified_authentications"})
	if plain {
		slots = slots[:1]
	}
	records.ReuseRecord = true
	columns := exportColumns{count: len(slots), plain: plain}
	return slots, func(yield func(ExportRow, error) bool) {
		for number := 1; ; number++ {
			record, err := records.Read()
			if errors.Is(err, io.EOF) {
				return
			}
			var row ExportRow
			var label string
			if err == nil && labelled {
				label = strings.Clone(record[labelColumn])
				record = slices.Delete(record, labelColumn, labelColumn+1)
			}
			if err == nil {
				row, err = columns.parse(record)
				row.Label = label
			}
			if err != nil {
				yield(ExportRow{}, fmt.Errorf("row %d of the export is damaged: %w: export it again", number, err))
				return
			}
			if !yield(row, nil) {
				return
			}
		}
	}, nil
}

// exportColumns is what is known of an export's columns of keys.
type exportColumns struct {
	count int
	plain bool
	// slots has their widths. No heading states those, so the first row with keys decides, and
	// a later key that is cut to 8 digits doesn't pass for a password.
	slots []Slot
}

func (c *exportColumns) parse(record []string) (row ExportRow, err error) {
	// A field shares its memory with the whole record, keys and all, so copy the ids.
	row = ExportRow{KeyID: strings.Clone(record[0]), TagID: strings.Clone(record[1]), Revoked: record[2] == "revoked"}
	if row.Revoked {
		return row, nil
	} else if record[2] != "programmed" {
		return row, errors.New("its status is neither programmed nor revoked")
	}
	for i, digits := range record[3 : 3+c.count] {
		if i == len(c.slots) {
			if c.slots = append(c.slots, Slot{}); len(digits) == 8 && !c.plain {
				c.slots[i].Bits = 32
			}
		}
		k, err := c.slots[i].Parse(digits)
		if err != nil {
			return row, err
		}
		row.Keys = append(row.Keys, k)
	}
	if c.plain {
		row.Authentications, err = strconv.Atoi(record[4])
		if err != nil {
			return row, errors.New("certified_authentications is not a number")
		}
	}
	return row, nil
}
