package keyfile

import (
	"fmt"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/perm"
)

func TestTagsAndSharedColumns(t *testing.T) {
	var pairs []string
	for i, k := range testbed.Keys(7, 4) {
		pairs = append(pairs, fmt.Sprint("$", i), k.Reveal())
	}
	const two = "[{T1 [0 1]} {T2 [2 1]}]"
	for _, c := range []struct{ name, file, tagColumn, want string }{
		{"a table", "serial,uid,access,fleet\n1,T1,$0,$1\n2,T2,$2,$1\n", "", two},
		{"other spellings and order", "key_id;Fleet;Access;Tag ID;uid\nb-1;$1;$0;T1;x\nb-2;$1;$2;T2;y\n", "", "[{T1 [1 0]} {T2 [2 0]}]"},
		{"JSON on one line", `[{"uid":"T1","keys":{"access":"$0","fleet":"$1"}},{"uid":"T2","keys":{"access":"$2","fleet":"$1"}}]`, "", two},
		{"a named column", "serial,uid,access,fleet\nT1,x,$0,$1\nT2,y,$2,$1\n", "Serial", two},
		{"a copy in a slot of its own", "uid,access,fleet\nT1,$0,$1\nT2,$0,$1\n", "", two},
		{"two shared keys", "uid,access,fleet\nT1,$0,$1\nT2,$2,$3\n", "", "more than one key"},
		{"no ids", "serial,access,fleet\n1,$0,$1\n", "", "--tag-column"},
		{"two columns of ids", "id,epc,access,fleet\n1,2,$0,$1\n", "", "2 columns could"},
		{"an empty id", "uid,access,fleet\nT1,$0,$1\n,$2,$1\n", "", "has no id"},
		{"a missing field", `[{"uid":"T1","access":"$0","fleet":"$1"},{"uid":"T2","fleet":"$1"}]`, "", "no key for access"},
	} {
		var got string
		set := NewSet(Options{
			Width: perm.Bits128, Purpose: ToImportTags, Columns: []string{"access", "fleet"}, Shared: []string{"fleet"}, TagColumn: c.tagColumn,
			OnProblem: func(p Problem) { got += p.Text + "\n" },
		})
		set.Read("tags", strings.NewReader(strings.NewReplacer(pairs...).Replace(c.file)))
		if set.Problems == 0 {
			var tags []string
			for _, tag := range set.Tags {
				tags = append(tags, fmt.Sprintf("{%s %v}", tag.ID, tag.Keys))
			}
			got += fmt.Sprint(tags)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}
