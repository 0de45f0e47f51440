package highwater

import (
	"fmt"
	"hash/crc32"
	"testing"

	"provisioner/vault/internal/roomtest"
)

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

func TestTheLineHasTheDocumentedLayout(t *testing.T) {
	t.Parallel()
	s := State{Position: Position{Commit: 2<<32 + 7, Entry: 3, EntryHash: "c0ffee"}, Raised: 1e9}
	const fields = "00000000008589934599 000000000003 c0ffee 001000000000"
	roomtest.WantEqual(t, "the line", string(s.Line()), fmt.Sprintf("%s %08x\n", fields, crc32.ChecksumIEEE([]byte(fields))))
	roomtest.WantEqual(t, "the epoch", s.Epoch(), 2)
}
