package predict

import (
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
)

// runTests runs the lists of tests on all columns, and returns the findings column by column.
func (r *Run) runTests(ctx context.Context) ([]Finding, error) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(r.Workers)
	r.sequences = nil
	for number := range r.Columns {
		r.sequences = append(r.sequences, sync.OnceValue(r.column(ctx, number).sequences))
	}
	var sheets []*scoreSheet
	if r.Derived {
		sheets = append(sheets, r.start(ctx, group, derivedTests))
	}
	if r.Predictable {
		sheets = append(sheets, r.start(ctx, group, predictableTests))
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	var findings []Finding
	for number := range r.Columns {
		for _, sheet := range sheets {
			findings = append(findings, sheet.findingsOf(number)...)
		}
	}
	return findings, nil
}

// scoreSheet has what each test of one list has found in each column.
type scoreSheet struct {
	mu       sync.Mutex
	findings [][]Finding // by column, then by test
}

// findingsOf returns a column's findings, up to the first that rejects it.
func (s *scoreSheet) findingsOf(column int) (findings []Finding) {
	for _, f := range s.findings[column] {
		if f.Cause != none {
			findings = append(findings, f)
		}
		if f.rejectsColumn() {
			break
		}
	}
	return findings
}

// stillOpen returns the columns that no earlier test has rejected.
func (s *scoreSheet) stillOpen(columns []*column, test int) []*column {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(columns), func(c *column) bool {
		return slices.ContainsFunc(s.findings[c.number][:test], Finding.rejectsColumn)
	})
}

func (s *scoreSheet) enter(c *column, test int, r result) {
	f := c.findingOf(r)
	f.Column = c.number
	s.mu.Lock()
	defer s.mu.Unlock()
	s.findings[c.number][test] = f
}

// start runs each test on all columns before the next, so that a column that is
// rejected early is spared the rest.
func (r *Run) start(ctx context.Context, group *errgroup.Group, tests []test) *scoreSheet {
	sheet := &scoreSheet{}
	for range r.Columns {
		sheet.findings = append(sheet.findings, make([]Finding, len(tests)))
	}
	for i, t := range tests {
		columns, size := r.columnsFor(ctx, t), 1
		if t.together != nil {
			size = max(len(columns), 1)
		}
		for some := range slices.Chunk(columns, size) {
			group.Go(func() error {
				switch open := sheet.stillOpen(some, i); {
				case ctx.Err() != nil || len(open) == 0:
				case t.together == nil:
					sheet.enter(open[0], i, t.run(open[0]))
				default:
					for n, cause := range t.together(open) {
						sheet.enter(open[n], i, result{cause: cause})
					}
				}
				return ctx.Err() // a cancelled test must not count as a pass
			})
		}
	}
	return sheet
}

func (r *Run) column(ctx context.Context, number int) *column {
	of := r.Columns[number]
	return &column{run: r, ctx: ctx, number: number, keys: of.Plain, oneOfSeveral: of.OneOfSeveral, perRow: max(of.PerRow, 1)}
}

// columnsFor returns the columns that a test applies to, as it sees them.
func (r *Run) columnsFor(ctx context.Context, t test) (columns []*column) {
	for number, of := range r.Columns {
		c := r.column(ctx, number)
		if t.readsFields {
			c.keys = of.Keys
		}
		if c.len() > 0 && (r.Public != nil || !t.readsFields) && (t.alsoJoined || !of.Joined) {
			columns = append(columns, c)
		}
	}
	return columns
}
