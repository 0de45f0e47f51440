package keyfile

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"filippo.io/age"

	"provisioner/perm"
)

// reading is a file, and all that must come of it.
type reading struct {
	name    string
	set     Options
	content string // <A>, <B> and <C> stand for keys
	keys    string // each as A@line:column(label)
	said    string // a pattern for all problems and notes, a line each
}

var (
	spellKeys = strings.NewReplacer("<A>", keyA, "<B>", keyB, "<C>", keyC)
	nameKeys  = strings.NewReplacer(keyA, "A", keyB, "B", keyC, "C", ":()", "", "()", "", ":(", "(")
)

func (r reading) run() (s *Set, said string) {
	s = NewSet(r.set)
	s.Width = cmp.Or(s.Width, perm.Bits128)
	s.Identities = func() ([]age.Identity, error) { return nil, nil }
	s.OnProblem = func(p Problem) {
		if p.Note {
			p.Text = "note: " + p.Text
		}
		said += fmt.Sprintf("%s: %s\n", p.Place, p.Text)
	}
	s.Read("f", strings.NewReader(spellKeys.Replace(r.content)))
	return s, said
}

func checkReadings(t *testing.T, readings []reading) {
	for _, r := range readings {
		t.Run(r.name, func(t *testing.T) {
			s, said := r.run()
			var keys []string
			for i, k := range s.Keys {
				p := s.Place(i)
				keys = append(keys, nameKeys.Replace(fmt.Sprintf("%s@%d:%s(%s)", k.Reveal(), p.Line, p.Column, p.Label)))
			}
			if got := strings.Join(keys, " "); got != r.keys {
				t.Errorf("got  %.400s\nwant %s", got, r.keys)
			}
			if !regexp.MustCompile("^"+r.said+".*\n?$").MatchString(said) || r.said == "" && said != "" || keyPart.MatchString(said) {
				t.Errorf("said %.900s\nwant %s", said, r.said)
			}
		})
	}
}

func choosing(columns ...string) Options { return Options{Columns: columns} }

var (
	importing = Options{Purpose: ToImport}
	blocking  = Options{Purpose: ToBlock}
)
