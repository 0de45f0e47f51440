package backupfile

import (
	"bufio"
	"errors"
	"io"
	"strings"

	"filippo.io/age"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/refusal"
)

var errBadBackup = refusal.New(storage.ErrDamaged, "the backup is cut short or damaged, and nothing was restored: use another copy")

// Locked is the error for a backup that the identities don't open.
type Locked struct {
	error
	// Keyring is the SHA-256 of the backup's sealed keyring, by which a vault knows
	// one that it had before a rekey.
	Keyring string
}

// Unwrap returns the keyring's error.
func (l *Locked) Unwrap() error { return l.error }

// Open reads a backup's header, and returns its keyring and its records, which can
// be read once.
func Open(r *bufio.Reader, identities []age.Identity) (*keyring.Keyring, Records, error) {
	line, _ := r.ReadSlice('\n')
	version, ok := strings.CutPrefix(strings.TrimSuffix(string(line), "\n"), magic)
	if !ok {
		return nil, nil, refusal.New(refusal.ErrInvalid, "the file is not a backup: give one that `provisioner backup` wrote")
	}
	if err := CheckFormat(version); err != nil {
		return nil, nil, err
	}
	sealed, err := ReadField(r)
	if err != nil {
		return nil, nil, errBadBackup
	}
	k, err := keyring.Open(sealed, identities)
	if errors.Is(err, envelope.ErrWrongIdentity) {
		return nil, nil, &Locked{err, envelope.Digest(sealed)}
	} else if err != nil {
		return nil, nil, err
	}
	plain, err := envelope.Reader(r, k.Identity)
	if err != nil {
		return nil, nil, errBadBackup
	}
	return k, func(emit func(storage.Record) error) error { return readRecords(bufio.NewReader(plain), k, emit) }, nil
}

// readRecords verifies the MAC of each record in a backup, and emits the record
// without it.
func readRecords(r *bufio.Reader, k *keyring.Keyring, emit func(storage.Record) error) error {
	for {
		collection, err := ReadField(r)
		if errors.Is(err, io.EOF) {
			return nil
		}
		key, keyErr := ReadField(r)
		value, valueErr := ReadField(r)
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
