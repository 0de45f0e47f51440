// Package exportfile writes exports to the reader system. Like a batch, an export
// is a signed manifest and an age file of CSV. Package batch reads it.
//
// A large export comes in several such pages. [Joiner] makes one file of them, and
// [Partial] keeps them until that is whole.
package exportfile

import (
	"fmt"
	"strings"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/sealing/envelope"
)

// Columns returns the first line of the CSV, for a profile or for none.
func Columns(p *batch.Profile) string {
	if p == nil {
		return "key_id,tag_id,status,key,certified_authentications\n"
	}
	columns := "key_id,tag_id,status"
	for _, s := range p.Slots {
		columns += "," + s.Name
	}
	return columns + "\n"
}

// AppendRows appends secret lines of CSV, in the columns that [Columns] names.
// The vault takes no id that needs quoting.
func AppendRows(csv []byte, p *batch.Profile, rows []batch.ExportRow) []byte {
	return appendRows(csv, batch.ExportManifest{Profile: p}, rows)
}

func appendRows(csv []byte, m batch.ExportManifest, rows []batch.ExportRow) []byte {
	p, slots := m.Profile, batch.Manifest{Profile: m.Profile}.Slots()
	noKeys := strings.Repeat(",", strings.Count(Columns(p), ",")-2)
	for _, r := range rows {
		csv = fmt.Appendf(csv, "%s,%s,", r.KeyID, r.TagID)
		if m.Labels {
			csv = append(append(csv, r.Label...), ',')
		}
		if r.Revoked {
			csv = fmt.Appendf(csv, "revoked%s\n", noKeys)
			continue
		}
		csv = append(csv, "programmed"...)
		for i, k := range r.Keys {
			csv = append(append(csv, ','), slots[i].Reveal(k)...)
		}
		if p == nil {
			csv = fmt.Appendf(csv, ",%d", r.Authentications)
		}
		csv = append(csv, '\n')
	}
	return csv
}

// Seal encrypts rows to a backend and signs their manifest.
func Seal(m batch.ExportManifest, rows []batch.ExportRow, backend age.Recipient, signer minisign.PrivateKey) (s batch.Sealed, err error) {
	header := Columns(m.Profile)
	if m.Labels {
		header = strings.Replace(header, ",status", ",label,status", 1)
	}
	csv := appendRows([]byte(header), m, rows)
	defer clear(csv)
	s.Keys, err = envelope.Seal(csv, backend)
	if err != nil {
		return batch.Sealed{}, err
	}
	m.Format, m.Version, m.Count, m.KeysSHA256 = "provisioner-export", 1, len(rows), envelope.Digest(s.Keys)
	if m.Profile != nil {
		m.Version = 2
	}
	s.Manifest, s.Signature, err = envelope.Sign(signer, m, "export")
	return s, err
}
