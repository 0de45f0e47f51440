package scope

import (
	"cmp"
	"slices"
	"sort"
	"strings"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
)

// Nearly all of the log is the routine work of stations, readers and the refill. The other
// entries are few and far between, so they are indexed by their action and by their actor.

// logIndex has the keys action/FAMILY/sequence and actor/NAME/sequence.
const logIndex records.Collection[int] = "audit_index"

var routineActions = []string{"issue", "download", "report", "export"}

// family gives access for access.add.
func family(action string) string {
	name, _, _ := strings.Cut(action, ".")
	return name
}

func (s *Scope) index(e AuditEntry) {
	if slices.Contains(routineActions, e.Action) || e.Action == "generate" && e.Actor == permissions.Refill {
		return
	}
	logIndex.Put(s, "action/"+family(e.Action)+"/"+records.Ordinal(e.Sequence), e.Sequence)
	logIndex.Put(s, "actor/"+e.Actor+"/"+records.Ordinal(e.Sequence), e.Sequence)
}

// IndexEarlier indexes the last few thousand of the entries that are [Log.Unindexed], and shows each to visit.
func (s *Scope) IndexEarlier(visit func(AuditEntry) error) error {
	const atOnce = 20_000
	keys := records.Range{After: records.Ordinal(max(s.Log.Unindexed-atOnce, 0)), Before: records.Ordinal(s.Log.Unindexed + 1)}
	s.Log.Unindexed = max(s.Log.Unindexed-atOnce, 0)
	return Entries.Each(s, keys, func(_ string, e AuditEntry) error {
		s.index(e)
		return visit(e)
	})
}

// EntriesBefore counts the entries that are earlier than a time.
func (s *Scope) EntriesBefore(t time.Time) (n int, err error) {
	n = sort.Search(s.Log.Entries, func(i int) bool {
		e, readErr := Entries.Need(s, records.Ordinal(i+1))
		err = cmp.Or(err, readErr)
		return !e.Time.Before(t)
	})
	return n, err
}

// LogFilter selects entries of the audit log. A field that is empty selects all.
type LogFilter struct {
	// From and To are the range [From, To).
	From, To time.Time
	Actor    string
	// Action is a whole name, such as access.add, or its first word.
	Action string
	// After is the sequence number of the last entry that was looked at.
	After int
}

func (f LogFilter) matches(e AuditEntry) bool {
	return (f.Actor == "" || f.Actor == e.Actor) && (f.Action == "" || f.Action == e.Action || f.Action == family(e.Action)) &&
		!e.Time.Before(f.From) && (f.To.IsZero() || e.Time.Before(f.To))
}

// clockSkew is how far the replicas' clocks may differ. Times in the log can go back by that much.
const clockSkew = 5 * time.Minute

// Search returns up to limit entries, oldest first. It looks at a bounded number, so it
// may return fewer although more match. Unless next is 0, go on after that entry. Pass
// routineActor if the filter's actor may have done routine work.
func (s *Scope) Search(f LogFilter, routineActor bool, limit int) (found []AuditEntry, next int, err error) {
	found, budget, after := []AuditEntry{}, 50_000, f.After
	if f.After == 0 {
		budget = 2 * max(limit, 250) // the first page is quick, however long the log
	}
	if !f.From.IsZero() && f.After == 0 {
		if after, err = s.startOf(f.From); err != nil {
			return nil, 0, err
		}
	}
	visit := func(_ string, e AuditEntry) error {
		if !f.To.IsZero() && e.Time.After(f.To.Add(clockSkew)) {
			return records.ErrEnough
		} else if budget--; budget < 0 || len(found) == limit && f.matches(e) {
			next = after
			return records.ErrEnough
		}
		if after = e.Sequence; f.matches(e) {
			found = append(found, e)
		}
		return nil
	}
	var prefix string
	switch action := family(f.Action); {
	case s.Log.Unindexed > 0:
	case action != "" && action != "generate" && !slices.Contains(routineActions, action):
		prefix = "action/" + action
	case f.Actor != "" && !routineActor:
		prefix = "actor/" + f.Actor
	}
	if prefix == "" {
		err = Entries.Each(s, records.Range{After: records.Ordinal(after), Before: records.End}, visit)
	} else {
		err = s.eachIndexed(prefix, after, visit)
	}
	return found, next, err
}

// startOf counts the entries that can be passed over in a search from a time on. It steps back
// from where the time is met, for as long as it finds entries of a replica whose clock was ahead.
func (s *Scope) startOf(from time.Time) (int, error) {
	const look = 64
	n, err := s.EntriesBefore(from)
	for again := err == nil; again && n > 0; {
		again = false
		err = Entries.Each(s, records.Range{After: records.Ordinal(max(n-look, 0)), Before: records.Ordinal(n + 1)}, func(_ string, e AuditEntry) error {
			if e.Time.Before(from) {
				return nil
			}
			n, again = e.Sequence-1, true
			return records.ErrEnough
		})
	}
	return n, err
}

func (s *Scope) eachIndexed(prefix string, after int, visit func(string, AuditEntry) error) error {
	keys := records.Under(prefix)
	keys.After += records.Ordinal(after)
	return logIndex.Each(s, keys, func(key string, sequence int) error {
		e, err := Entries.Need(s, records.Ordinal(sequence))
		if err != nil {
			return err
		}
		return visit(key, e)
	})
}

// Whole returns all that a filter selects, for one that is known to select little.
func (s *Scope) Whole(f LogFilter) (all []AuditEntry, err error) {
	for {
		found, next, err := s.Search(f, false, 1000)
		if all, f.After = append(all, found...), next; next == 0 || err != nil {
			return all, err
		}
	}
}
