package batch

import (
	"bytes"
	"crypto/subtle"
	"fmt"
	"strconv"
	"strings"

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
			if slots[i].Bits != 0 || k.Width() != perm.Bits128 {
				csv = append(append(csv, ','), slots[i].Reveal(k)...)
			} else {
				raw := k.RevealBytes()
				csv = appendCell(csv, raw[:])
			}
			if slots[i].Bits == 0 { // a check value would give a password away
				check := Entry{Key: k}.CheckValue()
				csv = appendCell(csv, check[:])
			}
		}
		csv = append(csv, '\n')
	}
	return csv
}

// appendCell adds a comma and some bytes in hex. It leaves no copy of them in a string.
func appendCell(csv, data []byte) []byte {
	const digits = "0123456789ABCDEF"
	start := len(csv)
	csv = append(csv, make([]byte, 1+2*len(data))...)
	cell := csv[start:]
	cell[0] = ','
	for i, b := range data {
		cell[1+2*i], cell[2+2*i] = digits[b>>4], digits[b&15]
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

// RowsOf divides keys, which are given row after row, and gives each row its id, for [SealRows].
func (m Manifest) RowsOf(keys []perm.Key) []Row {
	width := len(m.Slots())
	rows := make([]Row, len(keys)/width)
	var ids strings.Builder // they share one allocation
	ids.Grow(len(rows) * len(KeyID(m.ID, len(rows))))
	for i := range rows {
		start, end := ids.Len(), (i+1)*width
		ids.WriteString(m.ID)
		ids.Write(strconv.AppendInt(append(make([]byte, 0, 24), '-'), int64(i+1), 10))
		rows[i] = Row{ID: ids.String()[start:], Keys: keys[end-width : end : end]}
	}
	return rows
}

// parseCSV reads only the columns of keys, and of a named tag its two ids. It then writes the CSV
// again from those and compares the two. That checks the header, the ids and the check values at once.
func parseCSV(csv []byte, m Manifest) ([]Row, error) {
	slots := m.Slots()
	keys := make([]perm.Key, 0, min(len(csv)/8, max(m.Count, 0)*len(slots)))
	var keyIDs, tagIDs []string
	_, lines, _ := bytes.Cut(csv, []byte("\n"))
	for line := range bytes.Lines(lines) {
		line = bytes.TrimSuffix(line, []byte("\n"))
		next := func() (cell []byte) {
			end := bytes.IndexByte(line, ',')
			if end < 0 {
				end = len(line)
			}
			cell, line = line[:end], line[min(end+1, len(line)):]
			return cell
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
	rows := m.RowsOf(keys)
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
