package vault

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"time"

	"filippo.io/age"

	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/vault/internal/keyring"
)

// A backup has the same format for bbolt and PostgreSQL:
//
//	"provisioner-backup 3\n", where 3 is the format of its records
//	one field: the sealed keyring
//	the rest: an age file, sealed to the keyring's lot identity, that holds
//	    three fields for each record: collection, key, and value with its MAC
//
// A field is its length as a uvarint, then its bytes.
const (
	backupMagic = "provisioner-backup "
	maxField    = 64 << 20
)

// Backup writes a consistent snapshot of the whole vault, which only the vault's
// identity or an escrow identity can open. A read transaction stays open while it
// writes, and keeps the database from reusing space, so w must not block for long.
func (v *Vault) Backup(ctx context.Context, by Caller, w io.Writer) error {
	return v.SizedBackup(ctx, by, w, nil)
}

// SizedBackup is [Vault.Backup] that first calls announce, unless that is nil, with
// the number of bytes that it will write. For that it reads the snapshot twice, and
// so finds a damaged record before it writes anything.
func (v *Vault) SizedBackup(ctx context.Context, by Caller, w io.Writer, announce func(size int64)) error {
	begun, err := updated(ctx, v, by, permissions.Administer, func(t *txn) (time.Time, error) {
		t.Audit("backup", "%d batches, %d available keys", t.head.Batches, t.head.Keys.Available)
		return t.Now, nil
	})
	if err != nil {
		return err
	}
	// Age writes its header at once. That waits in start until the size is known.
	start := bytes.NewBuffer(appendField([]byte(backupMagic+format+"\n"), v.keyring.Sealed))
	out := &struct{ io.Writer }{start}
	sealed, err := age.Encrypt(out, v.keyring.Recipient)
	if err != nil {
		return err
	}
	out.Writer = w
	err = v.view(ctx, func(t *txn) error {
		if announce != nil {
			size, err := t.recordsSize()
			if err != nil {
				return err
			}
			announce(int64(start.Len()) + sealedSize(size))
		}
		if _, err := start.WriteTo(w); err != nil {
			return err
		}
		return t.writeRecords(sealed)
	})
	if err != nil {
		return err
	}
	if err := sealed.Close(); err != nil {
		return err
	}
	return v.write(ctx, func(t *txn) error {
		t.head.BackedUp = begun
		return nil
	})
}

func (t *txn) writeRecords(w io.Writer) error {
	var buf []byte
	return t.dump(func(r storage.Record) error {
		buf = appendField(appendField(appendField(buf[:0], []byte(r.Collection)), []byte(r.Key)), t.Keyring.WithMAC(r).Value)
		_, err := w.Write(buf)
		return err
	})
}

// recordsSize returns how many bytes writeRecords writes.
func (t *txn) recordsSize() (size int64, err error) {
	var length [binary.MaxVarintLen64]byte
	err = t.dump(func(r storage.Record) error {
		for _, n := range [...]int{len(r.Collection), len(r.Key), len(r.Value) + keyring.MACSize} {
			size += int64(binary.PutUvarint(length[:], uint64(n)) + n)
		}
		return nil
	})
	return size, err
}

// sealedSize returns what age writes after its header and nonce, for a content that
// is not empty. The format adds a tag of 16 bytes to each chunk of 64 KiB.
func sealedSize(content int64) int64 {
	const chunk, tag = 64 << 10, 16
	return content + (content+chunk-1)/chunk*tag
}

func appendField(to, field []byte) []byte {
	return append(binary.AppendUvarint(to, uint64(len(field))), field...)
}

var errBadBackup = refuse(ErrDamaged, "the backup is cut short or damaged, and nothing was restored: use another copy")

// readField reads one field. It returns io.EOF only if the backup ends cleanly
// before the field, and errBadBackup if it is cut short.
func readField(r *bufio.Reader) ([]byte, error) {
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

// lockedBackup is the error for a backup that the identities don't open.
type lockedBackup struct {
	error
	keyring string // as in head.Keyrings
}

func (b *lockedBackup) Unwrap() error { return b.error }

// openBackup reads a backup's header, and returns its keyring and a reader of its
// decrypted records.
func openBackup(r *bufio.Reader, identities []age.Identity) (*keyring.Keyring, *bufio.Reader, error) {
	line, _ := r.ReadSlice('\n')
	version, ok := strings.CutPrefix(strings.TrimSuffix(string(line), "\n"), backupMagic)
	if !ok {
		return nil, nil, refuse(ErrInvalid, "the file is not a backup: give one that `provisioner backup` wrote")
	}
	if err := checkFormat(version); err != nil {
		return nil, nil, err
	}
	sealed, err := readField(r)
	if err != nil {
		return nil, nil, errBadBackup
	}
	k, err := keyring.Open(sealed, identities)
	if errors.Is(err, ErrWrongIdentity) {
		return nil, nil, &lockedBackup{err, envelope.Digest(sealed)}
	} else if err != nil {
		return nil, nil, err
	}
	records, err := envelope.Reader(r, k.Identity)
	if err != nil {
		return nil, nil, errBadBackup
	}
	return k, bufio.NewReader(records), nil
}

// readRecords verifies the MAC of each record in a backup, and emits the record
// without it.
func readRecords(r *bufio.Reader, k *keyring.Keyring, emit func(storage.Record) error) error {
	for {
		collection, err := readField(r)
		if errors.Is(err, io.EOF) {
			return nil
		}
		key, keyErr := readField(r)
		value, valueErr := readField(r)
		if errors.Join(err, keyErr, valueErr) != nil {
			return errBadBackup
		}
		record := storage.Record{Collection: string(collection), Key: string(key), Value: value}
		record.Value, err = k.Authentic(record)
		if err != nil {
			return errBadBackup
		}
		if err := emit(record); err != nil {
			return err
		}
	}
}
