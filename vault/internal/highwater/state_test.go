package highwater

import "testing"

func TestAMarkWithAnyByteChangedIsRefused(t *testing.T) {
	t.Parallel()
	for _, p := range []State{{Position: Position{Commit: 7}}, {Position: Position{Commit: 7, Entry: 3, EntryHash: "c0ffee"}}, {Position: Position{Commit: 1<<32 + 7, Entry: 3, EntryHash: "c0ffee"}, Raised: 1e9}} {
		line := p.Line()
		if got := Parse(line); got != p {
			t.Errorf("%q reads as %+v", line, got)
		}
		for i := range line {
			line[i] ^= 1
			if !Parse(line).Lost {
				t.Errorf("%q is accepted", line)
			}
			line[i] ^= 1
		}
	}
}
