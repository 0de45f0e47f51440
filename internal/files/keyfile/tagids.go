package keyfile

import (
	"cmp"
	"hash/maphash"
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/delivery"
	"provisioner/internal/files/spreadsheet"
	"provisioner/internal/safetext"
)

// A delivery has each tag once. If two rows have one UID, then at most one of them
// has the keys that the tag holds.

var (
	// uidNames are the headings that mean a tag's own id, the surest first.
	uidNames = []*regexp.Regexp{
		regexp.MustCompile(`^(tagid|(tag|card|chip|nfc|rfid|picc|ntag|transponder)?uid|chipid|(tag)?tid|(dev|device)eui|iccid)(hex|dec|\d+b(ytes?)?)?$`),
		regexp.MustCompile(`^(csn|(card|nfc|rfid|transponder|unique)id|(card|chip)serial(no|number)?|eui(64)?|epc|imsi)(hex|dec)?$`),
	}
	uidText = regexp.MustCompile(`^(0[xX])?[[:xdigit:]]{2}([: -]?[[:xdigit:]]{2}){6,11}$`)
	// slotColumnNames are those of a column that says which of a tag's keys a row has.
	slotColumnNames = regexp.MustCompile(`^(key)?(slot|role|usage|purpose)$|^key(no|nr|num|number|index|idx|id|name|type|label|version)$|^(aid|app|appid|application)$`)
)

// rowIdentity says which fields of a row tell it from the others.
type rowIdentity struct {
	uid   int // or -1
	slots []int
}

// uidRank returns the index in uidNames of a heading, or -1.
func uidRank(heading string) int {
	name := spreadsheet.Name(heading)
	return slices.IndexFunc(uidNames, func(p *regexp.Regexp) bool { return p.MatchString(name) })
}

func identityOf(columns []column, keys []int) rowIdentity {
	for rank := range uidNames {
		for i, c := range columns {
			if c.name != "" && uidRank(c.name) == rank && !slices.Contains(keys, i) {
				return rowIdentity{i, slotColumns(columns, keys)}
			}
		}
	}
	return rowIdentity{uid: -1}
}

func slotColumns(columns []column, keys []int) []int {
	found := where(columns, func(c column) bool { return slotColumnNames.MatchString(spreadsheet.Name(c.name)) })
	return slices.DeleteFunc(found, func(i int) bool { return slices.Contains(keys, i) })
}

// looksLikeUID reports whether a value is 7 to 12 bytes in hex. Decimal digits may be a
// time or a lot, so they count only in the form of NXP's UIDs.
func looksLikeUID(value string) bool {
	return uidText.MatchString(value) && (!isDecimal(bare(value)) || strings.HasPrefix(value, "04"))
}

// holdsUIDs reports whether most rows have a UID of their own in a column, whatever its heading.
func holdsUIDs(rows []spreadsheet.Row, column int) bool {
	uids := map[string]bool{}
	for _, row := range rows {
		if looksLikeUID(row.Cell(column)) {
			uids[row.Cell(column)] = true
		}
	}
	return 2*len(uids) > len(rows)
}

// tagIDs remembers the ids of all rows. There may be millions, so it keeps 96 bits of a hash of each.
type tagIDs struct {
	seeds   [2]maphash.Seed
	rows    []identified
	missing []int32 // indexes into Set.Keys
}

type identified struct {
	high uint64
	low  uint32
	key  int32 // one of the row's, as an index into Set.Keys
}

// add records the row that has a key, by its column and its index. One tag
// may have a row for each column, as when each slot has a file of its own.
func (t *tagIDs) add(of rowIdentity, cell func(int) string, column string, key int) {
	id := cell(of.uid)
	if id == "" || safetext.IsPlaceholder(id) || spreadsheetError.MatchString(id) {
		t.missing = append(t.missing, int32(key))
		return
	}
	if t.rows == nil {
		t.seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}
	}
	text := strings.TrimLeft(safetext.TagKey(id), "0") + separator + strings.ToLower(column)
	for _, i := range of.slots {
		text += separator + cell(i)
	}
	t.rows = append(t.rows, identified{maphash.String(t.seeds[0], text), uint32(maphash.String(t.seeds[1], text)), int32(key)})
}

// faults returns the findings about ids, for each file that has any.
func (t *tagIDs) faults(s *Set) (faults []delivery.Fault) {
	slices.SortFunc(t.rows, func(a, b identified) int { return cmp.Or(cmp.Compare(a.high, b.high), cmp.Compare(a.low, b.low)) })
	same := func(i, j int) bool {
		return j >= 0 && j < len(t.rows) && t.rows[i].high == t.rows[j].high && t.rows[i].low == t.rows[j].low
	}
	var repeated []int32
	for i, row := range t.rows {
		if same(i, i-1) || same(i, i+1) {
			repeated = append(repeated, row.key)
		}
	}
	slices.Sort(repeated)
	twice := delivery.Fault{Kind: delivery.RepeatedTagID, Weight: delivery.Refuses,
		Cause: "these rows have the tag id of another row, so it is unknown which keys that tag holds", Remedy: "send one row for each tag, with the keys that it holds"}
	if len(repeated) == len(t.rows) && len(repeated) > 2 {
		twice.Weight, twice.Cause = delivery.Doubts, "every tag id stands in several rows"
		twice.Remedy = "if each row is one key of a tag, add a column called slot; otherwise ask which keys the tags hold"
	}
	none := delivery.Fault{Kind: delivery.MissingTagID, Weight: delivery.Doubts,
		Cause: "these rows have no tag id, or a placeholder such as N/A", Remedy: "ask which tags hold their keys"}
	return append(inEachFile(s, twice, repeated), inEachFile(s, none, t.missing)...)
}

// inEachFile returns a copy of a finding for each file that has some of the keys.
func inEachFile(s *Set, model delivery.Fault, keys []int32) (faults []delivery.Fault) {
	for _, f := range s.files {
		fault := model
		fault.File = safetext.Printable(f.name)
		from, _ := slices.BinarySearch(keys, int32(f.first))
		to, _ := slices.BinarySearch(keys, int32(f.end))
		for _, key := range keys[from:to] {
			fault.Cover("", int(s.origins.lines[key]), func() string { return safetext.Escape(s.Place(int(key)).Label) })
		}
		if fault.Count > 0 {
			faults = append(faults, fault)
		}
	}
	return faults
}
