package receipts

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// A batch's receipts are stored in pages of consecutive places. A record for each
// receipt would be mostly key, MAC and the database's own overhead.
//
// A page has an entry for each place, up to its last one with a receipt:
//
//	flags      1 byte; if it is 0, nothing follows
//	reported   varint: seconds after the entry before it, or after 1970
//	entry      varint: the audit entry, less that of the last receipt with one; only with flagEntry
//	tag id     uvarint length, and text
//	label      uvarint length, and text; only with flagLabel
//	the rest   uvarint length, and JSON; only with flagRest

// PageSize is the number of places in a page.
const PageSize = 64

const (
	flagsOutcome = 3 // an index into storedOutcomes
	flagRevoked  = 1 << 2
	flagReset    = 1 << 3
	flagRest     = 1 << 4
	flagEntry    = 1 << 5
	flagLabel    = 1 << 6
)

var storedOutcomes = []Outcome{"", Programmed, Spoiled, Begun}

// PageRef names a page by its batch's number and its index there, from 0.
type PageRef struct{ batch, index int }

// Page returns the page that has a key's record, and its slot there, from 0.
func (k KeyRef) Page() (ref PageRef, slot int) {
	return PageRef{k.Batch, (k.Place - 1) / PageSize}, (k.Place - 1) % PageSize
}

func (p PageRef) keyAt(slot int) KeyRef { return KeyRef{p.batch, p.index*PageSize + slot + 1} }

func (p PageRef) key() string { return fmt.Sprintf("%012d/%04d", p.batch, p.index) }

func parsePageKey(key string) (PageRef, bool) {
	batchDigits, indexDigits, _ := strings.Cut(key, "/")
	number, _ := strconv.Atoi(batchDigits)
	index, _ := strconv.Atoi(indexDigits)
	ref := PageRef{number, index}
	return ref, ref.key() == key
}

// page is a decoded page. It may be shorter than PageSize.
type page []Record

func (p page) at(slot int) Record {
	if slot < 0 || slot >= len(p) { // a damaged link can lead anywhere
		return Record{}
	}
	return p[slot]
}

func (p page) encode() []byte {
	data := make([]byte, 0, 20*len(p))
	var previous scope.Moment
	entry := 0
	for _, r := range p {
		rest := r.encodeRest()
		flags := byte(slices.Index(storedOutcomes, r.Outcome)) | bit(r.Revoked, flagRevoked) | bit(r.Reset, flagReset) | bit(rest != nil, flagRest) |
			bit(r.Entry > 0, flagEntry) | bit(r.Label != "", flagLabel)
		data = append(data, flags)
		if flags == 0 {
			continue
		}
		data = binary.AppendVarint(data, int64(r.ReportedAt-previous))
		if r.Entry > 0 {
			data, entry = binary.AppendVarint(data, int64(r.Entry-entry)), r.Entry
		}
		data = append(binary.AppendUvarint(data, uint64(len(r.Tag))), r.Tag...)
		if r.Label != "" {
			data = append(binary.AppendUvarint(data, uint64(len(r.Label))), r.Label...)
		}
		if rest != nil {
			data = append(binary.AppendUvarint(data, uint64(len(rest))), rest...)
		}
		previous = r.ReportedAt
	}
	return data
}

func bit(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}

// encodeRest returns nil if the record has none of the rare fields.
func (r Record) encodeRest() []byte {
	if r.FirstTag == "" && r.CorrectedAt == 0 && r.RevokedAt == 0 && len(r.Rejected) == 0 && !r.Barred && r.MovedTo == "" {
		return nil
	}
	return records.Encode(r.RareFields)
}

func decodePage(data []byte) (page, error) {
	p, text := make(page, 0, PageSize), string(data) // the tag ids share one string
	at, entry, sound := 0, 0, true
	field := func() (from, to int) {
		length, n := binary.Uvarint(data[at:])
		if n <= 0 || length > uint64(len(data)-at-n) {
			sound = false
			return at, at
		}
		at += n + int(length)
		return at - int(length), at
	}
	var previous scope.Moment
	for at < len(data) && sound {
		flags := data[at]
		at++
		r := Record{Outcome: storedOutcomes[flags&flagsOutcome], Revoked: flags&flagRevoked != 0, Reset: flags&flagReset != 0}
		if flags != 0 {
			seconds, n := binary.Varint(data[at:])
			at, sound, previous = at+max(n, 0), n > 0, previous+scope.Moment(seconds)
			if flags&flagEntry != 0 {
				step, n := binary.Varint(data[at:])
				at, sound, entry = at+max(n, 0), sound && n > 0, entry+int(step)
				r.Entry = entry
			}
			from, to := field()
			r.ReportedAt, r.Tag = previous, text[from:to]
		}
		if flags&flagLabel != 0 {
			from, to := field()
			r.Label = text[from:to]
		}
		if flags&flagRest != 0 {
			from, to := field()
			var rest RareFields
			sound = sound && json.Unmarshal(data[from:to], &rest) == nil
			r.RareFields = rest
		}
		p = append(p, r)
	}
	if !sound || len(p) > PageSize {
		return nil, refusal.Damaged("a record of collection %s can't be read", Pages)
	}
	return p, nil
}
