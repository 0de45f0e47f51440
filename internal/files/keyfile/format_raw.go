package keyfile

import (
	"errors"
	"fmt"
	"io"

	"provisioner/internal/files/spreadsheet"
	"provisioner/perm"
)

func isRaw(in *content, _ *Options) bool {
	return spreadsheet.Binary(in.start) && !spreadsheet.IsZip(in.start)
}

// readRaw reads records of 16 bytes. Any bytes pass for those, so unless the user
// named this format it looks for a tag's dump first, and says what it assumes.
func readRaw(in *content, r *intake) error {
	p := r.part
	if p.opts.detects() {
		if err := refuseBinaryDump(in.start, p.opts.Purpose); err != nil {
			return err
		}
		if encryptedName.MatchString(r.name) && !in.wasSealed {
			return errors.New("the file is not text, and by its name is encrypted: decrypt it into a pipe, or if it does hold raw 16-byte keys give --input-format raw")
		}
		p.report.note(notVerified, 0, "the file is not text, and is read as raw 16-byte keys, though encrypted data would look the same: "+
			"if you know that they are keys, give --input-format raw")
	}
	if p.opts.Width != perm.Bits128 {
		return errors.New("raw records hold 128-bit keys: write narrower ones as digits")
	}
	column := p.collector.column("")
	for record := 1; ; record++ {
		var b [16]byte
		switch n, err := io.ReadFull(in.reader, b[:]); {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			// The bytes may be missing anywhere, so the earlier records can't be trusted.
			p.collector.dropKeys()
			return fmt.Errorf("%d bytes are left after the last 16-byte record: the file is cut short, or is not raw keys", n)
		case err != nil:
			return err
		}
		if err := p.collector.addKey(entry{column: column, line: record}, perm.NewKey(b)); err != nil {
			return err
		}
	}
}
