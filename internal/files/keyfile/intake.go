package keyfile

import (
	"fmt"
	"io"
)

// intake is one file on its way into a [Set].
type intake struct {
	set  *Set
	name string
	part *part // the one that is being read
}

// run takes a file through the stages. An error means that the rest of the file
// can't be read. Lesser problems go to the part's report, and reading goes on.
func (r *intake) run(source io.Reader) error {
	in, err := unwrap(source, r.set.Identities)
	if err != nil {
		return err
	}
	f, err := recognise(in, r.part)
	if err != nil {
		return err
	}
	// The format reads the rows. It asks the part's chooser which columns hold keys,
	// and hands their values to the part's collector.
	return f.read(in, r)
}

// beginSheet ends the present part, and begins one for a sheet of a workbook.
func (r *intake) beginSheet(name string) {
	r.part.end()
	r.part = newPart(r.set, fmt.Sprintf("%s[%s]", r.name, safeLabel(name)))
}

// part is a file, or one sheet of a workbook, while its rows are read.
type part struct {
	opts      *Options
	file      *file
	report    *report
	chooser   *chooser
	collector *collector
	ended     bool
}

func newPart(s *Set, name string) *part {
	f := &file{name: name, first: len(s.Keys)}
	s.files = append(s.files, f)
	r := &report{file: f, tell: s.tell, said: map[string]bool{}}
	return &part{
		opts: &s.Options, file: f, report: r,
		chooser:   &chooser{opts: &s.Options, report: r, meanings: meanings{}},
		collector: newCollector(s, f, r),
	}
}

// end reports what can be said only of a whole part. A second call does nothing.
func (p *part) end() {
	if p.ended {
		return
	}
	p.ended = true
	refuseDumpedBlocks(p)
	p.collector.misfits.end(len(p.collector.keys()))
	for _, c := range p.file.columns {
		for _, check := range c.checks {
			check.end(c, p.report)
		}
	}
	p.chooser.reportUnread(len(p.collector.keys()))
	p.collector.end()
}
