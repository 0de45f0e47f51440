package dashboard

import (
	"context"
	"fmt"
	"time"

	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/vault"
)

// overviewPage is the data of overview.html.
type overviewPage struct {
	frame
	Worries, Attention []notice
	Cards              []card
	Stats              *stats.Stats
	Tables             map[string]section
}

// notice is one thing that needs attention.
type notice struct{ What, Why, Hint, Link string }

// overdue is the age at which a batch's missing receipts need attention.
const overdue = 7 * 24 * time.Hour

func (r request) overview(ctx context.Context) error {
	if filterOf(r.query) != (stats.Filter{}) { // links to the statistics have long had this address
		return r.rejections(ctx)
	}
	status, err := r.vault.Status(ctx)
	if err != nil {
		return err
	}
	p := overviewPage{frame: r.frame("Overview")}
	if p.Stats, err = stats.Query(ctx, r.vault, stats.Filter{}); err != nil {
		return err
	} else if p.Cards, err = r.cards(ctx, status, p.Stats.BySource); err != nil {
		return err
	} else if p.Worries, err = worries(ctx, r.ask, p.Stats.BySource); err != nil {
		return err
	}
	approvals, err := r.vault.Approvals(ctx, r.caller)
	if err != nil {
		return err
	}
	p.Attention, p.Tables = attention(p.Cards, p.Stats, approvals), r.sections(custodyTables(p.Stats.Custody))
	return render(r.w, p.status, "overview.html", p)
}

func attention(cards []card, s *stats.Stats, approvals vault.Approvals) (found []notice) {
	for _, c := range cards {
		if c.State == "bad" {
			found = append(found, notice{What: c.Question + ": " + c.Answer, Why: c.Detail})
		}
	}
	for _, p := range s.Profiles {
		if p.Stopped != "" {
			found = append(found, notice{What: "Profile " + p.Name + " is stopped", Why: p.Stopped})
		}
	}
	if n := len(approvals.Waiting); n > 0 {
		found = append(found, notice{What: "Waiting for approval: " + safetext.Plural(n, "change"), Link: "/access#approvals"})
	}
	if b := s.UnreportedBatches; len(b) > 0 && time.Since(b[0].Created) > overdue {
		found = append(found, notice{
			What: "Receipts are overdue", Link: "/batches?unreported=yes",
			Why: fmt.Sprintf("%s has not reported %s from %s.", b[0].Station, safetext.Plural(b[0].Unreported, "key"), b[0].Created.Format("2 January 2006")),
		})
	}
	for _, g := range suspects(s.BySource, stats.Filter{}) {
		if g.Name != vault.Generated && g.Cause == "" { // the cards and the worries have the others
			found = append(found, notice{What: "Source " + g.Name, Why: g.String() + ".", Link: g.Link})
		}
	}
	return found
}
