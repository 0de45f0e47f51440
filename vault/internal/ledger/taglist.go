package ledger

import (
	"cmp"
	"fmt"
	"time"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
)

// Tags are listed in the order of their batches and rows, straight from the receipts.

// reportingDays has each day with a receipt, by its date. It lets a list from some
// date on skip the batches that were finished before.
const reportingDays records.Collection[reportingDay] = "reporting_days"

type reportingDay struct {
	Date string `json:"date"`
	// Oldest is the lowest number of a batch that got a receipt. It is 1 on the first day
	// on record, which stands for all earlier ones too.
	Oldest int `json:"oldest"`
}

// NoteReported records that a batch has got receipts now. It seldom writes anything.
func (l *Ledger) NoteReported(number int) {
	day, today := &l.head.Reporting, l.Now.Format(time.DateOnly)
	switch {
	case day.Date == "":
		*day = reportingDay{today, 1}
	case today > day.Date:
		*day = reportingDay{today, number}
	case number < day.Oldest:
		day.Oldest = number
	default:
		return
	}
	reportingDays.Put(l, day.Date, *day)
}

// oldestReportedSince returns the lowest number of a batch that may have a receipt from a time on.
func (l *Ledger) oldestReportedSince(from time.Time) (int, error) {
	if l.head.Reporting.Date == "" {
		return 1, nil
	}
	oldest := l.head.Batches + 1
	err := reportingDays.Each(l, records.Range{After: from.AddDate(0, 0, -1).Format(time.DateOnly), Before: records.End}, func(_ string, day reportingDay) error {
		oldest = min(oldest, day.Oldest)
		return nil
	})
	return oldest, err
}

// TagFilter selects tags. A field that is empty selects all.
type TagFilter struct {
	Profile, Station, Batch, Status string
	// From and To are the range [From, To) in which the tag was reported.
	From, To time.Time
	// SeenBy names a caller or a supplier who could have seen one of the tag's keys.
	SeenBy string
	// Cursor is where the last page ended.
	Cursor string
}

// ListedTag is one row of a batch that has a receipt.
type ListedTag struct {
	TagID    string    `json:"tag_id" doc:"It may be empty for a spoiled one."`
	KeyID    string    `json:"key_id"`
	Status   string    `json:"status" enum:"programmed,spoiled,revoked,begun"`
	Profile  string    `json:"profile"`
	Batch    string    `json:"batch"`
	Station  string    `json:"station"`
	Source   string    `json:"source"`
	Issued   time.Time `json:"issued"`
	Reported time.Time `json:"reported,omitzero"`
	Revoked  time.Time `json:"revoked,omitzero"`
	Slots    []string  `json:"slots,omitempty" doc:"With seen_by, those that the caller could have seen."`
}

// Row is one row of a batch, with all that the vault has on it.
type Row struct {
	Batch   Record
	Place   int
	Receipt receipts.Record
}

// Status is that of the row's receipt, unless the row is revoked.
func (r Row) Status() string {
	if r.Receipt.Revoked || r.Batch.AllRevoked {
		return string(pool.Revoked)
	}
	return string(r.Receipt.Outcome)
}

// tagLister is one call of [Ledger.Tags].
type tagLister struct {
	*Ledger
	TagFilter
	limit int
	seen  func(Row) ([]string, error)
	found []ListedTag
	// at is the last row that was looked at, and budget the reading that is left, in records.
	at     receipts.KeyRef
	budget int
	more   bool
}

