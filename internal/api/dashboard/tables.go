package dashboard

import (
	"context"
	"fmt"
	"path"
	"strconv"
	"strings"

	"provisioner/internal/api/schema"
	"provisioner/internal/output/statstext"
	"provisioner/internal/output/table"
	"provisioner/internal/questions"
	"provisioner/internal/stats"
	"provisioner/vault"
)

// lists has the tables that can be long, under the filter of a request.
var lists = map[string]func(request) rows{
	"batches":    func(r request) rows { return r.batchRows(false) },
	"unreported": func(r request) rows { return r.batchRows(true) },
	"log": func(r request) rows {
		return rowsOf(func(ctx context.Context, cursor string, limit int) (schema.Page[vault.AuditEntry], error) {
			return questions.LogQueryOf(r.query).Page(ctx, r.ask, cursor, limit)
		}, statstext.Log)
	},
	"tags": func(r request) rows {
		q := questions.TagQueryOf(r.query)
		return rowsOf(func(ctx context.Context, cursor string, limit int) (schema.Page[vault.ListedTag], error) {
			return q.Page(ctx, r.ask, cursor, limit)
		}, func(tags []vault.ListedTag) table.Table { return statstext.Tags(tags, q.SeenBy != "") })
	},
	"deliveries": func(r request) rows {
		return rowsOf(func(ctx context.Context, cursor string, limit int) (schema.Page[vault.DeliverySummary], error) {
			found, err := r.ask.Deliveries(ctx, vault.DeliveryFilter{Source: r.query.Get("source"), After: cursor}, limit+1)
			return cursorAfter(found, limit, func(d vault.DeliverySummary) string { return d.ID }), err
		}, statstext.Deliveries)
	},
	"access": func(r request) rows {
		return rowsOf(func(ctx context.Context, cursor string, limit int) (schema.Page[vault.Caller], error) {
			found, err := r.ask.Callers(ctx, cursor, limit+1)
			return cursorAfter(found, limit, func(c vault.Caller) string { return c.Name }), err
		}, statstext.Access)
	},
}

func (r request) batchRows(unreported bool) rows {
	return rowsOf(func(ctx context.Context, cursor string, limit int) (schema.Page[vault.Batch], error) {
		after, _ := strconv.Atoi(cursor) // anything else is the start
		found, err := r.vault.Batches(ctx, r.caller, vault.BatchFilter{Unreported: unreported, After: max(after, 0), Limit: limit + 1, Unsigned: true})
		return cursorAfter(found, limit, func(b vault.Batch) string { return strconv.Itoa(b.Number) }), err
	}, statstext.Batches)
}

func custodyTables(c stats.Custody) map[string]table.Table {
	return map[string]table.Table{"keys": statstext.KeyTable(c), "profiles": statstext.Profiles(c.Profiles), "stations": statstext.StationTable(c), "yield": statstext.YieldTable(c)}
}

func rejectionTables(s *stats.Stats) map[string]table.Table {
	return map[string]table.Table{
		"time": statstext.Table(s), "reasons": statstext.Rates("reason", s.ByReason), "sources": statstext.Rates("source", s.BySource), "policies": statstext.Rates("policy", s.ByPolicy),
		"max-count": statstext.Bins("max_count", s.MaxCount), "state-bits": statstext.Bins("state_bits", s.StateBits),
	}
}

func (r request) sections(tables map[string]table.Table) map[string]section {
	found := map[string]section{}
	for name, t := range tables {
		s := r.section(name, "")
		s.Table = t
		found[name] = s
	}
	return found
}

// pageOfTable returns the address of the page that has a table.
func pageOfTable(name string) string {
	_, ofRejections := rejectionTables(&stats.Stats{})[name]
	switch {
	case ofRejections:
		return "/rejections"
	case name == "unreported":
		return "/batches"
	case lists[name] != nil:
		return "/" + name
	}
	return "/"
}

func (r request) attach(file, contentType string) {
	r.w.Header().Set("Content-Type", contentType)
	r.w.Header().Set("Content-Disposition", `attachment; filename="`+file+`"`)
}

// download writes the whole of a table as CSV.
func (r request) download(ctx context.Context) error {
	name := strings.TrimSuffix(path.Base(r.path), ".csv")
	list := rows(func(ctx context.Context, _ string, _ int) (table.Table, string, error) {
		t, err := r.shortTable(ctx, name)
		return t, "", err
	})
	if long := lists[name]; long != nil {
		list = long(r)
	}
	for cursor := ""; ; {
		t, next, err := list(ctx, cursor, 1000)
		if err != nil {
			return err
		} else if cursor != "" {
			t.Columns = nil
		}
		r.attach(name+".csv", "text/csv; charset=utf-8")
		if err := t.WriteCSV(r.w); err != nil || next == "" {
			return err
		}
		cursor = next
	}
}

func (r request) shortTable(ctx context.Context, name string) (table.Table, error) {
	if pageOfTable(name) == "/rejections" {
		s, err := r.figures(ctx, filterOf(r.query), "day") // a file has room for every day
		if err != nil {
			return table.Table{}, err
		}
		return rejectionTables(s)[name], nil
	}
	c, err := stats.CustodyOf(ctx, r.vault)
	t, found := custodyTables(c)[name]
	if err == nil && !found {
		err = fmt.Errorf("%w: no page has such a table", vault.ErrNotFound)
	}
	return t, err
}
