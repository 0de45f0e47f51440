package backupfile

import (
	"bufio"
	"encoding/binary"
	"io"
)

// maxField bounds the memory that a damaged length can ask for.
const maxField = 64 << 20

// AppendField appends a field: its length as a uvarint, then its bytes.
func AppendField(to, field []byte) []byte {
	return append(binary.AppendUvarint(to, uint64(len(field))), field...)
}

// ReadField reads one field. It returns io.EOF only if the backup ends cleanly
// before the field, and [storage.ErrDamaged] if it is cut short.
func ReadField(r *bufio.Reader) ([]byte, error) {
	n, err := binary.ReadUvarint(r)
	if err == io.EOF { //nolint:errorlint // a cut age file gives errors that wrap it
		return nil, err
	} else if err != nil || n > maxField {
		return nil, errBadBackup
	}
	field := make([]byte, n)
	if _, err := io.ReadFull(r, field); err != nil {
		return nil, errBadBackup
	}
	return field, nil
}
