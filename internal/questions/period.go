package questions

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"provisioner/internal/sealing/auditchain"
	"provisioner/internal/stats"
	"provisioner/vault"
)

// Period is what happened between two dates.
type Period struct {
	// From and To are the range [From, To), which is whole days in UTC.
	From, To time.Time
	// Open means that the period has not ended, and that its figures are those up to now.
	Open bool

	Account
	Deliveries []vault.DeliverySummary
	// MoreDeliveries counts those beyond MostListed.
	MoreDeliveries int
	Events         []Events
	Checkpoints    []Checkpoint
	// Broken says how the log fails to verify, if it does.
	Broken string
}

// MostListed is the most rows in one of a period's lists.
const MostListed = 1000

// Account accounts for every key of a period.
type Account struct {
	Start, End vault.Balance
	// These are from the audit log, and so can be held against the balances.
	Generated, Imported, IssuedByLog int
	// Unlisted is set if keys came in ways of which the log gives no number: as shared keys, or in batches that were handed back.
	Unlisted bool
	// Rejected is from the statistics.
	Rejected int
}

// Total counts the keys in every state.
func Total(k vault.KeyCounts) int {
	return k.Available + k.Issued + k.Programmed + k.Spoiled + k.Revoked + k.Retired + k.InUse
}

// Other is the keys that were added, and that the log doesn't count.
func (a Account) Other() int {
	return Total(a.End.Keys) - Total(a.Start.Keys) - a.Generated - a.Imported
}

// Agrees reports whether the balances and the log give the same sums.
func (a Account) Agrees() bool {
	return (a.Other() == 0 || a.Unlisted && a.Other() > 0) && a.End.Issued-a.Start.Issued == a.IssuedByLog
}

// Events is a period's entries of one kind.
type Events struct {
	Title string
	// Actions has their first words.
	Actions []string
	Entries []vault.AuditEntry
	More    int
}

// Checkpoint is a point in the log that the hash chain was verified up to.
type Checkpoint struct {
	When    string
	Entries int
	Hash    string
}

// ReadPeriod reads and verifies the log from the start of one date to the end of another.
func ReadPeriod(ctx context.Context, v *vault.Vault, by vault.Caller, first, last string) (*Period, error) {
	from, to, err := stats.ParseRange(first, last)
	if err != nil {
		return nil, err
	} else if len(first) != len(time.DateOnly) || len(last) != len(time.DateOnly) {
		return nil, fmt.Errorf("%w: a report is for whole days: give from and to as dates, such as 2026-03-31", stats.ErrFilter)
	}
	p := &Period{From: from, To: to, Open: time.Now().Before(to), Events: []Events{
		{Title: "Changes of access", Actions: []string{"access", "master", "move"}},
		{Title: "Approvals", Actions: []string{"approval", "approvals"}},
		{Title: "Revocations, blocklists and corrections", Actions: []string{"revoke", "blocklist", "correct"}},
		{Title: "Holds and restores", Actions: []string{"hold", "restore", "recover", "reconcile", "failover", "hand-back", "alarm", "resume"}},
		{Title: "Backups and the archive", Actions: []string{"backup", "archive"}},
		{Title: "Changes to the vault", Actions: []string{"init", "upgrade", "migrate", "rekey", "signer", "profile"}},
	}}
	q := v.Inquire(by)
	if p.Start, p.End, err = q.Balances(ctx, from, to); err != nil {
		return nil, err
	} else if err := p.readLog(ctx, q); err != nil {
		return nil, err
	} else if err := p.readDeliveries(ctx, q); err != nil {
		return nil, err
	}
	return p, v.Sums(ctx, from, to, vault.ByYear, func(c vault.Counter) { p.Rejected += c.Tally.Rejected })
}

