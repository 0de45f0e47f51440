package backupfile

import (
	"bytes"
	"encoding/binary"
	"io"

	"filippo.io/age"

	"provisioner/internal/storage"
	"provisioner/vault/internal/keyring"
)

// Write writes a backup of some records. Unless announce is nil, it first reads them
// once, and tells announce the backup's size before it writes anything.
func Write(w io.Writer, k *keyring.Keyring, all Records, announce func(size int64)) error {
	// Age writes its header at once. That waits in start until the size is known.
	start := bytes.NewBuffer(AppendField([]byte(magic+Format+"\n"), k.Sealed))
	out := &struct{ io.Writer }{start}
	sealed, err := age.Encrypt(out, k.Recipient)
	if err != nil {
		return err
	}
	out.Writer = w
	if announce != nil {
		size, err := recordsSize(all)
		if err != nil {
			return err
		}
		announce(int64(start.Len()) + sealedSize(size))
	}
	if _, err := start.WriteTo(w); err != nil {
		return err
	}
	var buf []byte
	err = all(func(r storage.Record) error {
		buf = AppendField(AppendField(AppendField(buf[:0], []byte(r.Collection)), []byte(r.Key)), k.WithMAC(r).Value)
		_, err := sealed.Write(buf)
		return err
	})
	if err != nil {
		return err
	}
	return sealed.Close()
}

// recordsSize returns how many bytes some records take before they are encrypted.
func recordsSize(all Records) (size int64, err error) {
	var length [binary.MaxVarintLen64]byte
	err = all(func(r storage.Record) error {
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
