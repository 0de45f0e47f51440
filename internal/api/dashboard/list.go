package dashboard

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"time"

	"provisioner/internal/api/schema"
	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
)

// section is a table on a page.
type section struct {
	table.Table
	Name, CSV, Empty string
	// Extent says which part of the whole list this is.
	Extent string
	Links  []link
}

const (
	pageSize = 20
	// patience is how long a page searches for rows before it offers to go on.
	patience = 2 * time.Second
)

// rows returns up to limit rows from a cursor on. It may return fewer although there are more: the list ends where next is empty.
type rows func(ctx context.Context, cursor string, limit int) (t table.Table, next string, err error)

func rowsOf[T any](fetch func(context.Context, string, int) (schema.Page[T], error), tabulate func([]T) table.Table) rows {
	return func(ctx context.Context, cursor string, limit int) (table.Table, string, error) {
		p, err := fetch(ctx, cursor, limit)
		return tabulate(p.Items), p.Next, err
	}
}

// cursorAfter makes a page of items that were asked for with a limit that is one too high.
func cursorAfter[T any](items []T, limit int, cursor func(T) string) schema.Page[T] {
	if len(items) <= limit {
		return schema.Page[T]{Items: items}
	}
	return schema.Page[T]{Items: items[:limit], Next: cursor(items[limit-1])}
}

// here returns this page's address with one parameter changed.
func (r request) here(name, value string) string {
	q := maps.Clone(r.query)
	if q.Set(name, value); value == "" {
		q.Del(name)
	}
	return (&url.URL{Path: r.path, RawQuery: q.Encode()}).String()
}

// section returns one without rows. Its CSV has the page's filter.
func (r request) section(name, empty string) section {
	q := maps.Clone(r.query)
	maps.DeleteFunc(q, func(name string, v []string) bool { return name == "cursor" || name == "last" || v[0] == "" })
	return section{Name: name, Empty: empty, CSV: (&url.URL{Path: "/tables/" + name + ".csv", RawQuery: q.Encode()}).String()}
}

// onward returns the page of a list that starts at the query's cursor, and says whether more follow.
func (r request) onward(ctx context.Context, name, empty string) (section, error) {
	s, list, first := r.section(name, empty), lists[name](r), r.query.Get("cursor")
	next := first
	for start := time.Now(); ; {
		t, after, err := list(ctx, next, pageSize-len(s.Rows))
		if err != nil {
			return s, err
		}
		s.Columns, s.Rows, next = t.Columns, append(s.Rows, t.Rows...), after
		if next == "" || len(s.Rows) == pageSize || time.Since(start) > patience {
			break
		}
	}
	if first != "" {
		s.Links, s.Empty = []link{{Path: r.here("cursor", ""), Text: "← First"}}, "No more rows."
	}
	switch {
	case next == "":
		s.Extent = "The list ends here."
		return s, nil
	case len(s.Rows) < pageSize:
		s.Empty, s.Extent = "Nothing so far.", "The search has not reached the end."
	default:
		s.Extent = "More may follow."
	}
	s.Links = append(s.Links, link{Path: r.here("cursor", next), Text: "Next →"})
	return s, nil
}

// newestFirst returns one page of a list whose rows are numbered from 1 to total. The
// query's parameter last is the number of the newest row to show.
func (r request) newestFirst(ctx context.Context, name, empty string, total int) (s section, err error) {
	s = r.section(name, empty)
	last, err := strconv.Atoi(r.query.Get("last"))
	if err != nil || last < 1 || last > total {
		last = total
	}
	after := max(last-pageSize, 0)
	if last < total {
		s.Links = append(s.Links, link{Path: r.here("last", strconv.Itoa(min(last+pageSize, total))), Text: "← Newer"})
	}
	if after > 0 {
		s.Links = append(s.Links, link{Path: r.here("last", strconv.Itoa(after)), Text: "Older →"})
	}
	if total > 0 {
		s.Extent = fmt.Sprintf("%s to %s of %s, the newest first.", safetext.Count(last), safetext.Count(after+1), safetext.Count(total))
	}
	s.Table, _, err = lists[name](r)(ctx, strconv.Itoa(after), max(last-after, 1))
	slices.Reverse(s.Rows)
	return s, err
}

// linkColumn makes the cells of a column lead to an address that ends with their value.
func linkColumn(t table.Table, column, address string) {
	at := slices.Index(t.Columns, column)
	for _, row := range t.Rows {
		row[at].Link = address + url.QueryEscape(row[at].Value)
	}
}
