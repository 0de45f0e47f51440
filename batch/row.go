package batch

import (
	"bytes"
	"crypto/subtle"
	"fmt"

	"provisioner/perm"
)

// Row is the keys of one tag, with the id by which receipts name them.
type Row struct {
	ID string
	// Keys has one for each of [Manifest.Slots], in that order.
	Keys []perm.Key
	// TagID is set in a batch for named tags. The keys must go into that tag, and no other.
	TagID string
}

// RevealCSV returns the secret content of the age file of the batch that m
// describes.
func (m Manifest) RevealCSV(rows []Row) []byte {
	const digits = "0123456789ABCDEF"
	header, slots, tagBytes := m.csvHeader(), m.Slots(), 0
	for i := 0; i < len(rows) && m.TagsSHA256 != ""; i++ {
		tagBytes += len(rows[i].TagID) + 1
	}
	csv := append(make([]byte, 0, len(header)+(32+40*len(slots))*len(rows)+tagBytes), header...)
	for _, r := range rows {
		csv = append(csv, r.ID...)
		if m.TagsSHA256 != "" {
			csv = append(append(csv, ','), r.TagID...)
		}
		for i, k := range r.Keys {
			if csv = append(append(csv, ','), slots[i].Reveal(k)...); slots[i].Bits != 0 {
				continue // a check value would give a password away
			}
			csv = append(csv, ',')
			for _, b := range (Entry{Key: k}).CheckValue() {
				csv = append(csv, digits[b>>4], digits[b&15])
			}
		}
		csv = append(csv, '\n')
	}
	return csv
}

func (m Manifest) csvHeader() string {
	header := "key_id"
	if m.TagsSHA256 != "" {
		header += ",tag_id"
	}
	if m.Profile == nil {
		return header + ",key,kcv\n"
	}
	for _, s := range m.Profile.Slots {
		if header += "," + s.Name; s.Bits == 0 {
			header += "," + s.Name + "_kcv"
		}
	}
	return header + "\n"
}

// rowsOf divides keys, which are given row after row, and gives each row its id.
func (m Manifest) rowsOf(keys []perm.Key) []Row {
	width := len(m.Slots())
	rows := make([]Row, len(keys)/width)
	for i := range rows {
		end := (i + 1) * width
		rows[i] = Row{ID: KeyID(m.ID, i+1), Keys: keys[end-width : end : end]}
	}
	return rows
}

// parseCSV reads only the columns of keys, and of a named tag its two ids. It then writes the CSV
// again from those and compares the two. That checks the header, the ids and the check values at once.
func parseCSV(csv []byte, m Manifest) ([]Row, error) {
	comma, slots := []byte(","), m.Slots()
	keys := make([]perm.Key, 0, len(csv)/40)
	var keyIDs, tagIDs []string
	_, lines, _ := bytes.Cut(csv, []byte("\n"))
	for line := range bytes.Lines(lines) {
		next := func() (cell []byte) {
			cell, line, _ = bytes.Cut(line, comma)
			return bytes.TrimSuffix(cell, []byte("\n"))
		}
		if id := next(); m.TagsSHA256 != "" {
			keyIDs, tagIDs = append(keyIDs, string(id)), append(tagIDs, string(next()))
		}
		for _, s := range slots {
			k, err := s.Parse(string(next()))
			if err != nil {
				return nil, fmt.Errorf("%w: key %d: %w", ErrVerification, len(keys)/len(slots)+1, err)
			} else if keys = append(keys, k); s.Bits == 0 {
				next() // its check value
			}
		}
	}
	rows := m.rowsOf(keys)
	for i := range keyIDs {
		rows[i].ID, rows[i].TagID = keyIDs[i], tagIDs[i]
	}
	again := m.RevealCSV(rows)
	defer clear(again)
	if len(rows) != m.Count || DigestOfTags(tagIDs) != m.TagsSHA256 || subtle.ConstantTimeCompare(again, csv) != 1 {
		return nil, fmt.Errorf("%w: the count, a key's id or a check value doesn't match", ErrVerification)
	}
	return rows, nil
}
