package backupfile

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"filippo.io/age"

	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
)

var (
	errDisk = errors.New("the disk failed")
	sample  = []storage.Record{
		{Collection: "audit", Key: "1", Value: []byte("first")},
		{Collection: "lot_files", Key: "1", Value: make([]byte, 120)}, // its MAC gives its length a second byte
	}
)

func emitting(some []storage.Record) Records {
	return func(emit func(storage.Record) error) (err error) {
		for _, r := range some {
			err = cmp.Or(err, emit(r))
		}
		return err
	}
}

func written(t *testing.T, s *roomtest.Store) []byte {
	t.Helper()
	var file bytes.Buffer
	roomtest.Must(t, Write(&file, s.Keyring, emitting(sample), nil))
	return file.Bytes()
}

func read(s *roomtest.Store, file []byte) (found []storage.Record, err error) {
	_, all, err := Open(bufio.NewReader(bytes.NewReader(file)), s.Holders.Identities)
	if err != nil {
		return nil, err
	}
	err = all(func(r storage.Record) error { found = append(found, r); return nil })
	return found, err
}

func TestABackupHasItsRecordsAndTheSizeThatWasAnnounced(t *testing.T) {
	s := roomtest.New(t)
	var file bytes.Buffer
	var announced int64
	roomtest.Must(t, Write(&file, s.Keyring, emitting(sample), func(size int64) {
		announced = size
		roomtest.WantEqual(t, "the bytes before the size", file.Len(), 0)
	}))
	roomtest.WantEqual(t, "the size", announced, int64(file.Len()))
	roomtest.WantEqual(t, "the first line", strings.HasPrefix(file.String(), "provisioner-backup 3\n"), true)
	found, err := read(s, file.Bytes())
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the records", found, sample)
}

func TestTheSealedSizeIsAges(t *testing.T) {
	id, err := age.GenerateX25519Identity()
	roomtest.Must(t, err)
	size := func(content int64) int64 {
		sealed, err := envelope.Seal(make([]byte, content), id.Recipient())
		roomtest.Must(t, err)
		return int64(len(sealed))
	}
	header := size(1) - sealedSize(1)
	for _, content := range []int64{64<<10 - 1, 64 << 10, 64<<10 + 1, 128 << 10} {
		roomtest.WantEqual(t, "the size", header+sealedSize(content), size(content))
	}
}

func TestAFailureOnEitherSideEndsTheCopy(t *testing.T) {
	s := roomtest.New(t)
	failing := func(func(storage.Record) error) error { return errDisk }
	roomtest.WantError(t, Write(io.Discard, s.Keyring, failing, nil), errDisk, "")
	roomtest.WantError(t, Write(io.Discard, s.Keyring, failing, func(int64) { t.Error("a size is announced") }), errDisk, "")
	closed, pipe := io.Pipe()
	closed.CloseWithError(errDisk)
	roomtest.WantError(t, Write(pipe, s.Keyring, emitting(sample), nil), errDisk, "")

	_, all, err := Open(bufio.NewReader(bytes.NewReader(written(t, s))), s.Holders.Identities)
	roomtest.Must(t, err)
	roomtest.WantError(t, all(func(storage.Record) error { return errDisk }), errDisk, "")
}

func TestABackupThatIsCutShortIsDamaged(t *testing.T) {
	s := roomtest.New(t)
	file := written(t, s)
	line := len(magic + Format + "\n")
	header := line + len(AppendField(nil, s.Keyring.Sealed))
	for _, length := range []int{line, line + 1, header - 1, header, header + 100, len(file) - 17, len(file) - 1} {
		roomtest.WantError(t, roomtest.ErrorOf(read(s, file[:length])), storage.ErrDamaged, "use another copy")
	}
}

// Anyone who knew the lots' recipient could seal records, but not give them a MAC.
func TestARecordWithoutItsMACIsRefused(t *testing.T) {
	s := roomtest.New(t)
	place := AppendField(AppendField(nil, []byte("audit")), []byte("1"))
	for _, content := range [][]byte{place, AppendField(place, []byte("a value that has no MAC"))} {
		sealed, err := envelope.Seal(content, s.Keyring.Recipient)
		roomtest.Must(t, err)
		file := append(AppendField([]byte(magic+Format+"\n"), s.Keyring.Sealed), sealed...)
		roomtest.WantError(t, roomtest.ErrorOf(read(s, file)), storage.ErrDamaged, "use another copy")
	}
}

func TestABackupOfOtherHoldersNamesItsKeyring(t *testing.T) {
	s := roomtest.New(t)
	_, err := read(roomtest.New(t), written(t, s))
	roomtest.WantError(t, err, envelope.ErrWrongIdentity, "")
	if locked, is := errors.AsType[*Locked](err); !is || locked.Keyring != envelope.Digest(s.Keyring.Sealed) {
		t.Errorf("got %#v", err)
	}
}

func TestWhatIsNoBackupOfAKnownFormat(t *testing.T) {
	s := roomtest.New(t)
	roomtest.Must(t, errors.Join(CheckFormat("1"), CheckFormat("2"), CheckFormat(Format)))
	roomtest.WantError(t, roomtest.ErrorOf(read(s, []byte("text\n"))), refusal.ErrInvalid, "not a backup")
	roomtest.WantError(t, roomtest.ErrorOf(read(s, []byte(magic+"x\n"))), storage.ErrDamaged, "no format")
	roomtest.WantEqual(t, "the advice for a later format", advice.Of(roomtest.ErrorOf(read(s, []byte(magic+"4\n")))), []advice.Step{advice.Upgrade})
	if _, err := read(s, AppendField([]byte(magic+Format+"\n"), []byte("text"))); !strings.Contains(fmt.Sprint(err), "keyring") {
		t.Errorf("a backup without a keyring: %v", err)
	}
}

func TestAFieldIsBounded(t *testing.T) {
	// Only a length that is in bounds leads to a read.
	for length, unread := range map[uint64]int{maxField: 0, maxField + 1: 1} {
		rest := strings.NewReader("x")
		_, err := ReadField(bufio.NewReader(io.MultiReader(bytes.NewReader(binary.AppendUvarint(nil, length)), rest)))
		roomtest.WantError(t, err, storage.ErrDamaged, "")
		roomtest.WantEqual(t, "the bytes that were not read", rest.Len(), unread)
	}
}
