package highwater

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
)

// Position is a point in a vault's history. The commit number detects a database
// that is behind that point. The audit entry's hash, which covers all earlier
// entries, detects one that went back and has since reached the same number
// through different commits.
type Position struct {
	Commit    uint64
	Entry     int
	EntryHash string // empty in a mark that format 1 wrote
}

// Epoch counts the restores and recoveries before the position.
func (p Position) Epoch() uint32 { return uint32(p.Commit >> 32) }

// State is what the mark's file says.
type State struct {
	Position
	Raised scope.Moment // 0 in a mark that an earlier format wrote
	Lost   bool         // the file is missing or damaged
}

// Line returns the content of the mark's file: its fields, and a CRC-32 of them.
func (s State) Line() []byte {
	text := fmt.Appendf(nil, "%020d", s.Commit)
	if s.EntryHash != "" {
		text = fmt.Appendf(text, " %s %s", records.Ordinal(s.Entry), s.EntryHash)
	}
	if s.Raised != 0 {
		text = fmt.Appendf(text, " %012d", s.Raised)
	}
	return fmt.Appendf(text, " %08x\n", crc32.ChecksumIEEE(text))
}

// Parse reads the mark's file. That of format 1 has only the commit number, and
// that of format 2 no time. It checks every field by writing the line again.
func Parse(line []byte) (s State) {
	fields := strings.Fields(string(line))
	if len(fields) >= 2 {
		s.Commit, _ = strconv.ParseUint(fields[0], 10, 64)
	}
	if len(fields) >= 4 {
		s.Entry, _ = strconv.Atoi(fields[1])
		s.EntryHash = fields[2]
	}
	if len(fields) >= 5 {
		seconds, _ := strconv.ParseInt(fields[3], 10, 64)
		s.Raised = scope.Moment(seconds)
	}
	if !bytes.Equal(line, s.Line()) {
		return State{Lost: true}
	}
	return s
}
