package register

import (
	"fmt"
	"slices"
	"strings"

	"provisioner/internal/delivery"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// The collections, each with its key.
const (
	summaries records.Collection[delivery.Summary] = "delivery_summaries"    // see keyOf
	reports   records.Collection[delivery.Report]  = "delivery_report_files" // likewise; they are large, as files are
	standings records.Collection[Standing]         = "source_standings"      // source
)

// Collections lists what a backup must copy of this part.
var Collections = []string{string(summaries), string(reports), string(standings)}

// Book is the deliveries within one transaction.
type Book struct{ *scope.Scope }

// A delivery has the number of its entry in the audit log. A restore gives numbers out
// again, so its id has a random part too.
const idFormat = "d%d-%s"

const lastEntry = 999_999_999_999

// keyOf counts down, so that a scan meets the latest delivery first.
func keyOf(entry int) string { return records.Ordinal(lastEntry - entry) }

func entryOf(id string) (entry int) {
	_, _ = fmt.Sscanf(id, idFormat, &entry, new(string)) // anything else stays 0, which no delivery has
	return min(max(entry, 0), lastEntry)
}

// Enter records a report under the audit entry that was written last, and returns it with its id.
func (b Book) Enter(r delivery.Report) (delivery.Report, error) {
	r.ID, r.By, r.Time = fmt.Sprintf(idFormat, b.Log.Entries, scope.RandomText(5)), b.Actor, b.Now
	summaries.Put(b, keyOf(b.Log.Entries), r.Summary)
	reports.Put(b, keyOf(b.Log.Entries), r)
	s, _, err := standings.Get(b, r.Source)
	standings.Put(b, r.Source, s.after(r.Summary))
	return r, err
}

// IDAt returns the id of the delivery with an audit entry. It is "" for one from before the register.
func (b Book) IDAt(entry int) (string, error) {
	s, _, err := summaries.Get(b, keyOf(entry))
	return s.ID, err
}

// Get returns a delivery's report.
func (b Book) Get(id string) (delivery.Report, error) {
	r, found, err := reports.Get(b, keyOf(entryOf(id)))
	if err == nil && (!found || r.ID != id) {
		return delivery.Report{}, refusal.New(refusal.ErrNotFound, "there is no such delivery: `provisioner deliveries list` has their ids")
	}
	return r, err
}

// Filter selects deliveries. A field that is empty selects all.
type Filter struct {
	Source  string
	Verdict delivery.Verdict
	// After is the id of the last delivery that was read.
	After string
}

// List returns up to limit deliveries, the latest first.
func (b Book) List(f Filter, limit int) ([]delivery.Summary, error) {
	keys, found := records.All, []delivery.Summary{}
	if f.After != "" {
		if entryOf(f.After) <= 0 {
			return nil, refusal.New(refusal.ErrInvalid, "the cursor is not a delivery's id: use the one that the last page gave")
		}
		keys.After = keyOf(entryOf(f.After))
	}
	err := summaries.Each(b, keys, func(_ string, s delivery.Summary) error {
		if (f.Source == "" || f.Source == s.Source) && (f.Verdict == "" || f.Verdict == s.Verdict) {
			found = append(found, s)
		}
		if len(found) >= limit {
			return records.ErrEnough
		}
		return nil
	})
	return found, err
}

// Check verifies that each delivery in the list has its report, and its audit entry.
func (b Book) Check() error {
	return summaries.Each(b, records.All, func(key string, s delivery.Summary) error {
		r, err := reports.Need(b, key)
		if err != nil {
			return err
		}
		e, err := scope.Entries.Need(b, records.Ordinal(entryOf(s.ID)))
		if err == nil && (r.ID != s.ID || !strings.HasPrefix(e.Action, "import")) {
			return refusal.Damaged("delivery %s doesn't match its report or its audit entry", s.ID)
		}
		return err
	})
}

// Redact takes out of a report any text that holds a credential, one of the delivered
// keys or one of the vault's. Auditors read reports, and a supplier's file may have a key
// where a name belongs.
func (b Book) Redact(r *delivery.Report, delivered []perm.Key) error {
	var texts []string
	r.Rewrite(func(text string) string {
		texts = append(texts, text)
		return safetext.Escape(text)
	})
	if found, err := b.HoldsSecret(texts...); err != nil || !found && scope.RefuseNamesOf(delivered, texts...) == nil {
		return err
	}
	// That is rare, so don't trouble to find out which of the suspects it was.
	r.Rewrite(func(text string) string {
		if safetext.HoldsCredential(text) || len(slices.Collect(safetext.PossibleKeys(text))) > 0 {
			return "[redacted]"
		}
		return text
	})
	return nil
}