// Tags returns up to limit tags. It reads a bounded amount, so it may return fewer although more
// match. Unless next is empty, go on from that cursor. If the filter has SeenBy, seen returns that
// caller's slots in a row.
func (l *Ledger) Tags(f TagFilter, limit int, seen func(Row) ([]string, error)) (found []ListedTag, next string, err error) {
	t := &tagLister{Ledger: l, TagFilter: f, limit: limit, seen: seen, found: []ListedTag{}, budget: 10_000}
	if f.Cursor == "" {
		t.budget = 200 + limit // the first page is quick, however many tags there are
		if !f.From.IsZero() {
			t.at.Batch, err = l.oldestReportedSince(f.From)
		}
	} else if _, scanErr := fmt.Sscanf(f.Cursor, "%d-%d", &t.at.Batch, &t.at.Place); scanErr != nil || t.at.Batch < 0 || t.at.Place < 0 {
		err = refusal.New(refusal.ErrInvalid, "the cursor is not one that a list of tags gave: start again without it")
	}
	if err == nil {
		err = t.eachBatch()
	}
	if t.more {
		next = fmt.Sprintf("%d-%d", t.at.Batch, t.at.Place)
	}
	return t.found, next, err
}

func (t *tagLister) eachBatch() error {
	if t.Batch != "" {
		b, err := t.Get(t.Batch)
		if err != nil {
			return err
		}
		return t.addBatch(b)
	}
	visit := func(_ string, b Record) error {
		if err := t.addBatch(b); err != nil || !t.more {
			return err
		}
		return records.ErrEnough
	}
	after := records.Ordinal(max(t.at.Batch-1, 0))
	if t.Station == "" || t.Station == Importer {
		return Records.Each(t, records.Range{After: after, Before: records.End}, visit)
	}
	keys := records.Under(t.Station)
	keys.After += after
	return StationBatches.Each(t, keys, func(key string, number int) error {
		b, err := Records.Need(t, records.Ordinal(number))
		if err != nil {
			return err
		}
		return visit(key, b)
	})
}

// mayMatch rules a batch out by its record alone.
func (t *tagLister) mayMatch(b Record) bool {
	counts := map[string]int{"": b.Issued, "programmed": b.Programmed, "spoiled": b.Spoiled, "revoked": b.Revoked, "begun": b.Unreported}
	return (t.Profile == "" || t.Profile == b.Profile) && (t.Station == "" || t.Station == b.Station) && counts[t.Status] > 0 &&
		(t.To.IsZero() || b.Created.Before(t.To))
}

func (t *tagLister) addBatch(b Record) error {
	if b.Number != t.at.Batch {
		t.at = receipts.KeyRef{Batch: b.Number}
	}
	if t.budget--; t.budget < 0 {
		t.more = true
		return nil
	} else if !t.mayMatch(b) {
		return nil
	}
	return t.Receipts.EachAfter(t.at, func(key receipts.KeyRef, r receipts.Record) error {
		if key.Place%receipts.PageSize == 0 {
			t.budget--
		}
		tag, matches, err := t.listed(Row{b, key.Place, r})
		if err != nil {
			return err
		} else if t.more = t.budget < 0 || matches && len(t.found) == t.limit; t.more {
			return records.ErrEnough
		}
		if t.at = key; matches {
			t.found = append(t.found, tag)
		}
		return nil
	})
}

func (t *tagLister) listed(row Row) (tag ListedTag, matches bool, err error) {
	b, r := &row.Batch, row.Receipt
	when := cmp.Or(r.ReportedAt.Time(), b.Created) // format 1 kept no times
	if r.Outcome == "" || t.Status != "" && t.Status != row.Status() || when.Before(t.From) || !t.To.IsZero() && !when.Before(t.To) {
		return tag, false, nil
	}
	tag = ListedTag{
		TagID: r.Tag, KeyID: batch.KeyID(b.ID, row.Place), Status: row.Status(), Profile: b.Profile, Batch: b.ID, Station: b.Station, Source: b.Source,
		Issued: b.Created, Reported: r.ReportedAt.Time(), Revoked: cmp.Or(r.RevokedAt, b.RevokedAt).Time(),
	}
	if t.SeenBy != "" {
		if tag.Slots, err = t.seen(row); len(tag.Slots) == 0 {
			return tag, false, err
		}
	}
	if r.ReportedAt == 0 { // format 1 let a station put a key where the tag id belongs
		if secret, err := t.HoldsSecret(r.Tag); secret || err != nil {
			tag.TagID = "[redacted]"
			return tag, true, err
		}
	}
	return tag, true, err
}
