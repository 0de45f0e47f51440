package keyfile

import (
	"fmt"

	"provisioner/internal/delivery"
)

// Problem is something that could not be read or, as a note, something that
// was passed over for a reason.
type Problem struct {
	Place
	Text string
	Note bool
	concern
}

// concern says how a problem or a note counts in the delivery's verdict.
type concern struct {
	kind   delivery.Kind
	weight delivery.Weight
}

// The concerns. The first two are those of problems, and the others those of notes.
var (
	unreadable      = concern{delivery.Unreadable, delivery.Doubts}
	wrongCheckValue = concern{delivery.WrongCheckValue, delivery.Refuses}

	mayHoldKeys      = concern{delivery.NotVetted, delivery.Doubts}
	unlikelyToBeKeys = concern{delivery.NotVetted, delivery.Unchecked}
	mayBeWrapped     = concern{delivery.NotVerified, delivery.Doubts}
	unpairedChecks   = concern{delivery.NotVerified, delivery.Doubts}
	notVerified      = concern{delivery.NotVerified, delivery.Unchecked}
	remark           = concern{delivery.Remark, delivery.Noted}
)

// report takes the problems and notes of one part, and gives each its place.
type report struct {
	file     *file
	tell     func(Problem)
	problems int             // without the notes
	said     map[string]bool // the texts that are given only once
}

func (r *report) problem(line int, format string, args ...any) {
	r.problemIn(nil, line, fmt.Sprintf(format, args...))
}

// problemIn reports a problem in a column, or with nil in the whole line.
func (r *report) problemIn(c *keyColumn, line int, text string) {
	r.problemOf(unreadable, c, line, text)
}

func (r *report) problemOf(about concern, c *keyColumn, line int, text string) {
	r.problems++
	r.tell(Problem{Place: r.file.place(c, line), Text: text, concern: about})
}

// problemOnce reports a problem, unless the part has had the same one.
func (r *report) problemOnce(line int, text string) {
	if !r.said[text] {
		r.said[text] = true
		r.problemIn(nil, line, text)
	}
}

func (r *report) note(about concern, line int, text string) {
	r.tell(Problem{Place: r.file.place(nil, line), Text: text, Note: true, concern: about})
}

// maxNotes bounds the notes about a part's columns. JSON can have a new name in
// every record.
const maxNotes = 40

// noteOnce gives a note, unless the part has had the same one.
func (r *report) noteOnce(about concern, line int, text string) {
	if !r.said[text] && len(r.said) < maxNotes {
		r.said[text] = true
		r.note(about, line, text)
	}
}

// foundNothing reports whether a part that gave so many keys has given neither a
// key nor a problem.
func (r *report) foundNothing(keys int) bool { return keys == 0 && r.problems == 0 }