// readLog reads the entries between the two balances. If the vault has kept balances only since
// some time in the period, it starts at the period's first entry all the same.
func (p *Period) readLog(ctx context.Context, q vault.Inquiry) error {
	after, until := p.Start.Entries, p.End.Entries
	if !p.Start.Since.IsZero() {
		first, _, err := q.Log(ctx, vault.LogFilter{From: p.From}, 1)
		if err != nil {
			return err
		} else if len(first) > 0 {
			after = min(after, first[0].Sequence-1)
		}
	}
	var last vault.AuditEntry
	for f := (vault.LogFilter{After: max(after-1, 0)}); f.After < until; {
		entries, _, err := q.Log(ctx, f, 1000)
		if errors.Is(err, vault.ErrDamaged) || err == nil && len(entries) == 0 {
			p.Broken = fmt.Sprintf("the entries after %d can't be read", f.After)
			return nil
		} else if err != nil {
			return err
		}
		for _, e := range entries[:min(len(entries), until-f.After)] {
			if !p.Start.Since.IsZero() && e.Sequence <= p.Start.Entries && !e.Time.Before(p.To) {
				p.mark("at the end of the period", last)
				return nil
			} else if e.Sequence > after {
				p.take(e, last)
			}
			last = e
		}
		f.After = max(last.Sequence, f.After+1)
	}
	if p.mark("at the end of the period", last); last.Hash != p.End.Hash && p.Broken == "" {
		p.Broken = fmt.Sprintf("entry %d is not the one that the vault noted at the period's end", until)
	}
	return nil
}

func (p *Period) mark(when string, e vault.AuditEntry) {
	p.Checkpoints = append(p.Checkpoints, Checkpoint{when, e.Sequence, e.Hash})
}

var (
	storedKeys = regexp.MustCompile(`(\d+) (?:keys stored of|stored as) `)
	issuedKeys = regexp.MustCompile(`^batch \w+: (\d+) keys from `)
)

func numberIn(pattern *regexp.Regexp, text string) (n int) {
	// A source's name comes before the number, and could look like one.
	if all := pattern.FindAllStringSubmatch(text, -1); all != nil {
		n, _ = strconv.Atoi(all[len(all)-1][1])
	}
	return n
}

// take verifies and counts one entry of the period.
func (p *Period) take(e, before vault.AuditEntry) {
	if p.Checkpoints == nil {
		p.mark("before the period", before)
	} else if e.Time.Month() != before.Time.Month() {
		p.mark("at the end of "+before.Time.Format("January 2006"), before)
	}
	sound := e.Sequence == before.Sequence+1 && e.Hash == auditchain.Entry(e).HashAfter(before.Hash)
	if (!sound || before.Sequence == p.Start.Entries && before.Hash != p.Start.Hash) && p.Broken == "" {
		p.Broken = fmt.Sprintf("entry %d doesn't follow from the one before", e.Sequence)
	}
	word, _, _ := strings.Cut(e.Action, ".")
	for i := range p.Events {
		if list := &p.Events[i]; slices.Contains(list.Actions, word) && len(list.Entries) < MostListed {
			list.Entries = append(list.Entries, e)
		} else if slices.Contains(list.Actions, word) {
			list.More++
		}
	}
	if e.Sequence <= p.Start.Entries {
		return
	}
	switch e.Action {
	case "generate":
		p.Generated += numberIn(storedKeys, e.Detail)
	case "import":
		p.Imported += numberIn(storedKeys, e.Detail)
	case "issue", "hand-back":
		p.IssuedByLog += numberIn(issuedKeys, e.Detail)
	}
	p.Unlisted = p.Unlisted || e.Action == "hand-back" || e.Action == "profile.add" || e.Action == "master.add"
}

func (p *Period) readDeliveries(ctx context.Context, q vault.Inquiry) error {
	for f := (vault.DeliveryFilter{}); ; {
		page, err := q.Deliveries(ctx, f, 500)
		if err != nil || len(page) == 0 {
			slices.Reverse(p.Deliveries)
			return err
		}
		for _, d := range page {
			if f.After = d.ID; d.Time.Before(p.From) || !d.Time.Before(p.To) {
				continue
			} else if len(p.Deliveries) < MostListed {
				p.Deliveries = append(p.Deliveries, d)
			} else {
				p.MoreDeliveries++
			}
		}
	}
}
