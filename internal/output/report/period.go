package report

import (
	"context"
	"html/template"
	"time"

	"provisioner/internal/api/schema"
	"provisioner/internal/output/statstext"
	"provisioner/internal/output/table"
	"provisioner/internal/questions"
	"provisioner/internal/sealing/handover"
	"provisioner/vault"
)

// SignedPeriod returns the report on the days from first to last, with the vault's signature.
func SignedPeriod(ctx context.Context, v *vault.Vault, by vault.Caller, first, last string) (schema.SignedReport, error) {
	p, err := questions.ReadPeriod(ctx, v, by, first, last)
	if err != nil {
		return schema.SignedReport{}, err
	}
	title := periodTitle(first, last)
	body, err := periodBody(p, title, handover.ID(v.Signer()))
	if err != nil {
		return schema.SignedReport{}, err
	}
	text, err := page(title, body)
	if err != nil {
		return schema.SignedReport{}, err
	}
	signature, err := v.Inquire(by).SignPage(ctx, text, "audit report "+first+" to "+last)
	signed := schema.SignedReport{Report: string(text), Signature: string(signature), Fault: p.Broken}
	if signed.Fault == "" && !p.Agrees() {
		signed.Fault = "the sums do not agree"
	}
	return signed, err
}

func periodTitle(first, last string) string {
	return "Report on the key vault, " + first + " to " + last
}

// PeriodBody returns that report for a page that has [Style].
func PeriodBody(ctx context.Context, v *vault.Vault, by vault.Caller, first, last string) (template.HTML, error) {
	p, err := questions.ReadPeriod(ctx, v, by, first, last)
	if err != nil {
		return "", err
	}
	return periodBody(p, periodTitle(first, last), handover.ID(v.Signer()))
}

func periodBody(p *questions.Period, title, signer string) (template.HTML, error) {
	type list struct {
		Title string
		Table table.Table
		More  int
	}
	data := struct {
		*questions.Period
		Title, Signer, AccountSince string
		NoAccount                   bool
		Flows, States               table.Table
		Lists                       []list
	}{Period: p, Title: title, Signer: signer, Flows: flows(p.Account), States: states(p.Account)}
	if since := p.Start.Since; since.After(p.From) {
		data.AccountSince, data.NoAccount = since.Format(time.RFC3339), !since.Before(p.To)
	}
	data.Lists = []list{{"Deliveries", statstext.Deliveries(p.Deliveries).Only("time", "id", "source", "verdict", "outcome", "keys", "stored", "cause"), p.MoreDeliveries}}
	for _, e := range p.Events {
		data.Lists = append(data.Lists, list{e.Title, statstext.Log(e.Entries), e.More})
	}
	return execute("period.html", data)
}

func flows(a questions.Account) table.Table {
	t := table.New("keys", "count", "from")
	add := func(what string, n int, from string) { t.Add(table.Text(what), table.Int(n), table.Text(from)) }
	start, end := a.Start, a.End
	add("held at the start", questions.Total(start.Keys), "the balance")
	add("added: generated", a.Generated, "the log")
	add("added: imported", a.Imported, "the log")
	if a.Unlisted {
		add("added: shared keys, and batches that were handed back", max(a.Other(), 0), "the difference")
	}
	add("held at the end", questions.Total(end.Keys), "the balance")
	add("rejected in vetting", a.Rejected, "the statistics")
	add("issued", end.Issued-start.Issued, "the balances")
	add("issued, by the log", a.IssuedByLog, "the log")
	add("reported as programmed", end.Programmed-start.Programmed, "the balances")
	add("reported as spoiled", end.Spoiled-start.Spoiled, "the balances")
	add("revoked", end.Keys.Revoked-start.Keys.Revoked, "the balances")
	add("retired", end.Keys.Retired-start.Keys.Retired, "the balances")
	return t
}

func states(a questions.Account) table.Table {
	t := table.New("state", "at_the_start", "change", "at_the_end")
	add := func(state string, start, end int) {
		t.Add(table.Text(state), table.Int(start), table.Int(end-start), table.Int(end))
	}
	start, end := a.Start.Keys, a.End.Keys
	add("available", start.Available, end.Available)
	add("issued, and not reported", start.Issued, end.Issued)
	add("programmed", start.Programmed, end.Programmed)
	add("spoiled", start.Spoiled, end.Spoiled)
	add("revoked", start.Revoked, end.Revoked)
	add("retired", start.Retired, end.Retired)
	add("in use: imported so, or shared", start.InUse, end.InUse)
	add("all", questions.Total(start), questions.Total(end))
	return t
}
