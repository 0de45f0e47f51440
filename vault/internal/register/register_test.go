package register

import (
	"strings"
	"testing"

	"provisioner/internal/delivery"
	"provisioner/internal/storage"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
)

func enter(s *roomtest.Store, source string, verdict delivery.Verdict, outcome delivery.Outcome) (id string) {
	s.Do(func(sc *scope.Scope) error {
		sc.Audit("import", "")
		r, err := Book{sc}.Enter(delivery.Report{Summary: delivery.Summary{Source: source, Verdict: verdict, Outcome: outcome}})
		id = r.ID
		return err
	})
	return id
}

func TestListingAndFinding(t *testing.T) {
	s := roomtest.New(t)
	a, b, c := enter(s, "acme", delivery.Refuse, delivery.DryRun), enter(s, "best", delivery.Doubtful, delivery.TurnedDown), enter(s, "acme", delivery.Doubtful, delivery.Imported)
	s.Do(func(sc *scope.Scope) error {
		for f, want := range map[Filter][]string{{}: {c, b}, {After: b}: {a}, {Source: "acme"}: {c, a}, {Verdict: delivery.Refuse}: {a}} {
			found, err := Book{sc}.List(f, 2)
			roomtest.Must(t, err)
			var ids []string
			for _, d := range found {
				ids = append(ids, d.ID)
			}
			roomtest.WantEqual(t, "the ids", ids, want)
		}
		roomtest.WantError(t, roomtest.ErrorOf(Book{sc}.List(Filter{After: "x"}, 1)), refusal.ErrInvalid, "cursor")
		r, err := Book{sc}.Get(b)
		roomtest.WantEqual(t, "the report", []string{r.Source, r.By}, []string{"best", "root"})
		// After a restore, another delivery can have the same number.
		for _, id := range []string{"d2-other", "d9-x", "d-4-x", "d99999999999999999-x", ""} {
			roomtest.WantError(t, roomtest.ErrorOf(Book{sc}.Get(id)), refusal.ErrNotFound, "no such delivery")
		}
		roomtest.Must(t, Book{sc}.Check())
		reports.Put(sc, keyOf(1), r)
		roomtest.WantError(t, Book{sc}.Check(), storage.ErrDamaged, a)
		return err
	})
}

func TestARefusalOutlastsSoundDeliveriesAndADoubtDoesNot(t *testing.T) {
	s := roomtest.New(t)
	refused := enter(s, "acme", delivery.Refuse, delivery.DryRun)
	enter(s, "acme", delivery.Doubtful, delivery.TurnedDown)
	enter(s, "acme", delivery.NoFaultFound, delivery.DryRun)
	enter(s, "acme", delivery.NoFaultFound, delivery.Imported)
	enter(s, "best", delivery.Doubtful, delivery.TurnedDown)
	enter(s, "best", delivery.NoFaultFound, delivery.Imported)
	doubtful := enter(s, "cheap", delivery.Doubtful, delivery.TurnedDown)
	s.Do(func(sc *scope.Scope) error {
		all, err := Book{sc}.Standings()
		if len(all) != 3 || all[0].Worry.ID != refused || all[0].SoundSince != 1 || all[0].Deliveries != 4 || all[1].Worry != nil || all[2].Worry.ID != doubtful {
			t.Errorf("got %+v", all)
		}
		return err
	})
}

func TestNoTextOfAReportHoldsADeliveredKey(t *testing.T) {
	keys := roomtest.Keys(1, 2)
	key := keys[1].Reveal()
	roomtest.New(t).Do(func(sc *scope.Scope) error {
		r := delivery.Report{Summary: delivery.Summary{Files: []delivery.Document{{Name: "a\nb"}}}}
		r.Add(delivery.Fault{Weight: delivery.Doubts, Cause: "see " + key, TagIDs: []string{"04A20F1A2B3C80", strings.ToLower(key)}})
		err := Book{sc}.Redact(&r, keys)
		roomtest.WantEqual(t, "the texts", append(r.Findings[0].TagIDs, r.Headline, r.Files[0].Name), []string{"04A20F1A2B3C80", "[redacted]", "[redacted]", `a\u000ab`})
		return err
	})
}
